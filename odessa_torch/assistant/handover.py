"""Carrying audio from a client's wake word connection to its speech-to-text connection.

Home Assistant passes on only the audio that comes after it has read a detection. A command in the
same breath has begun by then, so the server keeps that beginning and puts it back.

All its satellites come from one host, and nothing says which connections belong together. Two
things pair them. A host gets its detections one at a time, and opens the transcription at once.
And the transcription's audio must repeat the kept audio, or continue its waveform without a jump.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from odessa_torch.audio.types import LIVE_RATE, Samples, Seconds

_HOLD: Seconds = 0.25  # the longest that a detection waits for the one before it to be claimed
_AT_ONCE: Seconds = 0.5  # What happens this soon after a detection is a reaction to it.
_FRESH: Seconds = 2.0  # A transcription is expected this soon after the host's latest detection.
_KEPT: Seconds = 10.0  # Up to this age, a detection still counts if its waveform clearly continues.
_LONGEST: Seconds = 10.0  # of audio after a wake word
_PROBE = 320  # samples that must be equal, for two stretches to be the same audio
_ORDER, _WINDOW = 16, 400  # of the linear predictor, and the samples that it is fitted to
_MOST_JUMP = 5.0  # About one true join in 500 jumps more, in recorded and synthetic speech.
_EDGE, _SAME_LEVEL = 1_600, 3.0  # samples to each side of a join, and dB between their levels
_ROUNDING = 1e-10  # the variance that 16-bit samples have from rounding alone


@dataclass(eq=False)
class Handover:
    """The audio of a wake word and what followed it. The word ends `wake_end` into it."""

    parts: list[Samples]
    wake_end: Seconds
    live_at: float = inf  # the earliest time by which a live stream could have sent all of it
    made: float = field(default_factory=time.monotonic)
    taken_by: list[Samples] | None = None  # the recording of the transcription that claimed it
    has_backlog: Callable[[], bool] = bool  # whether its client hung up with audio still unread

    def __post_init__(self) -> None:
        self._length = sum(map(len, self.parts))

    @property
    def audio(self) -> Samples:
        return np.concatenate(self.parts)

    @property
    def after_wake(self) -> Seconds:
        return self._length / LIVE_RATE - self.wake_end

    @property
    def stopped_at_once(self) -> bool:
        """Whether its stream came in real time, and ended when it was told of the detection."""
        return self.live_at < self.made + _AT_ONCE

    def extend(self, samples: Samples) -> None:
        if self.after_wake < _LONGEST:
            self.parts.append(samples)
            self._length += len(samples)
            self.live_at += len(samples) / LIVE_RATE


class Start(NamedTuple):
    """Audio that may come just before a transcription's. A wake word ends `wake_end` into it."""

    audio: Samples
    wake_end: Seconds
    is_certain: bool = False  # whether it surely belongs, so that the whole command may lie in it


class Starts(NamedTuple):
    """What the host's wake word connections say about the start of one transcription."""

    fitting: list[Start]
    """Kept audio that joins on to the transcription's. Any one of these may be its true start."""
    lost: list[Start]
    """Kept audio that is not safe to join on, but may have been its start all the same."""


NO_STARTS = Starts([], [])


@dataclass(eq=False)
class Claim:
    """A transcription, and its host's detections as they stood when it began."""

    fresh: list[Handover]  # those so recent that a transcription was expected
    older: list[Handover]
    recording: list[Samples] = field(default_factory=list)
    made: float = field(default_factory=time.monotonic)

    async def starts(self) -> Starts:
        """Match the detections' audio against the recording, which must be complete."""
        for _ in range(round(_KEPT / 0.01)):
            if not any(one.has_backlog() for one in self.fresh + self.older):
                break
            await asyncio.sleep(0.01)
        if not self.recording:
            return NO_STARTS
        audio, fitting, lost = np.concatenate(self.recording), [], []
        for one in self.fresh + self.older:
            kept, is_fresh = one.audio, one in self.fresh
            start = Start(kept, one.wake_end)
            if self._belongs_to_another(one):
                lost += [start] * _clearly_continues(kept, audio)
            elif (shared := overlap(kept, audio)) is not None:
                fitting.append(Start(kept[:shared], one.wake_end, is_certain=True))
            elif continues(kept, audio) if is_fresh else _clearly_continues(kept, audio):
                fitting.append(start._replace(is_certain=self._takes_over(one, audio)))
            elif is_fresh or (one.stopped_at_once and continues(kept, audio)):
                lost.append(start)
        return Starts([one for one in fitting if one.is_certain] or fitting, lost)

    def _takes_over(self, handover: Handover, audio: Samples) -> bool:
        """Whether a live stream stopped at its detection, and this began at once in the same noise.

        A busy server detects late, so all of a short command may have gone to the wake word stream.
        """
        is_at_once = handover.stopped_at_once and self.made < handover.made + _AT_ONCE
        if not (is_at_once and handover.taken_by is self.recording):
            return False
        ours, theirs = (x.var() + _ROUNDING for x in (audio[:_EDGE], handover.audio[-_EDGE:]))
        return bool(abs(10 * np.log10(ours / theirs)) < _SAME_LEVEL)

    def _belongs_to_another(self, handover: Handover) -> bool:
        """Whether another transcription claimed it, and that one's audio joins on to it."""
        if not handover.taken_by or handover.taken_by is self.recording:
            return False
        kept, theirs = handover.audio, np.concatenate(handover.taken_by)
        return overlap(kept, theirs) is not None or continues(kept, theirs)


class Handovers:
    """The recent detections of each host. It is used from one event loop."""

    def __init__(self) -> None:
        self._recent: dict[Handover, str] = {}  # with their hosts
        self._waiting: dict[str, list[asyncio.Event]] = defaultdict(list)

    async def offer(self, host: str, handover: Handover) -> None:
        """Register a detection, and return when the client may be told of it."""
        while (wait := self._hold(host)) > 0:
            self._waiting[host].append(turn := asyncio.Event())
            with suppress(TimeoutError):
                await asyncio.wait_for(turn.wait(), wait)
        self._waiting.pop(host, None)
        handover.made, self._recent[handover] = time.monotonic(), host

    def withdraw(self, handover: Handover | None) -> None:
        if handover:
            self._recent.pop(handover, None)

    def claim(self, host: str) -> Claim:
        """Begin a transcription for `host`. Add its audio to the claim's `recording`."""
        fresh = self._fresh(host)
        claim = Claim(fresh, [one for one in self._of(host) if one not in fresh])
        if len(untaken := [one for one in fresh if one.taken_by is None]) == 1:
            untaken[0].taken_by = claim.recording
        for turn in self._waiting.get(host, ()):
            turn.set()
        return claim

    def _hold(self, host: str) -> Seconds:
        """How much longer a new detection must wait for the host's earlier ones to be claimed."""
        untaken = [one.made for one in self._fresh(host) if one.taken_by is None]
        return min(untaken) + _HOLD - time.monotonic() if untaken else 0.0

    def _fresh(self, host: str) -> list[Handover]:
        """The latest detections that followed each other closely, up to now."""
        fresh, later = [], time.monotonic()
        for one in reversed(self._of(host)):
            if later - one.made > _FRESH:
                break
            fresh.append(one)
            later = one.made
        return fresh

    def _of(self, host: str) -> list[Handover]:
        oldest = time.monotonic() - _KEPT
        self._recent = {one: own for one, own in self._recent.items() if one.made > oldest}
        return [one for one, own in self._recent.items() if own == host]


def overlap(kept: Samples, audio: Samples) -> int | None:
    """The sample of `kept` at which `audio` begins, if the two share some sound."""
    first = int((audio != 0).argmax())
    probe = audio[first : first + _PROBE]
    for start in np.flatnonzero(kept == probe[0]).tolist() if probe.any() else ():
        shared = kept[start : start + _PROBE]
        is_equal = len(shared) >= _PROBE // 4 and np.array_equal(shared, probe[: len(shared)])
        if is_equal and np.ptp(shared) and start >= first:
            return start - first
    return None


def continues(before: Samples, after: Samples) -> bool:
    """Whether the waveform runs on across the join, when it is played in both directions."""
    if min(len(before), len(after)) < _WINDOW:
        return False
    return max(_jump(before, after), 1) * max(_jump(after[::-1], before[::-1]), 1) < _MOST_JUMP**2


def _clearly_continues(before: Samples, after: Samples) -> bool:
    """Whether the waveform runs on across a join that lies inside a sound.

    Any two silences join smoothly, so that alone is no evidence.
    """
    return continues(before, after) and _jump(np.zeros(_ORDER, np.float32), after) > _MOST_JUMP


def _jump(before: Samples, after: Samples) -> float:
    """The error of linear prediction just after the join, over its usual error there."""
    samples = np.concatenate([before[-_ORDER:], after[:_WINDOW]], dtype=np.float64)
    rows = sliding_window_view(samples, _ORDER + 1)
    past, present = rows[_ORDER:, :-1], rows[_ORDER:, -1]
    ridge = _ROUNDING * _WINDOW * np.eye(_ORDER)
    weights = np.linalg.solve(past.T @ past + ridge, past.T @ present)
    errors = (rows[:, -1] - rows[:, :-1] @ weights) ** 2
    return float(np.sqrt(errors[:3].mean() / (errors[_ORDER : _WINDOW // 2].mean() + _ROUNDING)))
