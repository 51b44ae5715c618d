"""Devices that misbehave, played by a stand-in for sounddevice."""

import builtins
import sys
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest
import soxr

from odessa_torch import OdessaError, load
from odessa_torch.audio.microphone import choose_microphone, open_microphone
from tests.helpers import RATE, hiss, session


class PortAudioError(Exception):
    pass


def plug_in(monkeypatch, names, audio=None, rate=48_000, overflow=False):
    """Stereo-only devices that take one rate and deliver all of `audio` when started."""

    def stream(samplerate, blocksize, channels, callback, **options):
        if (samplerate, channels) != (rate, 2):
            raise PortAudioError("Invalid sample rate")

        def start():
            samples = soxr.resample(audio, RATE, rate)
            for block in np.array_split(np.c_[samples, 0 * samples], len(samples) // blocksize):
                callback(block, len(block), None, SimpleNamespace(input_overflow=overflow))

        return SimpleNamespace(start=start, close=lambda: None)

    devices = [{"name": "Speaker", "max_input_channels": 0, "default_samplerate": 48_000.0}]
    devices += [{"name": n, "max_input_channels": 2, "default_samplerate": 44_100.0} for n in names]
    module = SimpleNamespace(
        query_devices=lambda: devices,
        default=SimpleNamespace(device=(len(names), 0)),
        InputStream=stream,
        PortAudioError=PortAudioError,
    )
    monkeypatch.setitem(sys.modules, "sounddevice", module)


@pytest.mark.parametrize("rate", [44_100, 48_000])
def test_a_device_that_refuses_16_khz_mono(monkeypatch, model_path, rate):
    plug_in(monkeypatch, ["USB"], session(1, "odessa", 0.5, "stop music", 2), rate)
    assert [event.text for event in islice(load(model_path).listen(), 2)] == [
        "odessa",
        "stop music",
    ]


def test_listing_and_choosing(monkeypatch, odessa):
    plug_in(monkeypatch, ["USB Mic", "USB Camera", "Built-in"])
    assert [choose_microphone(name).number for name in (None, "camera", "1")] == [3, 2, 1]
    for name, message in [("usb", "several"), ("speaker", "no microphone matches.*1: USB Mic")]:
        with pytest.raises(OdessaError, match=message):
            choose_microphone(name)
    assert (
        odessa("listen", "--list-mics").out.splitlines()[2] == "  3  Built-in (44100 Hz, default)"
    )


@pytest.mark.parametrize(("seconds", "flag"), [(1, True), (40, False)])
def test_overflow_in_the_driver_or_the_queue_is_reported(monkeypatch, caplog, seconds, flag):
    plug_in(monkeypatch, ["USB"], hiss(seconds), overflow=flag)
    with open_microphone() as microphone:
        next(iter(microphone))
    assert "overflow" in caplog.text


@pytest.mark.parametrize(
    ("names", "message"), [([], "no microphone was found"), (["X"], "cannot be opened")]
)
def test_no_usable_device(monkeypatch, odessa, model_path, names, message):
    plug_in(monkeypatch, names, rate=1)
    run = odessa("listen", "--model", model_path)
    assert run.status == 1
    assert message in run.err


def test_a_missing_portaudio_says_how_to_install_it(monkeypatch, odessa, model_path):
    def refuse(name, *arguments, real=builtins.__import__, **options):
        if name == "sounddevice":
            raise OSError("PortAudio library not found")
        return real(name, *arguments, **options)

    monkeypatch.setattr(builtins, "__import__", refuse)
    assert "apt install libportaudio2" in odessa("listen", "--model", model_path).err
