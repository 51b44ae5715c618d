"""The recordings that `--keep` stores, so that a mistake can be played back and corrected.

Each is a WAV file with a JSON note beside it. Wakes and commands are in `events/` of the user's
folder. All that was not acted on is in `rejections/`, so that it cannot crowd them out.
"""

import json
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import msgspec

from odessa_torch.audio.files import wav_bytes
from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.checkpoint import save_model
from odessa_torch.common import locations
from odessa_torch.common.errors import OdessaError
from odessa_torch.common.files import clear_partial_files, write_atomically
from odessa_torch.common.progress import log
from odessa_torch.model import AUTO, NONE, Model
from odessa_torch.recognition.judge import Judge

ACTED, NOT_ACTED = "events", "rejections"  # the names of the two folders


class Note(msgspec.Struct, frozen=True):
    """What a recording was taken for, and by what. Older notes lack the fields with defaults."""

    event: str
    text: str | None
    model: str  # as `locations.portable_name` gives it
    second_pass: str = AUTO
    has_home: bool = False  # whether Home Assistant added sentences to the model's own
    area: str | None = None
    user_folder: str | None = None  # the path of the user's folder when the note was written
    result: dict[str, Any] = {}  # every field of the event, as `listen --json` prints them

    @property
    def taken_for(self) -> str | None:
        """The wake word or the command that was accepted or asked about."""
        return self.text or (self.result.get("question") or {}).get("text")


class Kept(msgspec.Struct, frozen=True):
    """One stored recording. Its `id` is safe in a URL, and is never given to another."""

    id: str
    audio: Path
    time: float  # in seconds since 1970
    note: Note

    def forget(self) -> None:
        _remove(self.audio)


class History:
    """Stores the last `most` recordings of each folder for one listener, from any thread."""

    def __init__(self, model: Path, most: int | None, has_home: bool = False) -> None:
        self._model, self._most, self._has_home = locations.portable_name(model), most, has_home
        self._lock, self._has_warned = threading.Lock(), False
        self._saved_home: Model | None = None
        for name in (ACTED, NOT_ACTED):
            clear_partial_files(locations.home() / name)

    @property
    def is_on(self) -> bool:
        return bool(self._most)

    def add(self, samples: Samples, result: Mapping[str, Any], judge: Judge) -> Kept | None:
        """Store 16 kHz audio with the judge's `result`, which has at least "event" and "text".

        Gives None if nothing is to be kept. A failure to write is one warning, and no error.
        """
        if not self._most:
            return None
        second_pass = judge.second_pass.name if judge.second_pass else NONE
        note = Note(
            *(result["event"], result["text"], self._model, second_pass, self._has_home),
            *(judge.area, str(locations.home().resolve()), dict(result)),
        )
        with self._lock:
            try:
                if self._has_home and not note.text and judge.search.model is not self._saved_home:
                    save_model(judge.search.model, home_model())
                    self._saved_home = judge.search.model
                return _write(samples, note, self._most)
            except (OdessaError, OSError) as error:
                if not self._has_warned:
                    log.warning(
                        "--keep cannot store what it hears, and listening goes on: %s", error
                    )
                self._has_warned = True
                return None


def kept_recordings(*folders: str) -> list[Kept]:
    """The recordings in ACTED, in NOT_ACTED or by default in both, the newest first."""
    found = []
    for folder in folders or (ACTED, NOT_ACTED):
        for path in _notes(locations.home() / folder):
            with suppress(OSError, ValueError, msgspec.ValidationError):
                found.append((int(path.stem), _read(path)))
    return [kept for _, kept in sorted(found, key=lambda pair: -pair[0])]


def find_kept(kept_id: str) -> Kept:
    for kept in kept_recordings():
        if kept.id == kept_id:
            return kept
    raise OdessaError("that recording is no longer kept. Raise --keep to keep more.")


def home_model() -> Path:
    """A copy of the listener's model with Home Assistant's sentences, for `odessa missed`."""
    return locations.home() / NOT_ACTED / f"home{locations.MODEL_SUFFIX}"


def _write(samples: Samples, note: Note, most: int) -> Kept:
    folder = locations.home() / (ACTED if note.text else NOT_ACTED)
    earlier = _notes(folder)
    # The number must rise even if the clock has been set back.
    number = max([time.time_ns(), *(int(path.stem) + 1 for path in earlier)])
    path = folder / f"{number}.json"
    write_atomically(path.with_suffix(".wav"), wav_bytes(samples, LIVE_RATE))
    write_atomically(path, json.dumps(msgspec.structs.asdict(note)).encode())
    for old in [*earlier, path][:-most]:
        _remove(old)
    return _read(path)


def _read(path: Path) -> Kept:
    note, audio = msgspec.convert(json.loads(path.read_bytes()), Note), path.with_suffix(".wav")
    return Kept(f"{path.parent.name}-{path.stem}", audio, audio.stat().st_mtime, note)


def _notes(folder: Path) -> list[Path]:
    """The JSON notes in a folder, the oldest first."""
    notes = (path for path in folder.glob("*.json") if path.stem.isdecimal())
    return sorted(notes, key=lambda path: int(path.stem))


def _remove(path: Path) -> None:
    for suffix in (".json", ".wav"):
        path.with_suffix(suffix).unlink(missing_ok=True)
