"""The folder that enrolment fills: ordinary WAV files that `train --data` reads as they are."""

import hashlib
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from odessa_torch.audio.files import wav_bytes
from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.common.files import write_atomically
from odessa_torch.common.locations import MODEL_SUFFIX
from odessa_torch.common.normalisation import as_written
from odessa_torch.common.text import read_text
from odessa_torch.corpus.folders import (
    IGNORE_FOLDER,
    LABEL_FILE,
    WAKE_FILE,
    audio_files,
    stated_wakes,
)

_ASIDE = ".aside"  # Training passes over a hidden folder.
_VOICE = "voice-"


@dataclass(frozen=True)
class TakeFolder:
    """A folder of takes, which are recordings of phrases, with a subfolder for each phrase.

    A label file in the subfolder has the exact text, which a folder's name may not be able to hold.
    The takes of a further `voice` are in a folder of their own within each phrase's.
    """

    path: Path
    voice: str = ""

    @property
    def phrases(self) -> dict[str, Path]:
        labels = sorted(self.path.glob(f"[!.]*/{LABEL_FILE}"))
        return {as_written(read_text(label)): label.parent for label in labels}

    @property
    def wakes(self) -> list[str]:
        return stated_wakes(self.path)

    @property
    def typed(self) -> Path:
        """The model whose typed phrases and sentences the takes add to, if this file exists."""
        return self.path / f"typed{MODEL_SUFFIX}"

    @property
    def ignored(self) -> Path:
        """The folder of recordings that hold no phrase, such as a television."""
        return self.path / IGNORE_FOLDER

    def set_wakes(self, texts: Sequence[str]) -> None:
        write_atomically(self.path / WAKE_FILE, "".join(f"{text}\n" for text in texts).encode())

    def add_phrase(self, text: str) -> None:
        """Make the phrase's subfolder, or bring it back with its takes if it was set aside."""
        if text in self.phrases:
            return
        name = _file_name(text)
        if not name or (self.path / name).exists():
            name += "-" + hashlib.sha256(text.encode()).hexdigest()[:6]
        if earlier := TakeFolder(self.path / _ASIDE).phrases.get(text):
            earlier.rename(self.path / name)
        else:
            write_atomically(self.path / name / LABEL_FILE, f"{text}\n".encode())

    def set_aside(self, path: Path) -> Path:
        """Move a phrase's folder or a take out of training's sight. Nothing is deleted."""
        folder = path.parent / _ASIDE
        folder.mkdir(exist_ok=True)
        names = (folder / (f"{number}-" * (number > 1) + path.name) for number in count(1))
        return path.rename(next(name for name in names if not name.exists()))

    def all_takes(self, text: str) -> list[Path]:
        return audio_files(self.phrases[text]) if text in self.phrases else []

    def takes(self, text: str) -> list[Path]:
        """The takes of `text` in this folder's `voice`. `all_takes` has those of every voice."""
        if self.voice:
            return audio_files(self._voice_folder(text)) if text in self.phrases else []
        return [path for path in self.all_takes(text) if not path.parent.name.startswith(_VOICE)]

    def save_take(self, text: str, samples: Samples) -> Path:
        return _save(self._voice_folder(text), samples)

    def save_ignored(self, samples: Samples) -> Path:
        return _save(self.ignored, samples)

    def _voice_folder(self, text: str) -> Path:
        return self.phrases[text] / (_VOICE + _file_name(self.voice) if self.voice else "")


def _file_name(text: str) -> str:
    words = "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in text).split()
    return "_".join(words)[:50]


def _save(folder: Path, samples: Samples) -> Path:
    """Write under the first free number. Nothing is ever overwritten."""
    data = wav_bytes(samples, LIVE_RATE)
    paths = (folder / f"{number}.wav" for number in count(1))
    return next(p for p in paths if not p.exists() and write_atomically(p, data, replace=False))
