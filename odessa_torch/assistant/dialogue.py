"""The listening loop: asleep until a wake word, then awake for one command."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from odessa_torch.assistant.turn import Turn
from odessa_torch.assistant.waking import SLOWEST, WakeWatch
from odessa_torch.audio.endpoints import is_clipped
from odessa_torch.audio.ring_buffer import BLOCK, RingBuffer
from odessa_torch.audio.types import Samples, Seconds
from odessa_torch.common.errors import OdessaError
from odessa_torch.common.progress import log
from odessa_torch.recognition.judge import Call, Judge
from odessa_torch.recognition.result import Result

TIMEOUT: Seconds = 5.0
PAUSE: Seconds = 0.35

_SPARE_BUFFER: Seconds = 8.0
_MARGIN: Seconds = 0.4  # around speech that is read
_CLIPPED_BLOCKS = 3  # A knock clips one or two.

Kind = Literal["wake", "command", "rejected", "timeout"]


@dataclass(frozen=True)
class Event:
    """Something that the listener noticed. Times are seconds from the start of the audio."""

    event: Kind
    text: str | None
    start: Seconds
    end: Seconds
    score: float | None = None
    intent: str | None = None
    slots: dict[str, Any] = field(default_factory=dict, hash=False)
    confidence: float | None = None
    written: str | None = None
    nearest: str | None = None
    reason: str | None = None
    heard: str | None = None


class Dialogue:
    """Turns a 16 kHz stream into events, whatever the size of the chunks it comes in.

    A wake lasts until a command or its time limit. Speech that is not understood is reported but
    does not end it, because a clatter or a radio would otherwise use it up. A wake in which nothing
    was heard ends with a timeout event. For `follow_up` seconds after a command, another needs no
    wake word, and nothing else is reported.

    A doubtful wake word is kept quiet. If the very next utterance is a clear command, both are
    reported then.
    """

    def __init__(
        self,
        judge: Judge,
        timeout: Seconds = TIMEOUT,
        pause: Seconds = PAUSE,
        follow_up: Seconds = 0.0,
    ) -> None:
        if not judge.wakes:
            raise OdessaError("the model has no wake word. Choose one of its phrases with --wake.")
        if not (0.1 <= pause <= 5 and follow_up >= 0):
            raise OdessaError("pause must be from 0.1 to 5 s, and follow_up cannot be negative.")
        self.judge = judge  # of commands. Another may take its place, from the next turn on.
        self._timeout, self._pause, self._follow_up = timeout, pause, follow_up
        self.buffer = RingBuffer(SLOWEST * judge.search.longest + 2 * pause + _SPARE_BUFFER)
        self._watch = WakeWatch(judge, self.buffer)
        self._turn: Turn | None = None
        self._is_follow_up = self._has_rejected = False
        self._clipped = 0
        self._doubtful: Result | None = None  # the wake word of this turn, if it is not reported

    @property
    def is_awake(self) -> bool:
        return self._turn is not None and self._doubtful is None

    @property
    def is_follow_up(self) -> bool:
        return self.is_awake and self._is_follow_up

    def feed(self, samples: Samples, is_deaf: bool = False) -> Iterator[Event]:
        """With `is_deaf` the samples only pass the time, and none of the user's turn is used up."""
        for _ in self.buffer.record(np.zeros_like(samples) if is_deaf else samples):
            if is_deaf and self._turn:
                self._turn.deadline = round(self._turn.deadline + BLOCK, 3)
            self._watch_level()
            yield from self._step(is_last=False)

    def finish(self) -> Iterator[Event]:
        """The stream has ended."""
        for _ in self.buffer.record(np.zeros(0, np.float32), is_last=True):
            yield from self._step(is_last=False)
        yield from self._step(is_last=True)

    def _watch_level(self) -> None:
        if is_clipped(self.buffer.since(self.buffer.blocks - 1)):
            self._clipped += 1
            if self._clipped == _CLIPPED_BLOCKS:
                log.warning("the microphone clips, which spoils speech. Turn its input level down.")

    def _step(self, is_last: bool) -> Iterator[Event]:
        for call in self._watch.step(is_last):
            wake = call.result
            if not (call.debt and self.is_awake):
                self._begin(call, self._timeout, self.buffer.level(wake.start, wake.end))
            if not call.debt:
                yield _event("wake", wake)
        if (turn := self._turn) is None:
            return
        for result in turn.step(is_last):
            if result.text:
                if self._doubtful:
                    yield _event("wake", self._doubtful)
                self._watch.handled, self._turn = max(result.end, self._watch.handled), None
                if self._follow_up:
                    self._begin(Call(result), self._follow_up, turn.level, is_follow_up=True)
                yield _event("command", result)
                return
            if self._doubtful:
                self._turn = None
                return
            self._has_rejected = True
            if not self._is_follow_up:
                audio = self.buffer.between(
                    max(result.start - _MARGIN, turn.start), result.end + _MARGIN
                )
                yield _event("rejected", self.judge.explained(result, audio))
        if turn.is_over:
            self._turn = None
            if not (self._has_rejected or self._is_follow_up or self._doubtful):
                yield Event("timeout", None, turn.start, turn.deadline)

    def _begin(self, last: Call, length: Seconds, level: float, is_follow_up: bool = False) -> None:
        judge = self.judge
        if last.debt:  # A command says little about a sound from long before.
            judge, length = replace(judge, debt=last.debt), min(length, TIMEOUT)
        self._turn = Turn(judge, self.buffer, last.result.end, length, self._pause, level)
        self._doubtful = last.result if last.debt else None
        self._is_follow_up, self._has_rejected = is_follow_up, False


def _event(kind: Kind, result: Result) -> Event:
    times, meaning = (result.start, result.end), (result.intent, result.slots)
    why = result.nearest or None, result.reason, result.heard
    return Event(
        kind, result.text, *times, result.score, *meaning, result.confidence, result.written, *why
    )
