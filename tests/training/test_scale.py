"""Ranks, the disk cache, resuming and seeds all give the model of one plain run."""

import json
import os
import shutil
import socket
import subprocess
import sys

import pytest
import torch
from numpy.testing import assert_allclose

from odessa_torch.checkpoint import load_model
from odessa_torch.corpus.store import FeatureStore
from odessa_torch.features import FrontEnd
from odessa_torch.hmm.emissions.network import Network
from odessa_torch.training.networks import run
from odessa_torch.training.resume import Progress
from tests.helpers import DATA, ROOT, take

MIXTURES = """
[model]
units = "words"
components = 2
frames_per_component = 10
[augment]
copies = 2
[training]
iterations = 3
split_iterations = 2
tolerance = 0
"""
HYBRID = """
[model]
units = "phones"
tied_states = 45
tied_components = 1
[network]
epochs = 2
width = 16
layers = 2
realign = [0.6]
[training]
iterations = 2
split_iterations = 1
"""
# Ranks add up in another order, and over a run bfloat16's rounding would hide a real difference.
TRAIN_IN_FLOAT32 = """
import runpy, torch
torch.cpu.get_capabilities = dict
runpy.run_path("train.py", run_name="__main__")
"""


def torchrun(*arguments, processes=2):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    command = [sys.executable, "-m", "torch.distributed.run", f"--nproc-per-node={processes}"]
    command += ["--master-addr=127.0.0.1", f"--master-port={port}", *map(str, arguments)]
    environment = os.environ | {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    return subprocess.run(
        command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=200
    )


def assert_same_model(first, second, tolerance):
    assert (first.units.names, first.units.sizes) == (second.units.names, second.units.sizes)
    assert_allclose(first.units.transitions.exp(), second.units.transitions.exp(), atol=tolerance)
    if isinstance(first.emissions, Network):  # The axes of its bottleneck features are arbitrary.
        clip = FrontEnd(first.features).of_clips([take("odessa")])
        assert_allclose(first.scores(*clip), second.scores(*clip), atol=10 * tolerance)
        return
    for name, value in first.emissions.tensors().items():
        assert_allclose(value, second.emissions.tensors()[name], rtol=tolerance, atol=tolerance)
    for text, scores in first.held_out_scores.items():
        assert second.held_out_scores[text] == pytest.approx(scores, abs=0.1)


@pytest.mark.parametrize(
    ("text", "count"), [(MIXTURES, 2), (HYBRID, 3)], ids=["mixtures", "hybrid"]
)
def test_ranks_train_the_one_process_model(
    odessa, takes, recipe, tmp_path, monkeypatch, text, count
):
    """A step of this network has two examples, so the third rank never gets one."""
    monkeypatch.setattr(torch.cpu, "get_capabilities", dict, raising=False)
    for number in (2, 3):  # Only rank 0 gets a take of "odessa", and rank 1 a bad file.
        (takes / "odessa" / f"{number}.flac").unlink()
    (takes / "odessa" / "empty.wav").touch()
    options = ("--config", recipe(text), "--data", takes, "--out")
    odessa("train", *options, tmp_path / "one")
    (script := tmp_path / "in_float32.py").write_text(TRAIN_IN_FLOAT32)
    done = torchrun(script, *options, tmp_path / "two", processes=count)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("Saved") == done.stderr.count("the file is empty") == 1
    assert_same_model(load_model(tmp_path / "one"), load_model(tmp_path / "two"), 5e-3)


def test_two_ranks_evaluate_as_one_does(odessa, model_path, tmp_path):
    shutil.copytree(DATA / "test", tmp_path / "test")
    shutil.copy(DATA / "test" / "odessa" / "1.flac", tmp_path / "test" / "stop_music" / "x.flac")
    options = ("evaluate", "--model", model_path, "--data", tmp_path / "test", "--json")
    summary = json.loads(torchrun("-m", "odessa_torch", *options).stdout)
    assert [summary] == odessa(*options).json
    assert {"expected": "stop music", "heard": "odessa", "count": 1} in summary["confusions"]


@pytest.mark.parametrize("text", [MIXTURES, HYBRID], ids=["mixtures", "hybrid"])
def test_the_seed_alone_decides_the_bytes_in_memory_or_on_disk(
    odessa, takes, recipe, tmp_path, text, monkeypatch
):
    def train(text):
        odessa("train", "--config", recipe(text), "--data", takes, "--out", tmp_path / "m")
        return (tmp_path / "m").read_bytes()

    writes, write = [], FeatureStore._write
    monkeypatch.setattr(FeatureStore, "_write", lambda *given: writes.append(1) or write(*given))
    in_memory = train(text)
    assert not writes
    torch.rand(1)
    assert train(text + "memory_mb = 0") == in_memory != train("seed = 1" + text)
    assert writes


@pytest.mark.parametrize(
    ("text", "kept"), [(MIXTURES, 2), (MIXTURES, 3), (MIXTURES, 4), (HYBRID, 3)]
)
def test_a_killed_run_resumes_to_the_same_bytes(
    odessa, takes, recipe, tmp_path, monkeypatch, text, kept
):
    def save_then_die(self, model, save=Progress.save):
        save(self, model)
        if len(model.history) == kept:
            raise KeyboardInterrupt

    options = ("train", "--config", recipe(text), "--data", takes, "--out", tmp_path / "out" / "m")
    whole = odessa(*options)
    expected = (tmp_path / "out" / "m").read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(Progress, "save", save_then_die)
        assert odessa(*options).status == 130
    assert (tmp_path / "out" / "m").read_bytes() == expected
    for path in takes.rglob("*.flac"):
        os.utime(path, (0, 0))  # as on another machine, with a fresh copy of the data
    resumed = odessa(*options)
    assert "starts over" not in resumed.err
    assert resumed.err.count(", iteration") == whole.err.count(", iteration") - kept
    assert [(p.name, p.read_bytes()) for p in (tmp_path / "out").iterdir()] == [("m", expected)]


@pytest.mark.parametrize("change", ["removed", "altered"])
def test_a_run_on_other_data_starts_over(odessa, takes, recipe, tmp_path, monkeypatch, change):
    def save_then_die(self, model, save=Progress.save):
        save(self, model)
        raise KeyboardInterrupt

    monkeypatch.setattr(Progress, "save", save_then_die)
    options = ("train", "--config", recipe(MIXTURES), "--data", takes, "--out", tmp_path / "m")
    odessa(*options)
    path = takes / "odessa" / "1.flac"
    if change == "removed":
        path.unlink()
    else:  # The size and the date stay as they were.
        data, state = path.read_bytes(), path.stat()
        path.write_bytes(data[:-9] + bytes([data[-9] ^ 1]) + data[-8:])
        os.utime(path, ns=(state.st_atime_ns, state.st_mtime_ns))
    again = odessa(*options).err
    assert "starts over" in again
    assert "Resuming" not in again


@pytest.mark.parametrize("is_new", [True, False], ids=["new", "further"])
def test_a_network_resumes_within_an_epoch(odessa, takes, recipe, tmp_path, monkeypatch, is_new):
    steps, base = [], "" if is_new else f"base = '{tmp_path / 'base'}'"
    if base:
        odessa("train", "--config", recipe(HYBRID), "--data", takes, "--out", tmp_path / "base")

    def step(self, *given, real=run.NetworkRun._step):
        if len(steps) == 5 and is_dying:
            raise KeyboardInterrupt
        steps.append(given[1].seeds[0])
        return real(self, *given)

    monkeypatch.setattr(run, "_SAVE_EVERY", -1)
    monkeypatch.setattr(run.NetworkRun, "_step", step)
    config = recipe(base + HYBRID.replace("epochs = 2", "epochs = 2\ncopies = 2"))
    options, is_dying = ("train", "--config", config, "--data", takes, "--out"), False
    odessa(*options, tmp_path / "whole")
    whole, steps, is_dying = steps, [], True
    assert odessa(*options, tmp_path / "m").status == 130
    is_dying = False
    monkeypatch.setattr(run, "_helpers", lambda device: 2)  # as beside a GPU
    assert odessa(*options, tmp_path / "m").status == 0
    assert steps == whole
    assert_same_model(load_model(tmp_path / "whole"), load_model(tmp_path / "m"), 1e-3)
