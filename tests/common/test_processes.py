"""Evaluating in several processes."""

import multiprocessing
import os
import shutil
import signal
import sys

import pytest
import torch

from odessa_torch.common import processes
from odessa_torch.common.errors import OdessaError
from tests.helpers import DATA

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")

CPU = torch.device("cpu")


@pytest.fixture(autouse=True)
def three_processes(monkeypatch):
    monkeypatch.setattr(processes, "_WORTH_A_PROCESS", 2)
    threads = torch.get_num_threads()
    torch.set_num_threads(3)
    yield
    torch.set_num_threads(threads)
    assert not multiprocessing.active_children()


def test_answers_come_in_order_from_other_processes():
    answers = processes.shared_out(lambda xs: ((x, os.getpid()) for x in xs), range(1_001), CPU)
    numbers, workers = zip(*answers, strict=True)
    assert numbers == tuple(range(1_001))
    assert len({*workers} - {os.getpid()}) == 3


def test_a_few_files_stay_in_this_process():
    assert {*processes.shared_out(lambda xs: [os.getpid()] * len(xs), "abc", CPU)} == {os.getpid()}


def test_a_workers_error_is_raised():
    def work(numbers):
        if 4 in numbers:
            raise OdessaError("four")
        return numbers

    with pytest.raises(OdessaError, match="four"):
        processes.shared_out(work, range(9), CPU)


def test_a_killed_worker_is_reported():
    def work(numbers):
        return os.kill(os.getpid(), signal.SIGKILL) if 4 in numbers else numbers

    with pytest.raises(OdessaError, match="memory"):
        processes.shared_out(work, range(9), CPU)


def test_evaluate_says_the_same_as_in_one_process(odessa, model_path, tmp_path, monkeypatch):
    shutil.copytree(DATA / "test", tmp_path / "takes")
    (tmp_path / "takes" / "play_music" / "broken.wav").write_bytes(b"")
    shutil.copy(DATA / "test" / "odessa" / "1.flac", tmp_path / "takes" / "play_music" / "x.flac")
    command = ("evaluate", "--model", model_path, "--data", tmp_path / "takes", "--json")
    shared = odessa(*command)
    monkeypatch.setattr(processes, "_MOST_PROCESSES", 1)
    assert shared.json == odessa(*command).json
    assert len(shared.json[0]["skipped"]) == 1
    assert "x.flac" in str(shared.json[0]["errors"])
    assert "broken.wav" in shared.err
