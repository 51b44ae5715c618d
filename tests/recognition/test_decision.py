"""The decision and its evidence."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy.special import expit, logit, softmax

from odessa_torch import Recognizer, load
from odessa_torch.audio.files import wav_bytes
from odessa_torch.corpus.utterance import Utterance
from odessa_torch.language.confusables import confusables
from odessa_torch.recognition.bank import Bank
from odessa_torch.recognition.decision import ALTERNATIVES, Verdict
from odessa_torch.recognition.frame_scores import FrameScorer, starter
from odessa_torch.recognition.judge import Judge
from odessa_torch.recognition.search import PhraseSearch
from odessa_torch.recognition.spotter import Peaks, Spotter
from testbed.models import enrolled, typed
from testbed.voices import speak
from tests.helpers import RATE, ROOT, kinds, needs, session, take

HOME = ROOT / "configs" / "home.yaml"


def test_confidence_is_the_phrases_share_among_all_explanations():
    for answers in np.random.default_rng(0).normal(0, 8, (200, 4)):
        verdict = Verdict(dict(zip(ALTERNATIVES, answers, strict=True)))
        assert expit(verdict.log_odds) == pytest.approx(softmax([0, *-answers])[0], abs=1e-9)


def test_score_threshold_and_confidence_tell_one_story(model):
    recognizer = Recognizer(model)
    for clip in (take("play music"), take("play music")[::-1], take("what time is it")[:14_000]):
        result = recognizer.recognize(clip, RATE)
        assert (result.score >= result.threshold) == (result.text is not None)
        needed = logit(0.5 if result.nearest in ("odessa", "what time is it") else 0.8)
        assert result.confidence == pytest.approx(expit(result.score - result.threshold + needed))
        assert (result.reason is None) == (result.text is not None)


def test_the_opposite_of_a_phrase_is_rejected_though_nobody_taught_it(odessa, takes, tmp_path):
    (takes / "stop_music").rename(takes / ".stop_music")
    odessa("train", "--config", "words", "--data", takes, "--out", tmp_path / "m")
    recognizer = load(tmp_path / "m")
    for phrase in ("stop music", "what time is it", "turn on the lights"):
        assert recognizer.recognize(take(phrase), RATE).text is None


@needs("flite")
def test_an_accent_that_spoils_a_word_leaves_the_guard_against_the_opposite(tmp_path):
    takes = [Utterance(tmp_path / f"{number}.wav", "turn off the lights") for number in range(3)]
    for number, item in enumerate(takes):
        item.path.write_bytes(wav_bytes(speak("turn off the rice", "rms", number), RATE))
    assert load("starter").recognize(takes[0].path).reason.startswith("a part of it")
    model = enrolled(takes, wake="")
    assert model.english == ("turn off the lights",)
    said = (speak(f"turn {word} the rice", "rms", 5) for word in ("off", "on"))
    results = [Recognizer(model).recognize(clip, RATE) for clip in said]
    assert [(x.question or x).text for x in results] == ["turn off the lights", None]


def test_two_phrases_that_sound_the_same_are_both_rejected():
    result = Recognizer(typed("odessa", "play music", "play muzik")).recognize(
        take("play music"), RATE
    )
    assert (result.text, result.reason[:12]) == (None, "too close to")


@needs("flite")
@pytest.mark.parametrize("name", ["starter", "taught"])
def test_only_polite_words_may_surround_a_command(model, name):
    recognizer = load("starter") if name == "starter" else Recognizer(model)
    heard = {
        text: recognizer.recognize(speak(text, "slt"), RATE).text
        for text in (
            "please play music",
            "play music please",
            "don't play music",
            "shall I play music",
        )
    }
    assert list(heard.values()) == ["play music", "play music", None, None]


@needs("flite")
def test_users_can_list_polite_words():
    clip = speak("stop music thank you", "rms")
    assert load("starter").recognize(clip, RATE).text is None
    assert load("starter", polite=["Thank you"]).recognize(clip, RATE).text == "stop music"


@needs("flite")
def test_it_waits_for_a_longer_phrase_that_is_still_possible():
    recognizer = Recognizer(typed("odessa", "lights on", "lights on in the kitchen"))
    first, second = (speak(text, "rms")[9_000:-9_000] for text in ("lights on", "in the kitchen"))
    for rest, expected in (([0.3, second], "lights on in the kitchen"), ([], "lights on")):
        audio = session(speak("odessa", "rms"), first, *rest, 2)
        assert kinds(recognizer.listen(audio, RATE))[1:] == [("command", expected)]


def test_the_spotter_is_viterbi_with_a_free_start(model):
    """The bank finds the same end through torch's recursion, with a filler before the word."""
    audio, search = session(1, "play music", 0.5, "odessa", 1), PhraseSearch(model)
    values = Spotter(model, ["odessa"]).feed(audio, is_last=True)[:, 0]
    (match,) = search.among(search.scorer.score([audio]), {"odessa"})
    assert max(Peaks(0).feed(values, is_last=True))[1] == pytest.approx(match.end, abs=8)


def test_peaks_do_not_depend_on_the_chunks():
    values = np.convolve(np.random.default_rng(0).normal(size=3_000), np.ones(9), "same")
    peaks, whole = Peaks(3), Peaks(3).feed(values)
    assert [peak for part in np.array_split(values, 400) for peak in peaks.feed(part)] == whole
    assert max(whole) == pytest.approx((values.max(), values.argmax() + 1), abs=1.01)


def test_evidence_does_not_depend_on_the_rest_of_its_batch(model):
    search, clips = PhraseSearch(model), [take("play music"), session(1, "what time is it", 0.5)]
    for clip, together in zip(clips, search.everything(search.scorer.score(clips)), strict=True):
        (alone,) = search.everything(search.scorer.score([clip]))
        assert alone[0].evidence == pytest.approx(together[0].evidence, abs=0.02)


def test_the_phones_on_the_best_path_are_those_of_the_spelling():
    model, texts = starter(torch.device("cpu")), ["stop music"]
    ((found,),) = Bank(model, texts).search(FrameScorer(model).score([take(texts[0])]), texts)
    assert [*found.wordings[0].phones] == model.spelling(texts[0])


def test_the_second_pass_judges_a_label_only_if_the_takes_say_it(odessa, takes, tmp_path):
    (takes / "stop_music").rename(takes / "cmd_1")
    odessa("train", "--config", "words", "--data", takes, "--out", tmp_path / "m")
    recognizer = load(tmp_path / "m")
    assert recognizer._model.english == ("odessa", "play music")
    assert recognizer.recognize(take("stop music"), RATE).text == "cmd 1"


def test_a_network_for_another_language_is_judged_too():
    english = starter(torch.device("cpu"))
    names = {name: name.lower() for name in english.units.names}
    lexicon = {
        w: [tuple(map(names.get, way)) for way in ways] for w, ways in english.lexicon.items()
    }
    other = replace(
        english, units=replace(english.units, names=(*names.values(),)), lexicon=lexicon
    )
    heard = [Recognizer(other).recognize(take("stop music")[::way], RATE).text for way in (1, -1)]
    assert heard == ["stop music", None]


@needs("flite")
@pytest.mark.parametrize("said", ["turn down the lights", "turn up the lights", "start music"])
def test_an_untaught_opposite_is_rejected(said):
    assert load("starter").recognize(speak(said, "rms"), RATE).text is None


@needs("flite")
def test_the_opposite_of_a_sentence_is_rejected():
    recognizer = Recognizer(typed(sentences=(HOME,)))
    heard = [
        recognizer.recognize(speak(f"turn {word} the office lights", "rms"), RATE).intent
        for word in ("on", "off", "up", "down")
    ]
    assert heard == ["HassTurnOn", "HassTurnOff", None, None]


@needs("flite")
@pytest.mark.parametrize(("text", "said"), [("pack coats", "back goats"), ("my shirt", "my shot")])
def test_a_typed_command_fits_an_accent_better_than_its_spelling_does(text, said):
    search = PhraseSearch(model := typed("odessa", text))
    frames = search.scorer.score([speak(said, "rms")])
    ((match, *_),), ((as_spelt,),) = (
        search.everything(frames),
        Bank(model, [text]).search(frames, [text]),
    )
    assert match.text == as_spelt.text == text
    assert match.score > as_spelt.score + 0.2


@needs("flite")
@pytest.mark.parametrize("said", ["town house", "down house"])
def test_an_accent_never_makes_one_word_into_another(said):
    recognizer = Recognizer(typed("odessa", "town house", "down house"))
    assert recognizer.recognize(speak(said, "rms"), RATE).text == said


def test_accents_leave_wake_words_and_the_callers_model_alone():
    model = typed("computer", "turn it")
    lexicon = PhraseSearch(model).phone_model.lexicon
    assert lexicon["computer"] == list(model.lexicon["computer"])
    assert {" ".join(way) for way in lexicon["turn"]} == {"T ER N", "D ER N", "T AA N"}
    assert len(model.lexicon["turn"]) == 1


@needs("flite")
def test_a_wake_word_is_no_harder_to_say_beside_a_similar_one():
    def confidence(*wakes):
        judge = Judge.of(typed(*wakes, other_wakes=wakes[1:]), "none")
        result = judge.wake(judge.search.scorer.score([speak("athena", "rms")])).result
        return result.text, round(result.confidence, 4)

    assert confidence("athena", "athina", "amelia")[1] >= confidence("athena")[1] > 0.5
    assert confidence("amelia", "athena") == confidence("athena")


def test_confusables_change_one_word_at_a_time():
    assert confusables("open left") == ["close left", "open right"]
    assert confusables("hallo haus") == []


def test_a_threshold_offset_makes_one_phrase_harder_to_say(model):
    plain, careful = (
        Recognizer(replace(model, threshold_offsets=threshold_offsets)).recognize(
            take("play music"), RATE
        )
        for threshold_offsets in ({"odessa": 3}, {"play music": 3})
    )
    assert careful.threshold - plain.threshold == pytest.approx(3)


@pytest.mark.parametrize("others", [(), ("what time is it",)])
def test_a_clear_command_is_trusted_with_or_without_a_rival(others):
    result = Recognizer(typed("play music", *others, wake="")).recognize(take("play music"), RATE)
    assert result.confidence > 0.8
