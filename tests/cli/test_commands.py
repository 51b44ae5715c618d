"""train, recognize and evaluate, as a user runs them."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import soundfile

from odessa_torch.checkpoint import load_model
from tests.helpers import DATA, RATE, ROOT, hiss, take

PLAY = DATA / "test" / "play_music" / "1.flac"


def test_recognize_goes_on_past_a_bad_file_and_exits_1(odessa, model_path, tmp_path):
    (tmp_path / "empty.wav").touch()
    soundfile.write(tmp_path / "noise.wav", hiss(1, 0.1), RATE)
    files = [PLAY, tmp_path / "empty.wav", tmp_path / "noise.wav"]
    run = odessa("recognize", "--model", model_path, "--json", *files)
    assert run.status == 1
    assert [line["path"] for line in run.json] == list(map(str, files))
    assert [line["text"] for line in run.json] == ["play music", None, None]
    assert "empty" in run.json[1]["error"]
    assert run.json[0]["score"] > run.json[2]["score"]
    assert odessa("recognize", "--model", model_path, "--json", "--closed", files[2]).json[0][
        "text"
    ]


def test_a_files_score_does_not_depend_on_its_batch(odessa, model_path):
    files = sorted((DATA / "test").glob("*/[12].flac"))
    together = odessa("recognize", "--model", model_path, "--json", *files).json
    for line in together[::3]:
        (alone,) = odessa("recognize", "--model", model_path, "--json", line["path"]).json
        assert alone["score"] == pytest.approx(line["score"], abs=1e-3)


def test_evaluate_names_confusions_and_wrong_files(odessa, model_path, tmp_path):
    (tmp_path / "m.csv").write_text(f"path,text\n{PLAY},play music\n{PLAY},stop music\n")
    options = ("evaluate", "--model", model_path, "--data", tmp_path / "m.csv")
    (summary,) = odessa(*options, "--json").json
    assert (summary["utterances"], summary["accuracy"], summary["wer"]) == (2, 0.5, 0.25)
    assert summary["confusions"] == [{"expected": "stop music", "heard": "play music", "count": 1}]
    assert f"{PLAY}: stop music -> play music" in odessa(*options).out


def test_the_textbook_recipe_learns_the_synthetic_set(odessa, home):
    assert odessa("train", "--config", "textbook", "--data", DATA / "train").status == 0
    run = odessa("evaluate", "--data", DATA / "test", "--json")
    assert run.json[0]["accuracy"] >= 0.9
    assert run.json[0]["wrong_actions"] == 0
    assert str(home / "textbook.safetensors") in run.err
    assert (
        odessa("evaluate", "--data", DATA / "test", "--json", "--closed").json[0]["accuracy"] == 1
    )


def test_bad_takes_are_named_and_skipped(odessa, takes, recipe, tmp_path):
    (takes / "odessa" / "empty.wav").touch()
    soundfile.write(takes / "odessa" / "silent.wav", hiss(1, 0), RATE)
    soundfile.write(takes / "odessa" / "short.wav", take("odessa")[8_000:9_500], RATE)
    soundfile.write(takes / "odessa" / "padded.wav", np.pad(take("odessa"), 3 * RATE), RATE)
    shutil.copytree(takes / "play_music", takes / "pay_music")
    config = recipe('phrases = ["odessa", "play music", "stop music"]')
    run = odessa("train", "--config", config, "--data", takes, "--out", tmp_path / "m")
    assert run.status == 0
    for cause in (
        "empty.wav: the file is empty",
        "silent.wav: it is silent",
        "short.wav: it is too short",
    ):
        assert cause in run.err
    assert "'pay music' is not in the vocabulary. Did you mean 'play music'?" in run.err
    assert "Training on 10 takes" in run.err


def test_a_phrase_without_takes_is_an_error_that_keeps_the_old_model(
    odessa, takes, recipe, tmp_path
):
    for path in (takes / "odessa").iterdir():
        path.write_bytes(b"")
    (tmp_path / "m").write_bytes(b"old")
    run = odessa("train", "--config", recipe(), "--data", takes, "--out", tmp_path / "m")
    assert run.status == 1
    assert "no usable take of 'odessa'" in run.err
    assert (tmp_path / "m").read_bytes() == b"old"


def test_any_language_and_a_state_count_for_each_phrase(odessa, takes, recipe, tmp_path):
    (takes / "play_music").rename(takes / "Включи_музыку")
    config = recipe('[model.states_for]\n"включи музыку" = 22')
    odessa("train", "--config", config, "--data", takes, "--out", tmp_path / "m")
    units = load_model(tmp_path / "m").units
    assert len(units.rows["включи музыку"]) == 22 < len(units.rows["stop music"])
    assert "включи музыку" in odessa("recognize", "--model", tmp_path / "m", "--closed", PLAY).out


def test_usage_errors_exit_2_and_missing_input_exits_1(odessa, takes):
    assert odessa().status == odessa("train").status == odessa("listen", "--what").status == 2
    for arguments, message in [
        (("recognize", "--model", "none", PLAY), "no such model"),
        (("train", "--config", "words"), "--data"),
        (("train", "--config", "words", "--data", "none"), "No such file"),
        (("train", "--config", "words", "--data", takes, "--out", takes), "is a folder"),
        (
            ("train", "--config", "words", "--data", takes, "--wake", "odesa"),
            "Did you mean 'odessa'",
        ),
    ]:
        run = odessa(*arguments)
        assert (run.status, run.out) == (1, "")
        assert message in run.err


@pytest.mark.parametrize("entry", [["train.py"], ["listen.py"], ["-m", "odessa_torch"]])
def test_help_does_not_import_torch(entry):
    command = [sys.executable, "-X", "importtime", *entry, "--help"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert "usage: odessa" in done.stdout
    assert not {"torch", "numpy"} & {
        line.split("|")[-1].strip() for line in done.stderr.splitlines()
    }
