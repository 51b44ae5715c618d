"""What a running listener has heard lately, with the recordings that `--keep` stores of it."""

import threading
import time
from collections import deque
from dataclasses import asdict, dataclass
from itertools import count

import msgspec

from odessa_torch.assistant.events import Event
from odessa_torch.assistant.history import History, Kept, kept_recordings
from odessa_torch.audio.types import Samples
from odessa_torch.recognition.judge import Judge

_MOST = 200  # entries
_BLANK = asdict(Event("command", None, 0.0, 0.0))  # Older notes have only an event and a text.


@dataclass
class Entry:
    number: int
    time: float  # in seconds since 1970
    event: Event
    kept: Kept | None
    remark: str = ""  # what came of the user's correction


class Journal:
    """The latest events, in memory. Any thread may use it.

    With `--keep` it begins with the recordings of earlier runs, so those can still be corrected.
    """

    def __init__(self, history: History) -> None:
        self.history, self._lock = history, threading.Lock()
        self._entries, self._numbers = deque[Entry](maxlen=_MOST), count(time.time_ns() // 1000)
        for kept in reversed(kept_recordings()[:_MOST] if history.is_on else []):
            note = kept.note
            fields = _BLANK | {"event": note.event, "text": note.text} | note.result
            self._append(kept.time, msgspec.convert(fields, Event), kept)

    def add(self, event: Event, audio: Samples | None, judge: Judge) -> None:
        """Record an event. Its 16 kHz `audio` is stored only with `--keep`."""
        kept = None
        if audio is not None and len(audio):
            kept = self.history.add(audio, asdict(event), judge)
        self._append(time.time(), event, kept)

    def amend(self, event: Event, outcome: Event) -> None:
        """Replace a recorded `event` with its `outcome`, such as a command with its failure."""
        for entry in self.entries():
            if entry.event is event:
                entry.event = outcome

    def entries(self) -> list[Entry]:
        """All the entries, the newest first."""
        with self._lock:
            return [*reversed(self._entries)]

    def _append(self, moment: float, event: Event, kept: Kept | None) -> None:
        with self._lock:
            self._entries.append(Entry(next(self._numbers), moment, event, kept))
