"""The audio of the last few events, kept only when asked for, so that a mistake can be taught."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from odessa_torch.assistant.dialogue import Event
from odessa_torch.assistant.waking import LEAD
from odessa_torch.audio.files import wav_bytes
from odessa_torch.audio.ring_buffer import RingBuffer
from odessa_torch.audio.types import LIVE_RATE
from odessa_torch.common import locations
from odessa_torch.common.files import write_atomically
from odessa_torch.model import AUTO


class Listener(NamedTuple):
    """What heard an event."""

    model: Path
    second_pass: str = AUTO
    has_home: bool = False  # whether Home Assistant gave it more sentences than the model has


class Kept(NamedTuple):
    audio: Path
    event: str
    text: str | None
    listener: Listener


@dataclass(frozen=True)
class History:
    """A numbered WAV file for each event, and a JSON file with what it was taken for."""

    folder: Path

    @staticmethod
    def of_actions() -> "History":
        """Wakes and commands."""
        return History(locations.home() / "events")

    @staticmethod
    def of_rejections() -> "History":
        return History(locations.home() / "rejections")

    def add(
        self, event: Event, buffer: RingBuffer, after: float, listener: Listener, most: int
    ) -> None:
        """`after` is when the event before ended."""
        notes = self._notes()
        path = self.folder / f"{int(notes[-1].stem) + 1 if notes else 1:09}.json"
        start = max(event.start - LEAD, min(after, event.start))
        samples = buffer.between(start, min(event.end + LEAD, buffer.time))
        write_atomically(path.with_suffix(".wav"), wav_bytes(samples, LIVE_RATE))
        note = listener._asdict() | {"model": str(listener.model.resolve())}
        write_atomically(
            path, json.dumps({"event": event.event, "text": event.text} | note).encode()
        )
        for old in [*notes, path][:-most]:
            self.forget(old)

    def newest_first(self) -> Iterator[Kept]:
        for path in reversed(self._notes()):
            with suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
                note = json.loads(path.read_bytes())
                event, text, model = note.pop("event"), note.pop("text"), Path(note.pop("model"))
                yield Kept(path.with_suffix(".wav"), event, text, Listener(model, **note))

    @staticmethod
    def forget(path: Path) -> None:
        for suffix in (".json", ".wav"):
            path.with_suffix(suffix).unlink(missing_ok=True)

    def _notes(self) -> list[Path]:
        return sorted(self.folder.glob(f"{'[0-9]' * 9}.json"))
