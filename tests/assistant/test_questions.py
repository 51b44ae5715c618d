"""In doubt Odessa asks, and only a yes makes it act."""

import sys
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from odessa_torch import OdessaError, Question, Recognizer, load
from odessa_torch.assistant.answers import Answers
from odessa_torch.assistant.dialogue import Dialogue
from odessa_torch.assistant.levels import Levels
from odessa_torch.checkpoint import save_model
from odessa_torch.recognition.decision import ALTERNATIVES, NEAR_MISS, Decision, Verdict
from odessa_torch.recognition.judge import Judge
from odessa_torch.recognition.result import Result
from testbed.corpora import trimmed
from testbed.models import typed
from testbed.voices import speak
from tests.helpers import DATA, RATE, hiss, kinds, needs, session, take, talk

pytestmark = needs("flite")

WAKE, ASKED, REJECTED = ("wake", "odessa"), ("question", None), ("rejected", None)
UNLOCK = "unlock the door"


def say(text):
    return speak(text, "rms")[6_000:-6_000]


@pytest.fixture(scope="module")
def doors():
    return typed("odessa", UNLOCK, "lock the door", "play music", "what time is it")


@pytest.fixture(scope="module")
def listen(doors):
    recognizer = Recognizer(doors, second_pass="none")

    def events(*parts, **options):
        parts = [say(part) if isinstance(part, str) else part for part in parts]
        return list(recognizer.listen(session(1, say("odessa"), 0.3, *parts, 1), RATE, **options))

    return events


@pytest.fixture
def confidence(monkeypatch):
    """Set the confidence of every command that would have been accepted."""
    real = Decision.verdicts

    def set_to(value):
        against = dict.fromkeys(ALTERNATIVES, 30.0) | {NEAR_MISS: np.log(value / (1 - value))}

        def verdicts(self, evidence, role):
            found = real(self, evidence, role)
            return [Verdict(against) if x.log_odds > 0 and role == "command" else x for x in found]

        monkeypatch.setattr(Decision, "verdicts", verdicts)

    return set_to


@pytest.mark.parametrize(
    ("phrase", "value", "outcome"),
    [
        *(("play music", x, y) for x, y in [(0.87, "act"), (0.83, "ask"), (0.22, "ask")]),
        *(("what time is it", x, y) for x, y in [(0.65, "act"), (0.6, "ask")]),
        *((phrase, 0.18, "reject") for phrase in ("play music", "what time is it")),
    ],
)
def test_the_confidence_decides(confidence, phrase, value, outcome):
    confidence(value)
    result = load("starter", second_pass="none").recognize(take(phrase), RATE)
    assert result.confidence == pytest.approx(value, abs=0.01)
    assert (result.text, result.question) == {
        "act": (phrase, None),
        "ask": (None, Question(phrase, phrase)),
        "reject": (None, None),
    }[outcome]
    assert (result.score >= result.threshold) == (outcome == "act")


def test_a_second_pass_lowers_what_a_typed_command_needs(confidence):
    recognizer = load("starter", second_pass="whisper-base")
    for value, text in [(0.82, "play music"), (0.78, None)]:
        confidence(value)
        assert recognizer.recognize(take("play music"), RATE).text == text


def test_a_guarded_command_is_done_after_a_yes(listen):
    _, question, command = events = listen(UNLOCK, 1.5, "yes")
    assert kinds(events) == [WAKE, ASKED, ("command", UNLOCK)]
    assert question.question == Question(UNLOCK, UNLOCK)
    assert (question.written, question.intent, question.slots) == (None, None, {})
    assert (command.question, command.reason, command.written) == (None, None, UNLOCK)


@pytest.mark.parametrize(
    "answer",
    [
        *[("no", 1, "yes"), (), (6, "yes"), (UNLOCK,), ("yes but not now",), (talk(2),)],
        *[("I'm not sure",), ("that's not okay",), ("go away",), ("not yet",)],
    ],
    ids=[
        *["no", "the end", "too late", "its own voice", "more than yes", "talk"],
        *["not sure", "not okay", "go away", "not yet"],
    ],
)
def test_nothing_else_confirms_it(listen, answer):
    events = listen(UNLOCK, 1.5, *answer)
    assert kinds(events) == [WAKE, ASKED, REJECTED]
    assert (events[-1].nearest, events[-1].question) == (UNLOCK, None)


def test_a_yes_is_heard_over_a_television_but_not_from_one(doors):
    answers = Answers.of(Judge.of(doors, "whisper-base"))
    yes, background = trimmed(say("yes")), talk(4)

    def heard(decibels):
        audio = background * (yes.std() / background.std() * 10 ** (decibels / 20))
        audio[2 * RATE : 2 * RATE + len(yes)] += yes
        return answers.hear(answers.judge.search.scorer.score([audio]))

    assert (heard(-10), heard(0)) == (True, None)


@pytest.mark.parametrize(
    ("yes_db", "noise_db", "is_done"), [(-12, -45, True), (0, -16, True), (-10, -16, False)]
)
def test_a_yes_must_be_nearer_to_the_speaker_than_to_the_background(
    doors, yes_db, noise_db, is_done
):
    wake, command, yes = (x / x.std() for x in map(trimmed, map(say, ("odessa", UNLOCK, "yes"))))
    audio = session(1, wake, 0.3, command, 2.5, yes * 10 ** (yes_db / 20), 1.5)
    audio = 0.05 * (audio + hiss(len(audio) / RATE, 10 ** (noise_db / 20))[: len(audio)])
    events = Recognizer(doors, second_pass="whisper-base").listen(audio, RATE)
    assert kinds(events) == [WAKE, ASKED, ("command", UNLOCK) if is_done else REJECTED]


def test_a_yes_may_follow_a_clear_um(doors):
    answers = Answers.of(Judge.of(doors, "whisper-base"))
    audio = session(0.5, trimmed(say("um")), 0.2, trimmed(say("yes")), 0.6)
    assert answers.hear(answers.judge.search.scorer.score([audio])) is True


@pytest.mark.parametrize(
    ("word", "confidence", "meaning"),
    [("yes please", 0.85, True), ("okay", 0.85, None), ("okay", 0.97, True), ("aye", 0.85, True)],
)
def test_a_word_that_is_also_said_in_passing_must_be_clearer(doors, word, confidence, meaning):
    answers = Answers.of(Judge.of(doors, "none"), yes=["aye"])
    result = Result(word, 0, 0, word, 0, 1, confidence=confidence)
    assert answers.meaning(result, Levels(-20, -60), []) is meaning


@pytest.mark.parametrize(
    ("word", "is_guarded", "noise_db", "is_done"),
    [
        ("okay", True, -45, True),
        ("okay", True, -18, False),
        ("yes", True, -18, True),
        ("okay", False, -18, True),
    ],
)
def test_in_noise_only_a_plain_yes_confirms_a_guarded_command(
    doors, monkeypatch, word, is_guarded, noise_db, is_done
):
    monkeypatch.setattr(Judge, "is_guarded", lambda self, text: is_guarded)
    wake, command, yes = (x / x.std() for x in map(trimmed, map(say, ("odessa", UNLOCK, word))))
    audio = session(1.5, wake, 0.3, command, 2.5, yes, 1.5)
    audio = 0.05 * (audio + hiss(len(audio) / RATE, 10 ** (noise_db / 20))[: len(audio)])
    events = Recognizer(doors, second_pass="whisper-base").listen(audio, RATE)
    assert kinds(events) == [WAKE, ASKED, ("command", UNLOCK) if is_done else REJECTED]


def test_a_wake_word_drops_the_question(listen):
    events = listen(UNLOCK, 1.5, "odessa", 0.5, "yes", 3, "play music", timeout=8)
    assert kinds(events) == [WAKE, ASKED, WAKE, REJECTED, ("command", "play music")]


def test_what_is_said_while_it_speaks_is_no_answer(doors):
    dialogue = Dialogue(Judge.of(doors, "none"))
    assert kinds(dialogue.feed(session(1, say("odessa"), say(UNLOCK), 1.2))) == [WAKE, ASKED]
    assert not list(dialogue.feed(session(say("yes"), 6), is_deaf=True))
    assert kinds(dialogue.feed(session(0.5, say("yes"), 1))) == [("command", UNLOCK)]


@pytest.mark.parametrize("rest", [("um",), ("uh", 0.2, "later"), ("please", "don't")])
def test_a_speaker_who_hesitates_or_goes_on_has_not_finished(listen, rest):
    words = (trimmed(say(part)) if isinstance(part, str) else part for part in rest)
    assert "command" not in dict(kinds(listen(trimmed(say("play music")), *words)))


def test_speech_just_before_a_command_makes_it_a_question(listen, doors):
    assert kinds(listen("don't", 1.5, "play music"))[1:3] == [REJECTED, ASKED]
    assert kinds(listen("don't", 3, "play music"))[-1] == ("command", "play music")
    result = Recognizer(doors).recognize(session(say("don't"), 1.2, say("play music")), RATE)
    assert result.text is None


def test_users_change_what_is_guarded(listen):
    assert kinds(listen(UNLOCK, trust="lock"))[1] == ("command", UNLOCK)
    assert kinds(listen("play music", confirm=["Play music"]))[1] == ASKED
    with pytest.raises(OdessaError, match="Did you mean 'play music'"):
        listen(confirm="play musik")


def test_without_questions_it_rejects(listen):
    _, rejected = listen(UNLOCK, 1.5, "yes", questions=False)[:2]
    assert (rejected.event, "guarded" in rejected.reason) == ("rejected", True)


def test_recognize_guards_nothing(doors):
    assert Recognizer(doors).recognize(say(UNLOCK), RATE).text == UNLOCK


def test_more_answers_can_be_typed(listen):
    assert kinds(listen(UNLOCK, 1.5, "make it so"))[-1] == REJECTED
    assert kinds(listen(UNLOCK, 1.5, "make it so", yes="Make it so"))[-1] == ("command", UNLOCK)
    with pytest.raises(OdessaError, match="both yes and no"):
        listen(yes="maybe", no="maybe")


def test_a_language_without_answers_rejects_until_they_are_enrolled(model):
    recognizer = Recognizer(replace(model, language="tlh"), second_pass="none")
    audio = session("odessa", "play music", 1.5, "what time is it", 1)
    _, rejected, *_ = recognizer.listen(audio, RATE, confirm="all")
    assert (rejected.event, "--yes" in rejected.reason) == ("rejected", True)
    for yes, no, last in [
        ("what time is it", "stop music", ("command", "play music")),
        ("stop music", "what time is it", REJECTED),
    ]:
        events = recognizer.listen(audio, RATE, confirm="all", yes=yes, no=no)
        assert kinds(events) == [WAKE, ASKED, last]


@needs("espeak-ng")
def test_yes_and_no_are_understood_in_another_language(doors):
    judge = Judge.of(replace(doors, language="es"))
    answers = Answers.of(judge)
    heard = [
        answers.hear(judge.search.scorer.score([speak(text, "es+m3")]))
        for text in ("sí, por favor", "no, gracias", "enciende la luz")
    ]
    assert heard[0] is True
    assert not any(heard[1:])
    assert (answers.read(answers.word(True)), answers.read("No.")) == (True, False)


def test_the_command_line_prints_and_speaks_the_question(odessa, doors, tmp_path):
    save_model(doors, tmp_path / "m")
    soundfile.write(tmp_path / "in.wav", session(1, say("odessa"), say(UNLOCK), 2, say("no")), RATE)
    script = f"import sys; open({str(tmp_path / 'said')!r}, 'a').write(sys.argv[1])"
    (tmp_path / "a.toml").write_text(
        f"[reply]\nrun = {[sys.executable, '-c', script, '{reply}']!r}".replace("\\'", "'")
    )
    options = ("--model", tmp_path / "m", "--input", tmp_path / "in.wav", "--second-pass", "none")
    run = odessa("listen", *options, "--actions", tmp_path / "a.toml")
    assert "question  Unlock the door?" in run.out
    assert (tmp_path / "said").read_text() == "Unlock the door?"
    question = odessa("listen", *options, "--json").json[1]
    assert question["question"] == {"text": UNLOCK, "written": UNLOCK, "intent": None, "slots": {}}
    assert (question["event"], question["text"], question["slots"]) == ("question", None, {})


def test_the_old_thresholds_come_back_with_three_flags(odessa, confidence):
    confidence(0.55)
    options = ("listen", "--model", "starter", "--input", DATA / "session.flac", "--json")
    events = odessa(*options, "--act-at", 0.5, "--no-questions", "--trust", "all").json
    assert [event["event"] for event in events].count("command") == 4


def test_the_textbook_recipe_never_asks(odessa, confidence, tmp_path):
    odessa("train", "--config", "textbook", "--out", tmp_path / "m")
    for value, text in ((0.6, "play music"), (0.4, None)):
        confidence(value)
        result = load(tmp_path / "m").recognize(take("play music"), RATE)
        assert (result.text, result.question) == (text, None)


def test_evaluate_counts_questions_apart(odessa, confidence):
    confidence(0.6)
    options = ("--model", "starter", "--data", DATA / "test", "--second-pass", "none", "--json")
    (summary,) = odessa("evaluate", *options).json
    counts = [summary[name] for name in ("done", "asked", "rejected", "wrong_actions")]
    assert sum(counts) == summary["utterances"] == 30
    assert summary["asked"] >= 18  # The wake word and the time need no question.
    assert summary["accuracy"] == pytest.approx(summary["done"] / 30, abs=1e-5)
    assert summary["closed_set_accuracy"] == 1
