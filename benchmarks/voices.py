"""Synthetic voices that neither the starter nor the decision has learned from."""

import shutil
import subprocess
import tempfile
import zlib
from pathlib import Path

import numpy as np

from benchmarks.common import IS_TUNING, enrolled, starter
from odessa_torch.audio.files import read_clip, wav_bytes
from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.corpus.utterance import Utterance
from odessa_torch.model import Model

VOICES = (
    ("en-us+m4", "en-us+f5", "kal") if IS_TUNING else ("rms", "en-us+m2", "en-us+f3", "en-gb+m6")
)
"""flite's by their names, and espeak-ng's as an accent and a variant."""


def speak(text: str, voice: str, take: int = 0) -> Samples:
    """Each take has a pace and a pitch of its own, and lies in faint noise."""
    random = np.random.default_rng([zlib.crc32(f"{text} {voice}".encode()), take])
    pace, pitch = random.uniform(0.95, 1.25), random.uniform(0.9, 1.1)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "speech.wav")
        command = ["flite", "-voice", voice, "--setf", f"duration_stretch={pace}"]
        command += ["--setf", f"f0_shift={pitch}", "-o", str(path), "-t"]
        if "+" in voice:
            command = ["espeak-ng", "-v", voice, "-s", str(round(165 / pace))]
            command += ["-p", str(round(50 * pitch**2)), "-w", str(path)]
        if not shutil.which(command[0]):
            raise SystemExit(f"{command[0]} is missing. Install flite and espeak-ng.")
        subprocess.run([*command, text], check=True)
        speech = np.pad(read_clip(path, LIVE_RATE), LIVE_RATE // 2)
    noise = random.normal(0, 3e-4, len(speech))
    return (speech / np.abs(speech).max() / 2 + noise).astype(np.float32)


def enrolled_voice(voice: str) -> Model:
    with tempfile.TemporaryDirectory() as folder:
        takes = [
            Utterance(Path(folder, f"{t} {n}.wav"), t) for t in starter().phrases for n in range(5)
        ]
        for number, item in enumerate(takes):
            item.path.write_bytes(wav_bytes(speak(item.text, voice, 10 + number), LIVE_RATE))
        return enrolled(takes)
