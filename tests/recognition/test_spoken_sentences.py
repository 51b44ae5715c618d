"""Sentences from the file to the action, in a synthetic voice."""

import asyncio
import json
import sys

import numpy as np
import pytest
import soundfile
import torch

from odessa_torch import OdessaError, load
from odessa_torch.assistant.actions import load_actions
from odessa_torch.assistant.agent import Request
from odessa_torch.assistant.service import Service
from odessa_torch.checkpoint import load_model
from odessa_torch.hmm.graphs.graph import NO_WORD
from odessa_torch.hmm.recursions.n_best import NBestSearch
from odessa_torch.language.grammar import Grammar, WordArc
from odessa_torch.recognition.judge import Judge
from odessa_torch.recognition.search import PhraseSearch
from testbed.voices import speak
from tests.helpers import RATE, ROOT, hiss, needs, session, take

pytestmark = needs("flite")

HOME = ROOT / "configs" / "home.yaml"
DIM = "set the lounge lights to forty percent"
DIMMED = {"area": "living room", "brightness": 40}


def say(text):
    return speak(text, "rms")


def saved(path, audio):
    soundfile.write(path, audio, RATE)
    return path


@pytest.fixture(scope="module")
def home_model(odessa, tmp_path_factory):
    path = tmp_path_factory.mktemp("sentences") / "home.safetensors"
    run = odessa("train", "--sentences", HOME, "--out", path)
    assert run.status == 0, run.err
    return path


def test_recognize_gives_the_text_the_intent_and_the_slots(odessa, home_model, tmp_path):
    files = [saved(tmp_path / f"{n}.wav", say(text)) for n, text in enumerate([DIM, "odessa"])]
    sentence, phrase = odessa("recognize", "--model", home_model, "--json", *files).json
    assert (sentence["text"], sentence["intent"], sentence["slots"]) == (
        DIM,
        "HassLightSet",
        DIMMED,
    )
    assert 0.5 < sentence["confidence"] <= 1
    assert (phrase["text"], phrase["intent"], phrase["slots"]) == ("odessa", None, {})


@pytest.mark.parametrize("minutes", [7, 12, 13, 16, 20, 25, 30, 60, 99])
def test_numbers_are_numbers(home_model, minutes):
    result = load(home_model).recognize(say(f"set a timer for {minutes} minutes"), RATE)
    assert (result.intent, result.slots) == ("HassStartTimer", {"minutes": minutes})


@pytest.mark.parametrize("minutes", [13, 30, 14, 40, 16, 60])
def test_teens_and_tens_are_never_taken_for_each_other(home_model, minutes):
    result = load(home_model).recognize(say(f"set a timer for {minutes} minutes"), RATE)
    assert result.slots == {"minutes": minutes} or (result.reason or "").startswith("too close to")


@pytest.mark.parametrize(
    "text",
    ["order a large pizza", "set a timer for the pasta", "don't turn off the kitchen lights"],
)
def test_speech_outside_the_grammar_is_rejected(home_model, text):
    result = load(home_model).recognize(say(text), RATE)
    assert (result.text, result.intent, result.slots) == (None, None, {})


@pytest.mark.parametrize("text", ["turn on the kitchen lights", "set a timer for ten minutes"])
def test_a_sentence_within_other_talk_is_not_a_command(home_model, text):
    recognizer = load(home_model)
    assert recognizer.recognize(say(text), RATE).text == text
    result = recognizer.recognize(say(f"I told him to {text} before dinner"), RATE)
    assert (result.text, result.reason) == (None, "more was said than that")


def test_a_sentence_whose_slot_is_drowned_is_rejected(home_model):
    recognizer = load(home_model, second_pass="none")  # whisper-tiny would guess the number.
    clip = say("set a timer for thirteen minutes")
    end = round(recognizer.recognize(clip, RATE).end * RATE) - RATE // 2
    clip[end - RATE // 2 : end] = hiss(0.5, 0.1)
    assert recognizer.recognize(clip, RATE).text is None


def test_long_noise_around_a_sentence_adds_no_words(home_model):
    clip = np.pad(say("turn on the lights"), 4 * RATE)
    result = load(home_model).recognize(clip + hiss(len(clip) / RATE, 0.01), RATE)
    assert (result.text, result.slots) == ("turn on the lights", {"domain": "light"})


def test_an_action_gets_slots_as_whole_arguments_and_variables(odessa, home_model, tmp_path):
    code = "import os, sys; out = open(sys.argv[1], 'w')\n"
    code += "print(sys.argv[2:], os.environ['ODESSA_SLOT_AREA'], file=out, flush=True)"
    run = [sys.executable, "-c", code, str(tmp_path / "out"), "{area}", "{brightness}"]
    (tmp_path / "a.toml").write_text(f"[actions.HassLightSet]\nrun = {json.dumps(run)}\n")
    audio = saved(tmp_path / "in.wav", session(say("odessa"), say(DIM), 1))
    options = ("--input", audio, "--actions", tmp_path / "a.toml", "--json")
    assert odessa("listen", "--model", home_model, *options).json[1]["slots"] == DIMMED
    assert (tmp_path / "out").read_text() == "['living room', '40'] living room\n"


@pytest.mark.parametrize(
    ("argument", "message"), [("echo {area}", "whole argument"), ("{aera}", "Did you mean 'area'")]
)
def test_a_slot_cannot_become_part_of_a_script(home_model, recipe, argument, message):
    path = recipe(f'[actions.HassLightSet]\nrun = ["sh", "-c", "{argument}"]')
    with pytest.raises(OdessaError, match=message):
        load_actions(path, [], load_model(home_model).sentences)


def test_evaluate_accepts_another_wording_of_the_same_meaning(odessa, home_model, tmp_path):
    saved(tmp_path / "a.wav", say(DIM))
    labels = ["dim the living room light to forty percent", DIM.replace("forty", "fourteen")]
    (tmp_path / "m.csv").write_text("path,text\n" + "".join(f"a.wav,{x}\n" for x in labels))
    (summary,) = odessa(
        "evaluate", "--model", home_model, "--data", tmp_path / "m.csv", "--json"
    ).json
    assert (summary["accuracy"], summary["errors"][0]["slots"]) == (0.5, DIMMED)


def test_the_server_gives_the_meaning_too(home_model):
    service = Service(Judge(PhraseSearch(load_model(home_model)), ["odessa"]))
    transcript = asyncio.run(service.transcript(say(DIM)))
    assert (transcript.text, transcript.context["slots"]) == (DIM.replace("forty", "40"), DIMMED)
    intent = asyncio.run(service.agent.answer(Request(DIM)))
    assert {entity.name: entity.value for entity in intent.entities} == DIMMED


def test_taught_phrases_and_typed_sentences_live_in_one_model(odessa, takes, tmp_path):
    (takes / "odessa").rename(takes / "одесса")
    options = ("--data", takes, "--wake", "одесса", "--out", tmp_path / "m")
    assert odessa("train", "--sentences", HOME, *options).status == 0
    audio = session("odessa", say(DIM), 1, "odessa", take("stop music"), 1)
    events = [(e.text, e.slots) for e in load(tmp_path / "m").listen(audio, RATE)]
    assert events == [("одесса", {}), (DIM, DIMMED), ("одесса", {}), ("stop music", {})]


@pytest.mark.parametrize("form", ["please {}", "{} please", "odessa please {}"])
@pytest.mark.parametrize("text", [DIM, "cancel my timer", "turn on the garage lights"])
def test_a_sentence_may_have_polite_words_around_it(home_model, form, text):
    assert load(home_model).recognize(say(form.format(text)), RATE).text == text


@pytest.mark.parametrize("form", ["don't {}", "please never {}", "shall I {}", "{} tomorrow"])
def test_a_sentence_among_other_words_is_found_and_rejected(home_model, form):
    result = load(home_model).recognize(say(form.format("turn on the office lights")), RATE)
    assert (result.nearest, result.text) == ("turn on the office lights", None)


def test_a_sentence_in_the_middle_of_talk_is_rejected(home_model):
    clip = say("and then my brother said cancel my timer and went out of the room")
    result = load(home_model).recognize(clip, RATE)
    assert (result.nearest, result.reason) == ("cancel my timer", "more was said than that")
    assert result.question is None


@pytest.mark.parametrize("voice", ["rms", "slt", "kal"])
def test_a_wake_word_does_not_stretch_over_the_sentence_that_follows(home_model, voice):
    search = PhraseSearch(load_model(home_model))
    frames = search.scorer.score([speak("odessa set a timer for ten minutes", voice)])
    (wake,), ((sentence, *_),) = search.among(frames, {"odessa"}), search.everything(frames)
    assert search.meaning(sentence.text).slots == {"minutes": 10}
    assert wake.end <= sentence.first + 3


@pytest.mark.parametrize(
    "said", [[], ["play", "turn off the lights"], ["turn on the lights", "stop"]]
)
def test_the_n_best_search_ranks_sentences_as_aligning_each_one_does(model, said):
    """A stray word fits so well that it would push the true sentence out of the beam."""
    words = ["turn", "on", "off", "the", "lights", "play", "stop", "music"]
    arcs = [(0, 1, 0), (1, 2, 1), (1, 2, 2), (2, 3, 3), (3, 5, 4), (0, 4, 5), (0, 4, 6), (4, 5, 7)]
    graph = model.graph(
        Grammar(words, [WordArc(*arc, 0.0) for arc in arcs], {5: 0.0}), model.filler
    )
    paths = [model.graph_of(text, model.filler) for text in said]
    clear = [d for path in paths for d in path.densities[path.labels != NO_WORD].repeat(3).tolist()]
    random = torch.Generator().manual_seed(0)
    scores = torch.randn(len(clear) or 90, model.filler + 1, generator=random) / 4
    scores[: len(clear), :-1] -= 3
    scores[range(len(clear)), clear] += 9
    listed = [
        " ".join(words[n] for n in one)
        for one, _ in NBestSearch(graph, model.units.parameters).ranked(scores, 6)
    ]
    texts = [text for text in model.phrases if text.split()[0] in words]
    bank = PhraseSearch(model).banks[0]
    totals = bank._recursion(scores[None, :, bank.graph.densities], torch.tensor([len(scores)]))[0][
        0
    ]
    ranked = sorted(texts, key=lambda text: -totals[model.phrases.index(text)])
    assert listed[0] == ranked[0]
    assert listed == ranked or said
