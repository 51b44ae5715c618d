"""Sentences that only the second pass can find. The speech is synthetic.

Whisper-tiny hardly understands espeak-ng, so most of these are English said by flite, in a file
that claims another language.
"""

import asyncio

import numpy as np
import pytest
import soundfile
import yaml

from odessa_torch import OdessaError, load, train
from odessa_torch.assistant.service import Service
from odessa_torch.checkpoint import load_model
from odessa_torch.migration import from_version_3
from odessa_torch.recognition.judge import Judge
from odessa_torch.second_pass import tokens
from testbed.voices import speak
from tests.helpers import RATE, kinds, needs, session, take
from tests.sentence_files import document

pytestmark = needs("flite")

GERMAN = document("schalte das licht in der (küche|garage) ein", "stelle auf {0..100:level}")
GERMAN["language"] = "de"
NOTES = document("remind me to {item}", "brew some tea", lists={"item": {"wildcard": True}})


def write(folder, content):
    (folder / "s.yaml").write_text(yaml.safe_dump(content), encoding="utf-8")
    return folder / "s.yaml"


@pytest.fixture
def foreign(tmp_path, monkeypatch):
    """Ranges get the digits of any language."""
    monkeypatch.setitem(tokens._CODES, "de", "en")
    content = document(
        "open the {door}", "set the heating to {10..30:level}", skip_words=["please"]
    )
    content |= {"language": "de", "lists": {"door": {"values": ["Garage", "Front door"]}}}
    return train(sentences=write(tmp_path, content))


def test_the_automaton_is_searched_and_other_speech_is_rejected(foreign):
    recognizer = load(foreign)
    opened, set_, *others = (
        recognizer.recognize(speak(text, "rms"), RATE)
        for text in (
            "please open the front door",
            "set the heating to twenty one",
            "set the heating to forty five",
            "what time is it",
            "don't open the garage",
        )
    )
    offered = opened.question or opened
    assert (offered.text, offered.written) == ("open the front door", "open the Front door")
    assert opened.confidence > 0.5
    assert set_.slots == {"level": 21}
    assert set_.text == "set the heating to einundzwanzig"
    assert [(x.text, bool(x.nearest), bool(x.reason)) for x in others] == [(None, True, True)] * 3


def test_the_hmms_listen_for_the_wake_word(foreign, whisper, monkeypatch):
    command, calls = speak("open the garage", "rms"), []
    kind = type(whisper)  # A patch on the shared instance would leave a bound method behind.
    monkeypatch.setattr(kind, "encode", lambda *x, f=kind.encode: calls.append(x) or f(*x))
    assert not list(load(foreign).listen(session(command, 1, command), RATE))
    assert not calls
    events = load(foreign).listen(session(speak("odessa", "rms"), command, 1), RATE, trust="cover")
    assert kinds(events) == [("wake", "odessa"), ("command", "open the garage")]


@needs("espeak-ng")
def test_spanish_is_recognised(recipe, tmp_path):
    config = recipe('phrases = ["¿Qué hora es?", "apaga la luz de la cocina", "Buenos días"]')
    recognizer = load(train(config, language="es"))
    assert recognizer.phrases == ("qué hora es", "apaga la luz de la cocina", "buenos días")
    for text in recognizer.phrases:
        assert recognizer.recognize(speak(text, "es+m3"), RATE, closed=True).text == text


def test_an_enrolled_wake_word_goes_with_them(tmp_path, takes):
    path = train("words", data=takes, sentences=write(tmp_path, GERMAN), wake="odessa")
    model = load_model(path)
    assert (model.is_foreign, model.language, model.wakes) == (True, "de", ("odessa",))
    assert Service(Judge.of(model)).info().asr[0].models[0].languages == ["de"]
    events = load(path).listen(session("odessa", "play music", 1), RATE)
    assert kinds(events) == [("wake", "odessa"), ("command", "play music")]


def test_what_cannot_work_is_an_error_that_points_to_enrolment(odessa, tmp_path):
    unknown = odessa("train", "--sentences", write(tmp_path, document("ab") | {"language": "kab"}))
    without = odessa("train", "--sentences", write(tmp_path, GERMAN), "--second-pass", "none")
    for run in (unknown, without):
        assert (run.status, "odessa enroll" in run.err) == (1, True)
    with pytest.raises(OdessaError, match="odessa enroll"):
        load(train(sentences=write(tmp_path, GERMAN)), second_pass="none").recognize(
            take("odessa"), RATE
        )


def test_a_language_that_whisper_knows_poorly_gets_a_warning(odessa, tmp_path):
    poor = odessa("train", "--sentences", write(tmp_path, document("valot") | {"language": "fi"}))
    assert "warning: whisper-tiny knows Finnish poorly" in poor.err
    assert "--second-pass whisper-" in poor.err
    assert "warning" not in odessa("train", "--sentences", write(tmp_path, GERMAN)).err


def test_with_a_lexicon_or_a_base_the_hmms_search_them(odessa, tmp_path):
    path = write(tmp_path, document("spiele musik") | {"language": "de"})
    (tmp_path / "de.dic").write_text("spiele P L EY\nmusik M Y UW Z IH K\n")
    for flags in (("--base", "starter"), ("--lexicon", tmp_path / "de.dic")):
        assert odessa("train", "--sentences", path, *flags, "--second-pass", "none").status == 0
        assert not load_model(tmp_path / "home" / "s.safetensors").is_foreign
    assert load("s").recognize(take("play music"), RATE).text == "spiele musik"


def test_a_stored_model_of_words_that_are_not_english_gets_no_second_pass(tmp_path):
    for content, name in ((NOTES, "auto"), (document("schalte das küchenlicht ein"), "none")):
        model = load_model(train(sentences=write(tmp_path, content)))
        assert from_version_3(model).second_pass == name


def test_a_wildcard_is_filled(odessa, tmp_path):
    run = odessa("train", "--sentences", write(tmp_path, NOTES))
    assert "warning" not in run.err
    said = speak("remind me to call my mother", "rms")
    assert load("s").recognize(said, RATE).slots == {"item": "call my mother"}
    assert load("s").recognize(speak("remember me", "rms"), RATE).text is None
    soundfile.write(tmp_path / "a.wav", session(speak("odessa", "rms"), said, 2), RATE)
    options = ("listen", "--json", "--input", tmp_path / "a.wav")
    assert odessa(*options).json[-1]["slots"] == {"item": "call my mother"}
    without = odessa(*options, "--second-pass", "none")
    assert without.json[-1]["event"] == "rejected"
    assert "warning: the sentences of Do with the wildcard {item} are left out" in without.err


def test_the_fallback_transcribes_only_speech_that_matches_nothing(odessa, model):
    plain, free = (Service(Judge.of(model), fallback=wanted) for wanted in (False, True))
    question = speak("how far away is the moon", "rms")
    assert asyncio.run(plain.transcript(question)).text == ""
    assert asyncio.run(free.transcript(question)).text.rstrip("?.") == "How far away is the moon"
    assert asyncio.run(free.transcript(take("play music"))).text == "play music"
    assert asyncio.run(free.transcript(session(2.0) + np.float32(1e-3))).text == ""
    assert "needs a second pass" in odessa("serve", "--fallback", "--second-pass", "none").err
