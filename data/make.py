"""Make the synthetic recordings in this folder. Needs flite and espeak-ng on the PATH.

python data/make.py
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from odessa_torch.audio.files import read_clip
from odessa_torch.audio.types import Samples

HERE = Path(__file__).parent
RATE = 16_000
PHRASES = (
    "odessa",
    "turn on the lights",
    "turn off the lights",
    "what time is it",
    "play music",
    "stop music",
)
VOICES = ("flite slt", "flite rms", "flite awb", "espeak-ng en-us", "espeak-ng en-gb+f3")
PACES = {"train": (0.88, 1.0, 1.14), "test": (1.07,)}
SESSION = (
    "play music",  # Without the wake word, so nothing happens.
    "odessa",
    "turn on the lights",
    "odessa",
    "what time is it",
    "the weather should be fine tomorrow",
    "odessa play music",
    "odessa",
    "order a large pizza",
    "odessa",
    "turn off the lights",
)


def speak(text: str, voice: str, pace: float) -> Samples:
    """Synthesise `text`, `pace` times as slowly as usual."""
    program, name = voice.split()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "speech.wav")
        if program == "flite":
            options = ["-voice", name, "--setf", f"duration_stretch={pace}", "-o", str(path), "-t"]
        else:
            options = ["-v", name, "-s", str(round(160 / pace)), "-w", str(path)]
        subprocess.run([program, *options, text], check=True)
        samples = read_clip(path, RATE)
    return np.pad(0.5 * samples / np.abs(samples).max(), RATE // 4)


def save(path: Path, samples: Samples, random: np.random.Generator) -> None:
    """Write with the faint hiss that every real microphone has."""
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples + random.normal(0, 3e-4, len(samples)), RATE, "PCM_16")


def main() -> None:
    random = np.random.default_rng(0)
    for part, paces in PACES.items():
        for phrase in PHRASES:
            takes = (speak(phrase, voice, pace) for voice in VOICES for pace in paces)
            for number, take in enumerate(takes, 1):
                save(HERE / part / phrase.replace(" ", "_") / f"{number}.flac", take, random)
    turns = [np.pad(speak(text, VOICES[0], 1.04), (0, RATE // 3)) for text in SESSION]
    save(HERE / "session.flac", np.concatenate(turns), random)


if __name__ == "__main__":
    main()
