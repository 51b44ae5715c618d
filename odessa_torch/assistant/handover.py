"""Carrying audio from a client's wake word connection to its speech-to-text connection.

Home Assistant passes on only the audio that comes after it has read a detection. A command in the
same breath has begun by then, so the server keeps that beginning and puts it back.

All its satellites come from one host, and nothing says which connections belong together. One
room's audio must never be put before another's, so in doubt none is.
"""

import time
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from odessa_torch.audio.types import LIVE_RATE, Samples, Seconds

_FRESH: Seconds = 2.0  # The transcription must begin this soon after the detection.
_LONGEST: Seconds = 5.0
_PROBE = 320  # samples that must be equal, for two stretches to be the same audio


@dataclass(eq=False)
class Handover:
    """The audio of a wake word and what followed it. The word ends `wake_end` into it."""

    parts: list[Samples]
    wake_end: Seconds
    made: float = field(default_factory=time.monotonic)
    is_alone: bool = True  # No other stream of its host was waiting at the same time.
    is_claimed: bool = False

    @property
    def after_wake(self) -> Seconds:
        return sum(map(len, self.parts)) / LIVE_RATE - self.wake_end

    def extend(self, samples: Samples) -> None:
        if self.after_wake < _LONGEST:
            self.parts.append(samples)

    def before(self, audio: Samples) -> Samples:
        """What was kept, up to the place where `audio` repeats it, if it does."""
        return np.concatenate(self.parts)[: self.overlap(audio)]

    def overlap(self, audio: Samples) -> int | None:
        """The sample of what was kept at which `audio` begins, if the two share some sound."""
        kept, first = np.concatenate(self.parts), int((audio != 0).argmax())
        probe = audio[first : first + _PROBE]
        for start in np.flatnonzero(kept == probe[0]).tolist():
            shared = kept[start : start + _PROBE]
            is_equal = len(shared) >= _PROBE // 4 and np.array_equal(shared, probe[: len(shared)])
            if is_equal and np.ptp(shared):
                return max(start - first, 0)
        return None


class Claim(NamedTuple):
    """The detections that a transcription may belong to, as they stood when it began."""

    recent: list[Handover]
    lone: Handover | None

    def choose(self, audio: Samples) -> Handover | None:
        overlapping = [one for one in self.recent if len(audio) and one.overlap(audio) is not None]
        return overlapping[0] if len(overlapping) == 1 else self.lone


class Handovers:
    """The detections of each host, until they are stale."""

    def __init__(self) -> None:
        self._recent: dict[Handover, str] = {}  # with their hosts

    def offer(self, host: str, handover: Handover) -> None:
        for other in self._of(host):
            if not other.is_claimed:
                other.is_alone = handover.is_alone = False
        self._recent[handover] = host

    def withdraw(self, handover: Handover | None) -> None:
        if handover:
            self._recent.pop(handover, None)

    def claim(self, host: str) -> Claim:
        """Each transcription ends the wait of one detection, even if it cannot tell whose it is.

        It ends the latest, since transcriptions begin at once and an older one may never get any.
        """
        recent = self._of(host)
        waiting = [one for one in recent if not one.is_claimed]
        if waiting:
            waiting[-1].is_claimed = True
        return Claim(recent, waiting[-1] if waiting and waiting[-1].is_alone else None)

    def _of(self, host: str) -> list[Handover]:
        self._recent = {one: own for one, own in self._recent.items() if _is_fresh(one)}
        return [one for one, own in self._recent.items() if own == host]


def _is_fresh(handover: Handover) -> bool:
    return time.monotonic() < handover.made + _FRESH
