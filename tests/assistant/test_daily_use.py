"""Choosing models, adding to them, and what `listen` does besides printing."""

import json
import shutil
import sys
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
import soundfile

from odessa_torch import load
from odessa_torch.assistant import chimes
from odessa_torch.assistant.takes import TakeFolder
from odessa_torch.cli import enroll, listen
from tests.assistant.test_enrolment import Speaker
from tests.helpers import DATA, RATE, hiss, session, take, talk

SESSION = DATA / "session.flac"


@pytest.fixture
def enrol(odessa, monkeypatch, recipe):
    """Run `enroll` with a speaker who answers each prompt by the take that `says` maps it to."""

    def run(*arguments, says=None, voice=1):
        class Prompted(Speaker):
            def prompt(self, text, number, takes):
                self.answers.append(take((says or {}).get(text, text), voice))
                super().prompt(text, number, takes)

            def discard_backlog(self):
                pass

        speaker = Prompted()
        monkeypatch.setattr(enroll, "open_microphone", contextmanager(lambda name: iter([speaker])))
        monkeypatch.setattr(enroll, "_Terminal", lambda: speaker)
        done = odessa("enrol", "--takes", 2, "--config", "words", *arguments)
        assert done.status == 0, done.err
        return speaker.prompts, done.err

    return run


def heard(odessa, *options):
    return [event["text"] for event in odessa("listen", "--json", *options).json if event["text"]]


def in_use(odessa):
    return next(row for row in odessa("models", "--json").json if row["listening"])


def test_an_experiment_does_not_replace_the_enrolled_model(odessa, enrol, takes):
    _, told = enrol("odessa", "play music")
    assert "likelihood" not in told
    assert "keeps using enrolled" in odessa("train", "--config", "dtw", "--data", takes).err
    assert "enrolled.safetensors" in odessa("listen", "--input", SESSION).err
    assert "dtw.safetensors" in odessa("recognize", SESSION).err
    rows = odessa("models", "--json").json
    assert [row["name"] for row in rows] == ["enrolled", "dtw", "starter"]
    assert (rows[0]["wakes"], sorted(rows[0]["phrases"])) == (["odessa"], ["odessa", "play music"])
    assert "* enrolled" in odessa("models").out
    for choice, name in (("starter", "starter"), ("enrolled", "enrolled"), ("--newest", "dtw")):
        assert odessa("use", choice).status == 0
        assert in_use(odessa)["name"] == name
    assert odessa("use", "none").status == 1


def test_a_new_wake_word_is_never_dropped_silently(odessa, enrol):
    enrol("odessa", "play music")
    says = {"hallo haus": "what time is it"}
    assert '--wake "hallo haus"' in enrol("Hallo Haus", says=says)[1]
    assert enrol("--wake", "Hallo Haus", says=says)[0] == []
    assert in_use(odessa)["wakes"] == ["hallo haus"]


def test_one_phrase_or_a_room_adds_to_the_starter(odessa, enrol, tmp_path):
    assert enrol("--room", 3)[0] == []
    assert len(in_use(odessa)["phrases"]) == 6
    says = {"öffne die tür": "what time is it"}
    backwards = take("what time is it")[::-1]
    assert enrol("öffne die Tür", says=says)[0] == ["öffne die tür"] * 2
    assert len(in_use(odessa)["phrases"]) == 7
    soundfile.write(
        tmp_path / "a.wav", session("odessa", "stop music", 1, "odessa", backwards), RATE
    )
    assert heard(odessa, "--input", tmp_path / "a.wav") == ["odessa", "stop music", "odessa"]


def test_an_abandoned_phrase_is_not_asked_for_again_and_keeps_its_take(enrol, home):
    enrol("odessa", "play music")
    folder = TakeFolder(home / "takes")
    folder.add_phrase("what time is it")
    folder.save_take("what time is it", take("what time is it"))
    assert enrol("stop music")[0] == ["stop music"] * 2
    assert enrol("what time is it")[0] == ["what time is it"]


def test_a_second_person_adds_their_voice(enrol, home):
    enrol("odessa", "play music")
    before = load().recognize(take("odessa", 4), RATE).score
    assert enrol("--voice", "Ada", voice=4)[0] == ["odessa", "play music"] * 2
    assert len(TakeFolder(home / "takes").all_takes("odessa")) == 4
    assert load().recognize(take("odessa", 4), RATE).score > before
    assert [load().recognize(take("odessa", n), RATE).text for n in (1, 4)] == ["odessa"] * 2


def test_it_chimes_on_waking_and_on_rejecting(odessa, model_path, monkeypatch, tmp_path):
    played = []
    monkeypatch.setattr(chimes, "play", lambda samples, rate: played.append(len(samples) / rate))
    soundfile.write(tmp_path / "no.wav", hiss(0.5, 0.1), RATE)
    options = ("--input", SESSION, "--chime", "--reject-sound", tmp_path / "no.wav")
    odessa("listen", "--model", model_path, *options)
    assert played == pytest.approx([0.14] * 4 + [0.5, 0.14])


@pytest.mark.parametrize("speaks", [False, True])
def test_it_does_not_hear_its_own_reply(odessa, model_path, monkeypatch, recipe, tmp_path, speaks):
    def microphone():
        yield session("odessa", "what time is it", 1)
        yield session("odessa", "play music", 1)
        (tmp_path / "done").touch()

    wait = (
        f"import os, time\nwhile not os.path.exists({str(tmp_path / 'done')!r}): time.sleep(0.01)"
    )
    run = json.dumps([sys.executable, "-c", wait])
    actions = recipe(f'[actions."what time is it"]\nrun = {run}\nspeaks = {json.dumps(speaks)}')
    monkeypatch.setattr(listen, "stream_raw", lambda stream: microphone())
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=None))
    texts = heard(odessa, "--model", model_path, "--input", "-", "--actions", actions)
    assert texts == ["odessa", "what time is it"] + ["odessa", "play music"] * (not speaks)


def test_audio_is_kept_only_when_asked_and_teaches_a_mistake(odessa, model_path, home, tmp_path):
    shutil.copy(model_path, tmp_path / "m")
    mumble = session("odessa", take("stop music") + hiss(len(take("stop music")) / RATE, 0.02), 1)
    soundfile.write(tmp_path / "a.wav", session(talk(1), 1, mumble), RATE)
    options = ("--model", tmp_path / "m", "--input", tmp_path / "a.wav")
    before = odessa("listen", "--json", *options).json[-1]
    assert not home.exists()
    assert "--keep" in odessa("wrong").err
    odessa("listen", "--keep", 1, *options)
    assert len(list((home / "events").glob("*.wav"))) == 1
    assert '"stop music" was wrong' in odessa("wrong").out
    assert odessa("listen", "--json", *options).json[-1]["confidence"] < before["confidence"]
    assert load(tmp_path / "m").recognize(take("play music"), RATE).text == "play music"


def test_bare_train_lists_the_recipes(odessa):
    told = odessa("train").err
    assert all(f"\n  {name} " in told for name in ("dtw", "odessa", "starter", "words"))
