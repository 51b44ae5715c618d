"""The wake-then-command dialogue, on synthetic sessions."""

import subprocess
import sys

import numpy as np
import pytest

from odessa_torch.assistant.dialogue import Dialogue
from odessa_torch.recognition.scorer import PhraseScorer
from tests.helpers import DATA, RATE, ROOT, session

WAKE = ("wake", "odessa")


@pytest.fixture(scope="module")
def listen(model):
    def events(audio, chunk=800, wake="odessa"):
        dialogue = Dialogue(PhraseScorer(model), wake)
        chunks = (audio[start : start + chunk] for start in range(0, len(audio), chunk))
        return [event for part in chunks for event in dialogue.feed(part)] + [*dialogue.finish()]

    return events


def kinds(events):
    return [(event.event, event.text) for event in events]


def test_the_shipped_session(odessa, model_path):
    run = odessa("listen", "--model", model_path, "--input", DATA / "session.flac", "--json")
    assert [(event["event"], event["text"]) for event in run.json] == [
        *(WAKE, ("command", "turn on the lights")),
        *(WAKE, ("command", "what time is it")),
        *(WAKE, ("command", "play music")),
        *(WAKE, ("rejected", None)),
        *(WAKE, ("command", "turn off the lights")),
    ]
    assert list(run.json[0]) == ["event", "text", "start", "end", "score"]


def test_one_wake_takes_one_command(listen):
    events = listen(session("play music", 1, "odessa", 1, "stop music", 1, "play music", 1))
    assert kinds(events) == [WAKE, ("command", "stop music")]


def test_times_are_those_of_the_words(listen):
    audio = session(3, "odessa", 1)
    loud = np.flatnonzero(np.abs(audio) > 0.01) / RATE
    (wake,) = listen(audio)
    assert (wake.start, wake.end) == pytest.approx((loud[0], loud[-1]), abs=0.12)


def test_standard_input_is_answered_while_the_pipe_is_open(model_path):
    command = [sys.executable, "listen.py", "--model", model_path, "--input", "-", "--json"]
    with subprocess.Popen(
        command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        child.stdin.write((session(1, "odessa", 0.5) * 32767).astype("<i2").tobytes() + b"\0")
        child.stdin.flush()
        assert b'"wake"' in child.stdout.readline()
        child.stdin.close()
        assert child.wait(20) == 0
