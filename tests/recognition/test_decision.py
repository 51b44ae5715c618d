"""The decision, its evidence and its fitting."""

from dataclasses import replace
from itertools import groupby
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from scipy.special import expit, softmax

from benchmarks.common import enrolled, typed
from benchmarks.voices import speak
from odessa_torch import Recognizer, load
from odessa_torch.audio.files import wav_bytes
from odessa_torch.corpus.utterance import Utterance
from odessa_torch.language.opposites import opposites
from odessa_torch.recognition.bank import Bank
from odessa_torch.recognition.decision import Verdict, decide, probability, verifiers
from odessa_torch.recognition.evidence import AROUND, HEARD, MEANT, Evidence
from odessa_torch.recognition.hearing import Ear, starter
from odessa_torch.recognition.judge import verdict_on
from odessa_torch.recognition.phones import ENGLISH
from odessa_torch.recognition.scorer import PhraseScorer
from odessa_torch.recognition.spotter import Peaks, Spotter
from odessa_torch.recognition.verifier import ANSWERS, KINDS, Verifier
from scripts.decision.design import Waking
from scripts.decision.fitting import equally_safe, lead_weights, log_odds, slopes, waking
from scripts.decision.learning import learn
from scripts.decision.material import Trial, likenesses
from tests.helpers import RATE, ROOT, kinds, needs, session, take, talk

HOME = ROOT / "configs" / "home.yaml"


def test_confidence_is_the_phrases_share_among_all_explanations():
    for answers in np.random.default_rng(0).normal(0, 8, (200, 3)):
        verdict = Verdict(dict(zip(("like", "whole", "alone"), answers, strict=True)))
        assert probability(verdict.log_odds) == pytest.approx(softmax([0, *-answers])[0], abs=1e-9)


def test_score_threshold_and_confidence_tell_one_story(model):
    recognizer = Recognizer(model)
    for clip in (take("play music"), take("play music")[::-1], take("what time is it")[:14_000]):
        result = recognizer.recognize(clip, RATE)
        assert (result.score >= result.threshold) == (result.text is not None)
        assert result.confidence == pytest.approx(expit(result.score - result.threshold))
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
    heard = [Recognizer(model).recognize(clip, RATE).text for clip in said]
    assert heard == ["turn off the lights", None]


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
    audio, scorer = session(1, "play music", 0.5, "odessa", 1), PhraseScorer(model)
    values = Spotter(model, ["odessa"]).feed(audio, is_last=True)[:, 0]
    (match,) = scorer.matches_among(scorer.hear([audio]), {"odessa"})
    assert max(Peaks(0).feed(values, is_last=True))[1] == pytest.approx(match.end, abs=8)


def test_takes_and_spelling_vouch_for_a_wake_word_only_as_far_as_the_takes_are_alike(model):
    def allowance(tandem, own=3.0):
        scorer = PhraseScorer(replace(model, held_out_scores={"odessa": (own, tandem)}))
        (match,) = scorer.matches_among(scorer.hear([take("odessa")]), {"odessa"})
        parts = (match.evidence, "tandem"), (match.as_typed, "typed")
        taught, spelt = (decide(*part, "wake").answers["like"] for part in parts)
        return verdict_on(match, "wake").answers["like"] - min(taught, spelt)

    none, least, some, most, full = map(allowance, (-2.0, 1.0, 2.5, 4.0, 5.0))
    assert (none, least) == pytest.approx((0, 0), abs=1e-4)
    assert 1 < some < most - 1
    assert most == pytest.approx(full, abs=0.5)
    assert allowance(5.0, own=-2.0) == pytest.approx(0, abs=1e-4)
    assert full > 2


def test_peaks_do_not_depend_on_the_chunks():
    values = np.convolve(np.random.default_rng(0).normal(size=3_000), np.ones(9), "same")
    peaks, whole = Peaks(3), Peaks(3).feed(values)
    assert [peak for part in np.array_split(values, 400) for peak in peaks.feed(part)] == whole
    assert max(whole) == pytest.approx((values.max(), values.argmax() + 1), abs=1.01)


def test_the_slopes_are_those_that_made_the_trials():
    random = np.random.default_rng(0)
    leads = random.uniform(-1, 3, (8_000, 2))
    outcomes = random.random(8_000) < expit(leads @ [1.7, 0.4])
    assert slopes(leads, outcomes) == pytest.approx([1.7, 0.4], abs=0.1)


def test_mistakes_that_are_rejected_anyway_do_not_weaken_the_lead():
    random = np.random.default_rng(0)
    leads, is_drowned = random.uniform(0, 4, 8_000), random.random(8_000) < 0.3
    outcomes = (random.random(8_000) < expit(1.2 * leads)) & ~is_drowned
    rows = [
        {"lead": x, "like": -5 if lost else 5} for x, lost in zip(leads, is_drowned, strict=True)
    ]
    found = lead_weights(["lead"], rows, outcomes, {"like": {"like": 1}, "ahead": {"bias": -99}})
    assert found == {"lead": pytest.approx(1.2, abs=0.1)}


def test_short_and_long_wake_words_are_made_equally_safe():
    random, sizes = np.random.default_rng(0), np.repeat([2.0, 3.0], 5_000)
    rows = [{"called": random.normal(-2 * size), "size": size} for size in sizes.tolist()]
    answers, counts = [row["called"] for row in rows], random.integers(1, 3, len(rows))
    weights = equally_safe(answers, sizes, counts, allowed=[0.02] * len(rows))
    false_wakes = (counts * (log_odds(rows, {"like": weights}) > 0)).reshape(2, -1).sum(1)
    assert false_wakes == pytest.approx([100, 100], abs=30)


def test_leniency_in_noise_lets_no_more_talk_wake_it():
    random, verifier = np.random.default_rng(0), SimpleNamespace()
    verifier.numbers = lambda batch: [one.facts for one in batch]

    def trial(case, called):
        facts = {"called": random.normal(called), "whole": random.normal(), "size": 3.0}
        facts["noise"] = random.uniform(-35, -10)
        own = Evidence({}, np.zeros(0), facts)
        return Trial("typed", "wake", case, case == "right", "", own, 9.0 + (called < 0), 0.01)

    in_talk = [trial("other talk", -4) for _ in range(4_000)]
    trials = [*in_talk, *(trial("right", 4) for _ in range(50))]
    thresholds = []
    for aims in (Waking(0.0, 0.5, 0.0), Waking(3.5, 0.5, 0.0, leniency={"noise": 0.1})):
        wake, _ = waking(verifier, aims, trials)
        false_wakes = (log_odds([one.evidence.facts for one in in_talk], wake) > 0).sum()
        assert false_wakes == pytest.approx(4_000 * 0.01 / 0.5, abs=2)
        thresholds.append(-wake["like"]["bias"])
    assert thresholds[0] < thresholds[1]


def test_likenesses_stand_for_the_weak_places_in_talk_too():
    model, audio = starter(torch.device("cpu")), talk(30)
    ((_, every),) = likenesses(model, ["odessa"], audio, most=12, among=12)
    ((_, some),) = likenesses(model, ["odessa"], audio, most=4, among=12)
    assert len(some) == 4 < len(every)
    assert sum(one.stands_for for one in some) == len(every)
    assert {one.spotted for one in some} < {one.spotted for one in every}
    assert some[0].stands_for < some[-1].stands_for


def evidence(random, size, shift=0.0):
    channels, facts, *_ = KINDS["typed"]
    states = {name: random.normal(size=size) for name in channels}
    states["own"] += shift
    states[MEANT] = states[HEARD] = np.eye(len(ENGLISH))[np.arange(size)]
    facts = {name: random.normal() for name in facts} | {"lead": 0.0}
    return Evidence(states, random.normal(size=(2, AROUND)), facts)


@pytest.mark.parametrize("kind", ["typed", "english"])
def test_a_verdict_does_not_depend_on_the_rest_of_its_batch(kind):
    random, verifier = np.random.default_rng(0), verifiers()[kind]
    batch = [evidence(random, size) for size in (1, 30, 7, 2)]
    batch[1:3] = [one._replace(rival=evidence(random, 9)) for one in batch[1:3]]
    for one, together in zip(batch, verifier.numbers(batch), strict=True):
        assert verifier.numbers([one])[0] == pytest.approx(together, abs=1e-3)


def test_the_verifier_learns_the_likelihood_ratio_that_made_the_trials():
    """With means of +1/2 and -1/2, the log ratio of a Gaussian value is the value itself."""
    random = np.random.default_rng(0)
    trials = [
        Trial("typed", "command", "near", is_right, "", evidence(random, 1, is_right - 0.5))
        for is_right in (random.random(16_000) < 0.7).tolist()
    ]
    torch.manual_seed(0)
    shares = {name: {("command", "right"): 1, ("command", "near"): -1} for name in ANSWERS}
    fresh = [evidence(random, 1) for _ in range(300)]
    found = learn(Verifier("typed"), trials, shares, steps=200).numbers(fresh)
    errors = [row["whole"] - one.states["own"][0] for row, one in zip(found, fresh, strict=True)]
    assert np.abs(errors).mean() < 0.3


def test_the_verifier_learns_which_of_two_rivals_is_right():
    random = np.random.default_rng(0)

    def contest():
        return evidence(random, 1, 0.5)._replace(rival=evidence(random, 1, -0.5))

    trials = [Trial("typed", "command", "near", n % 8 > 0, "", contest()) for n in range(6_000)]
    torch.manual_seed(0)
    shares = {name: {("command", "right"): 1, ("command", "near"): -1} for name in ANSWERS}
    fresh = [contest() for _ in range(300)]
    merits = [
        row["merit"] for row in learn(Verifier("english"), trials, shares, 200).numbers(fresh)
    ]
    ratios = [one.states["own"][0] - one.rival.states["own"][0] for one in fresh]
    assert np.corrcoef(merits, ratios)[0, 1] > 0.85


def test_a_match_and_its_rival_have_opposite_merits():
    model = starter(torch.device("cpu"))
    texts = ["turn on the lights", "turn off the lights"]
    sound = Ear(model).hear([take(texts[0])])
    matches = (Bank(model, texts).match(sound, {text})[0] for text in texts)
    on, off = (match.evidence.second["merit"] for match in matches)
    assert on == pytest.approx(-off, abs=1e-3)
    assert on > 1


def test_the_phones_heard_in_a_clear_take_are_those_of_its_spelling():
    model = starter(torch.device("cpu"))
    (match,) = Bank(model, ["stop music"]).match(Ear(model).hear([take("stop music")]))
    meant, heard = (match.evidence.states[name] for name in (MEANT, HEARD))
    phones = [ENGLISH[number] for number, _ in groupby(meant.argmax(1)) if number]
    assert phones == model.spelling("stop music")
    assert heard.sum(1) == pytest.approx(1, abs=1e-3)
    assert (heard.argmax(1) == meant.argmax(1)).mean() > 0.7


def test_a_network_for_another_language_is_judged_without_phones():
    english = starter(torch.device("cpu"))
    names = {name: name.lower() for name in english.units.names}
    lexicon = {
        w: [tuple(map(names.get, way)) for way in ways] for w, ways in english.lexicon.items()
    }
    other = replace(
        english, units=replace(english.units, names=(*names.values(),)), lexicon=lexicon
    )
    scorer = PhraseScorer(other)
    ((match,),) = scorer.matches(scorer.hear([take("stop music")]))
    assert MEANT not in match.evidence.states
    heard = [Recognizer(other).recognize(take("stop music")[::way], RATE).text for way in (1, -1)]
    assert heard == ["stop music", None]


def test_loading_the_verifiers_leaves_torchs_random_numbers_alone():
    before = torch.get_rng_state()
    verifiers.__wrapped__()
    assert torch.get_rng_state().equal(before)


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
    scorer = PhraseScorer(model := typed("odessa", text))
    sound = scorer.hear([speak(said, "rms")])
    ((match,),), (as_spelt,) = scorer.matches(sound), Bank(model, model.phrases).match(sound)
    assert match.text == as_spelt.text == text
    assert match.score > as_spelt.score + 0.2


@needs("flite")
@pytest.mark.parametrize("said", ["town house", "down house"])
def test_an_accent_never_makes_one_word_into_another(said):
    recognizer = Recognizer(typed("odessa", "town house", "down house"))
    assert recognizer.recognize(speak(said, "rms"), RATE).text == said


def test_accents_leave_wake_words_and_the_callers_model_alone():
    model = typed("computer", "turn it")
    lexicon = PhraseScorer(model).helper.lexicon
    assert lexicon["computer"] == list(model.lexicon["computer"])
    assert {" ".join(way) for way in lexicon["turn"]} == {"T ER N", "D ER N", "T AA N"}
    assert len(model.lexicon["turn"]) == 1


def test_opposites_change_one_word_at_a_time():
    assert opposites("open left") == ["close left", "open right"]
    assert opposites("hallo haus") == []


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
