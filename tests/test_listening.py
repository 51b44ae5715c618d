"""The wake-then-command dialogue, on synthetic sessions."""

import re
import subprocess
import sys

import numpy as np
import pytest

from odessa_torch.assistant.dialogue import Dialogue
from odessa_torch.audio.detector import Detector
from odessa_torch.audio.endpoints import speech_span
from odessa_torch.recognition.decision import Judge
from odessa_torch.recognition.scorer import Match, PhraseScorer
from tests.helpers import DATA, RATE, ROOT, hiss, session, take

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


def bare(phrase, voice=1):
    samples = take(phrase, voice)
    start, end = speech_span(samples, RATE)
    return samples[round(start * RATE) : round(end * RATE)]


def talk(seconds):
    """Unbroken speech that says nothing: takes played backwards."""
    phrases = ("what time is it", "turn on the lights", "stop music")
    parts = [bare(phrase, voice)[::-1] for voice in (2, 3, 4) for phrase in phrases]
    return np.resize(np.concatenate(parts), round(seconds * RATE))


def clap():
    return hiss(0.12, 0.5) * np.exp(-np.arange(1_920, dtype=np.float32) / 250)


def test_in_one_breath(listen):
    events = listen(session(1, bare("odessa"), bare("turn off the lights"), 1))
    assert kinds(events) == [WAKE, ("command", "turn off the lights")]


def test_a_command_far_fainter_than_the_wake_word_is_not_obeyed(listen):
    for gain, obeyed in ((0.15, True), (0.02, False)):
        events = listen(session("odessa", 0.5, take("play music") * np.float32(gain), 1))
        assert (("command", "play music") in kinds(events)) == obeyed


def test_waking_times_out(listen):
    events = listen(session("odessa", 6, "play music", 1))
    assert kinds(events) == [WAKE, ("timeout", None)]
    assert events[1].end == pytest.approx(events[0].end + 5)


def test_neither_a_clap_nor_other_speech_uses_up_the_wake(listen):
    assert kinds(listen(session("odessa", clap(), 1, "play music")))[1:] == [
        ("command", "play music")
    ]
    events = listen(session("odessa", 0.5, take("what time is it")[::-1], 1, "play music"))
    assert kinds(events) == [WAKE, ("rejected", None), ("command", "play music")]
    events = listen(session("odessa", 0.5, take("what time is it")[::-1], 4, "play music"))
    assert kinds(events) == [WAKE, ("rejected", None)]


@pytest.mark.parametrize("sound", ["talk", "claps", "hum", "zeros", "roar"])
def test_other_sounds_do_nothing_asleep_or_awake(listen, sound):
    audio = {
        "talk": talk(8),
        "claps": session(*[clap(), 0.2] * 10),
        "hum": np.sign(np.sin(np.arange(4 * RATE, dtype=np.float32) * 100 * np.pi / RATE)) / 9,
        "zeros": hiss(4, 0),
        "roar": hiss(4, 0.2),
    }[sound]
    events = kinds(listen(session(1, audio, 1, "odessa", 0.5, audio, 6)))
    assert events in ([WAKE, ("rejected", None)], [WAKE, ("timeout", None)])


@pytest.mark.parametrize("offset", np.arange(2.0, 6.1, 0.5).tolist())
def test_a_wake_word_in_unbroken_talk_is_heard_once(listen, offset):
    events = listen(np.concatenate([talk(offset) / 2, bare("odessa"), talk(4) / 2]))
    (wake,) = [event for event in events if event.event == "wake"]
    assert wake.start == pytest.approx(offset, abs=0.2)


def test_the_detector_follows_a_floor_that_rises_and_caps_its_segments(listen):
    noise, detector = session(2, hiss(12, 0.01)), Detector()
    segments = list(detector.feed(noise))
    assert segments[-1].finished
    assert segments[-1].end < 5
    assert max(s.end - s.start for s in detector.feed(talk(30))) <= 5.6
    speech = np.pad(session("odessa", 0.3, "stop music"), (8 * RATE, 0))
    assert kinds(listen(noise[: len(speech)] + speech)) == [WAKE, ("command", "stop music")]


@pytest.mark.parametrize("chunk", [37, 1_601, 10**7])
def test_events_do_not_depend_on_the_chunk_size(listen, chunk):
    audio = session("odessa", 6, talk(7), "odessa", "play music", "odessa", 0.5, talk(1) / 5, 6)
    assert listen(audio, chunk) == listen(audio)
    assert len(listen(audio)) == 6


def test_on_and_off_too_close_to_call_are_rejected(model):
    judge = Judge(model)
    on, off = Match(300, "turn on the lights", 4, 0, 1), Match(295, "turn off the lights", 4, 0, 1)
    assert judge.best([on, off]).reason == "too close to 'turn off the lights'"
    assert judge.best([on, off._replace(total=260)]).text == "turn on the lights"
    assert judge.best([on._replace(score=-0.1), off._replace(total=260)]).text is None


def test_any_phrase_can_wake_also_in_a_model_of_one(odessa, listen, takes, tmp_path):
    events = listen(session("play music", 0.5, "odessa"), wake="play music")
    assert kinds(events) == [("wake", "play music"), ("command", "odessa")]
    odessa("train", "--config", "words", "--data", takes / "odessa", "--out", tmp_path / "m")
    run = odessa("listen", "--model", tmp_path / "m", "--input", DATA / "session.flac", "--json")
    assert [event["event"] for event in run.json].count("wake") == 5


def test_sensitivity_moves_the_thresholds_that_verbose_shows(odessa, model_path):
    def threshold(sensitivity):
        options = ("--input", DATA / "test" / "odessa" / "1.flac", "--sensitivity", sensitivity)
        run = odessa("listen", "--model", model_path, "--verbose", *options)
        return float(re.search(r"odessa: score \S+, threshold (\S+),", run.err)[1])

    assert threshold(0.2) > threshold(0.5) > threshold(0.8)
