"""Kept recordings, and which file a correction changes when the user's folder has moved."""

import json
import shutil
from dataclasses import replace

import pytest
import soundfile

from odessa_torch import OdessaError, load
from odessa_torch.assistant import history
from odessa_torch.assistant.correcting import mark_said, mark_wrong
from odessa_torch.assistant.history import History, find_kept, kept_recordings
from odessa_torch.checkpoint import load_model
from odessa_torch.common.locations import STARTER
from odessa_torch.language.sentences import read_sentences
from odessa_torch.recognition.judge import Judge
from odessa_torch.training.calibration import corrections
from odessa_torch.training.typed import with_sentences
from testbed.voices import speak
from tests.helpers import RATE, needs, session, take

pytestmark = needs("flite")

LIGHTS = {"event": "command", "text": "turn on the lights"}
REJECTED = {"event": "rejected", "text": None}


@pytest.fixture(scope="module")
def judge():
    return Judge.of(load_model(STARTER), "none")


@pytest.fixture(scope="module")
def lice():
    """The starter takes it for "turn on the lights"."""
    return session(0.2, speak("turn on the lice", "rms"), 0.2)


@pytest.fixture
def sentences(tmp_path):
    text = "language: en\nintents: {On: {data: [{sentences: [turn on the lights, stop the fan]}]}}"
    (tmp_path / "s.yaml").write_text(text)
    return tmp_path / "s.yaml"


def copy_of_starter(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    return shutil.copy(STARTER, path)


def as_an_earlier_release_kept_it(home, samples, model):
    (home / "events").mkdir(parents=True)
    soundfile.write(home / "events" / "000000001.wav", samples, RATE)
    (home / "events" / "000000001.json").write_text(json.dumps(LIGHTS | {"model": str(model)}))


def is_corrected(path):
    return "turn on the lights" in load_model(path).threshold_offsets


def test_ids_are_never_reused_even_if_the_clock_stands_still(judge, lice, monkeypatch):
    keeper = History(STARTER, 2)
    first = keeper.add(lice, LIGHTS | {"confidence": 0.9}, judge)
    assert find_kept(first.id).note.result["confidence"] == 0.9
    first.forget()
    later = [keeper.add(lice, result, judge) for result in (LIGHTS, REJECTED, LIGHTS)]
    monkeypatch.setattr(history.time, "time_ns", lambda: 5)
    later.append(keeper.add(lice, LIGHTS, judge))
    assert kept_recordings() == later[:0:-1]
    for gone in (first.id, later[0].id, "../events"):
        with pytest.raises(OdessaError, match="no longer kept"):
            find_kept(gone)
    assert History(STARTER, 0).add(lice, LIGHTS, judge) is None


@pytest.mark.parametrize("is_old", [False, True])
def test_a_copied_folder_corrects_its_own_model(odessa, judge, lice, home, monkeypatch, is_old):
    original = copy_of_starter(home / "mine.safetensors")
    if is_old:
        as_an_earlier_release_kept_it(home, lice, original)
    else:
        History(original, 5).add(lice, LIGHTS, judge)
    copy = shutil.copytree(home, home.with_name("copy"))
    monkeypatch.setenv("ODESSA_HOME", str(copy))
    assert odessa("wrong").status == 0
    assert is_corrected(copy / "mine.safetensors")
    assert original.read_bytes() == STARTER.read_bytes()


def test_a_model_elsewhere_must_be_named_in_a_copy(odessa, judge, lice, home, monkeypatch):
    original = copy_of_starter(home.with_name("model"))
    History(original, 5).add(lice, LIGHTS, judge)
    monkeypatch.setenv("ODESSA_HOME", str(shutil.copytree(home, home.with_name("copy"))))
    run = odessa("wrong")
    assert (run.status, "--model" in run.err) == (1, True)
    assert odessa("wrong", "--model", copy_of_starter(home.with_name("other"))).status == 0
    assert (is_corrected(original), is_corrected(home.with_name("other"))) == (False, True)


def test_no_installations_starter_is_written_to(odessa, lice, home, tmp_path):
    other = copy_of_starter(tmp_path / "site-packages" / "odessa_torch" / "shipped" / STARTER.name)
    as_an_earlier_release_kept_it(home, lice, other)
    assert odessa("wrong").status == 0
    assert other.read_bytes() == STARTER.read_bytes()
    assert is_corrected(home / "corrected.safetensors")


def test_a_correction_with_no_note_outlasts_training(odessa, lice, home, sentences):
    def heard():
        assert odessa("train", "--sentences", sentences, "--second-pass", "none").status == 0
        model = load("s", sensitivity=0.7)
        return model.recognize(lice, RATE).score - model.recognize(lice, RATE).threshold

    before = heard()
    (home / "takes" / "_ignore").mkdir(parents=True)
    soundfile.write(home / "takes" / "_ignore" / "1.wav", lice, RATE)
    assert heard() < min(before - 0.5, 0.1)
    result = load("s").recognize(take("turn on the lights"), RATE)
    assert (result.question or result).text == "turn on the lights"


def test_a_running_judge_is_corrected_at_once(judge, lice):
    lax = replace(judge, policy=replace(judge.policy, sensitivity=1.0))
    assert lax.recognise([lice])[0].text == "turn on the lights"
    done = mark_wrong(History(STARTER, 5).add(lice, LIGHTS, lax), lax, STARTER)
    assert done.judge.recognise([lice])[0].text is None
    assert load_model(done.saved).threshold_offsets == done.judge.offsets
    assert not kept_recordings()
    assert not corrections.unlabelled_sounds()


def test_naming_another_command_also_undoes_the_one_that_was_done(judge):
    kept = History(STARTER, 5).add(take("turn off the lights"), LIGHTS, judge)
    mark_said(kept, "Turn off the lights!", judge, STARTER)
    found = [(one.text, one.was_said) for one in corrections.stored()]
    assert found == [("turn on the lights", False), ("turn off the lights", True)]


def test_missed_knows_which_sentences_the_home_gave(odessa, judge, sentences, home):
    model = with_sentences(judge.search.model, read_sentences([sentences]), None)
    said = session(0.2, speak("stop the fan", "rms"), 0.2)
    History(STARTER, 5, has_home=True).add(said, REJECTED, Judge.of(model, "none"))
    run = odessa("missed", "feed the cat")
    assert (run.status, run.out, corrections.stored()) == (1, "", [])
    assert "no phrase or sentence 'feed the cat'" in run.err
    assert odessa("missed", "Stop the fan.").status == 0
    assert [one.text for one in corrections.stored()] == ["stop the fan"]
    assert not [*home.glob("*.safetensors")]
