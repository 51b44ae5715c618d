"""The wake-then-command dialogue, on synthetic sessions."""

import re
import subprocess
import sys

import numpy as np
import pytest

from odessa_torch import Recognizer, load
from testbed.voices import speak
from tests.helpers import DATA, RATE, ROOT, bare, clap, hiss, kinds, needs, session, take, talk

WAKE = ("wake", "odessa")


@pytest.fixture(scope="module")
def listen(model):
    recognizer = Recognizer(model)

    def events(audio, chunk=800, **options):
        chunks = (audio[start : start + chunk] for start in range(0, len(audio), chunk))
        return list(recognizer.listen(chunks, RATE, **options))

    return events


def test_the_shipped_session(odessa, model_path):
    run = odessa("listen", "--model", model_path, "--input", DATA / "session.flac", "--json")
    assert [(event["event"], event["text"]) for event in run.json] == [
        *(WAKE, ("command", "turn on the lights")),
        *(WAKE, ("command", "what time is it")),
        *(WAKE, ("command", "play music")),
        *(WAKE, ("rejected", None)),
        *(WAKE, ("command", "turn off the lights")),
    ]
    assert list(run.json[0]) == [
        *("event", "text", "start", "end", "score"),
        *("intent", "slots", "confidence"),
        *("written", "nearest", "reason", "heard", "question"),
    ]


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


def test_in_one_breath(listen):
    events = listen(session(1, bare("odessa"), bare("turn off the lights"), 1))
    assert kinds(events) == [WAKE, ("command", "turn off the lights")]


@needs("flite")
@pytest.mark.parametrize("voice", ["kal", "awb"])
@pytest.mark.parametrize("command", ["turn off the lights", "play music", "stop music"])
def test_a_wake_word_may_run_straight_into_its_command(voice, command):
    def heard(text):
        return kinds(load("starter").listen([session(speak(text, voice), 1)], RATE))

    assert heard(f"odessa {command}") == [WAKE, ("command", command)]
    negated = heard(f"odessa don't {command}")
    assert [x for x in negated if x[0] != "question"] == [WAKE, ("rejected", None)]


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
    for gap, kind in ((1, "question"), (2, "command")):
        events = listen(session("odessa", take("what time is it")[::-1], gap, "play music"))
        assert [event.event for event in events[:3]] == ["wake", "rejected", kind]
        assert events[2].nearest == "play music"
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


@pytest.mark.parametrize("offset", [2.0, 2.15, 3.3, 4.45, 5.6])
def test_a_wake_word_in_unbroken_talk_is_heard_once(listen, offset):
    events = listen(np.concatenate([talk(offset) / 2, bare("odessa"), talk(4) / 2]))
    (wake,) = [event for event in events if event.event == "wake"]
    assert wake.start == pytest.approx(offset, abs=0.2)


def test_noise_that_begins_and_stays_does_not_deafen_it(listen):
    noise = session(2, hiss(12, 0.01))
    speech = np.pad(session("odessa", 0.3, "stop music"), (8 * RATE, 0))
    assert kinds(listen(noise[: len(speech)] + speech)) == [WAKE, ("command", "stop music")]


@pytest.mark.parametrize("chunk", [37, 1_601, 10**7])
def test_events_do_not_depend_on_the_chunk_size(listen, chunk):
    audio = session("odessa", 6, talk(7), "odessa", "play music", "odessa", 0.5, talk(1) / 5, 6)
    assert listen(audio, chunk) == listen(audio)
    assert len(listen(audio)) == 6


def test_the_wake_is_reported_before_the_command_in_the_same_breath_has_ended(model):
    audio, fed = session(1, bare("odessa"), bare("turn off the lights"), 1), []
    chunks = (fed.append(end) or audio[end - 800 : end] for end in range(800, len(audio), 800))
    wake = next(Recognizer(model).listen(chunks, RATE))
    assert fed[-1] / RATE - wake.end < 0.5 < len(bare("turn off the lights")) / RATE


@pytest.mark.parametrize("pause", [0.3, 0.5])
def test_a_pause_does_not_break_a_phrase(listen, pause):
    command = bare("turn off the lights")
    third = len(command) // 3
    place = min(range(third, 2 * third, 80), key=lambda at: command[at - 160 : at + 160].std())
    events = listen(session("odessa", command[:place], pause, command[place:], 1))
    assert kinds(events) == [WAKE, ("command", "turn off the lights")]


def test_a_command_with_more_said_around_it_does_nothing(listen):
    for parts in ([talk(0.4), bare("play music")], [bare("play music"), 0.1, talk(0.5)]):
        events = kinds(listen(session("odessa", 0.5, *parts, 2)))
        assert [x for x in events if x[0] != "question"] == [WAKE, ("rejected", None)]


def test_a_follow_up_needs_no_wake_word_while_its_time_lasts(listen):
    audio = session("odessa", "play music", 1, "stop music", 4, "what time is it", 1)
    assert [event.text for event in listen(audio, follow_up=3)] == [
        *("odessa", "play music", "stop music")
    ]


def test_the_pause_that_ends_a_command_can_be_set(model):
    def answered_at(pause):
        audio, fed = session("odessa", "play music", 3), []
        chunks = (fed.append(end) or audio[end - 800 : end] for end in range(800, len(audio), 800))
        events = Recognizer(model).listen(chunks, RATE, pause=pause)
        command = next(event for event in events if event.event == "command")
        return fed[-1] / RATE - command.end

    assert answered_at(0.35) == pytest.approx(0.35, abs=0.15)
    assert answered_at(1.5) == pytest.approx(1.5, abs=0.15)


def test_several_wake_words(listen):
    audio = session("odessa", "stop music", 1, "what time is it", "play music", 1)
    events = listen(audio, wake=["odessa", "what time is it"])
    assert [event.event for event in events] == ["wake", "command"] * 2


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
