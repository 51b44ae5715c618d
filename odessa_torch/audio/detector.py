"""The speech/silence detector: cuts a stream into segments that may hold speech.

It decides on fixed blocks of the stream, so its segments do not depend on how the audio arrives.
It errs towards speech, because the recogniser rejects noise but cannot recover a lost word.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from odessa_torch.audio.types import LIVE_RATE, Samples, Seconds

BLOCK: Seconds = 0.05
SILENT_DB = -150.0

_SIZE = round(BLOCK * LIVE_RATE)
_WINDOW = np.hanning(_SIZE).astype(np.float32)
_EDGES = (np.array([160, 500, 900, 1400, 2000, 2800, 3800, 5400, 7600]) * BLOCK).astype(int)

# Durations, in blocks.
_FLOOR_MEMORY = 40  # The noise floor is each band's quietest block of so many.
_LEAD = 6  # Kept before the first speech, for weak onsets.
_STRIDE = 60  # The most new audio that an unfinished segment holds.
_LULL_GAP = 20  # The least, if it is handed over early in a lull.

_RISE_DB = 10.0  # Speech lifts its two strongest bands this far above the floor.
_RANGE_DB = 35.0  # What is this far below the segment's peak is an echo or a breath.
_LULL_DB = 7.0


class Block(NamedTuple):
    samples: Samples
    level: float  # dB
    rise: float  # dB above the noise floor
    is_speech: bool


@dataclass(frozen=True)
class Segment:
    """A stretch of sound. If it is not `finished`, the next segment overlaps its end."""

    start: Seconds
    blocks: list[Block]
    finished: bool

    @property
    def end(self) -> Seconds:
        return self.start + len(self.blocks) * BLOCK

    @property
    def samples(self) -> Samples:
        return np.concatenate([block.samples for block in self.blocks])

    def since(self, time: Seconds) -> "Segment":
        skipped = max(0, round((time - self.start) / BLOCK))
        return Segment(self.start + skipped * BLOCK, self.blocks[skipped:], self.finished)

    def speech(self, start: Seconds, end: Seconds) -> list[tuple[Seconds, Block]]:
        """The blocks of speech that begin between two times of the stream, with their times."""
        timed = ((self.start + index * BLOCK, block) for index, block in enumerate(self.blocks))
        return [(time, block) for time, block in timed if block.is_speech and start <= time < end]


class Detector:
    """Follows the noise floor of each band and reports what rises above it.

    Unbroken sound is handed over in pieces that share `overlap` seconds, so any phrase that short
    lies whole in one of them. A piece also ends at a lull, so a loud word over a quiet radio does
    not have to wait for the cap. `hang` seconds of silence finish a segment; they are most of the
    wait for an answer.
    """

    def __init__(self, overlap: Seconds = 2.5, hang: Seconds = 0.35) -> None:
        self.level = SILENT_DB
        self._overlap, self._hang = round(overlap / BLOCK), round(hang / BLOCK)
        self._rest = np.zeros(0, np.float32)
        self._recent = np.full((_FLOOR_MEMORY, len(_EDGES) - 1), np.inf, np.float32)
        self._blocks: deque[Block] = deque()
        self._count = 0
        self._is_open = False
        self._quiet = 0  # blocks since the last speech
        self._fresh: list[float] = []  # levels of the blocks that no segment has held yet

    @property
    def time(self) -> Seconds:
        return self._count * BLOCK

    @property
    def settled(self) -> Seconds:
        """No later segment starts before this time."""
        return (self._count - len(self._blocks)) * BLOCK

    @property
    def in_speech(self) -> bool:
        return self._is_open

    def feed(self, samples: Samples) -> Iterator[Segment]:
        samples = np.concatenate([self._rest, samples])
        whole = len(samples) // _SIZE * _SIZE
        self._rest = samples[whole:]
        if not whole:
            return
        blocks = samples[:whole].reshape(-1, _SIZE)
        spectra = np.fft.rfft((blocks - blocks[:, :1]) * _WINDOW)[:, : _EDGES[-1]]
        bands = np.add.reduceat(spectra.real**2 + spectra.imag**2, _EDGES[:-1], axis=1)
        bands = bands * np.float32(16 / 3 / _SIZE**2) + np.float32(10 ** (SILENT_DB / 10 - 2))
        levels = np.maximum(10 * np.log10(bands.sum(1)), SILENT_DB).tolist()
        for block, level, energies in zip(blocks, levels, 10 * np.log10(bands), strict=True):
            if segment := self._step(self._judge(block, level, energies)):
                yield segment

    def finish(self) -> Iterator[Segment]:
        """The stream has ended: hand over what is still open."""
        yield from self.feed(np.repeat(self._rest[-1:], -len(self._rest) % _SIZE))
        if self._is_open:
            yield self._hand_over(finished=True)

    def _judge(self, samples: Samples, level: float, energies: Samples) -> Block:
        # Digital silence says nothing about the room, and whatever follows it may be speech.
        after_silence, self.level = self.level == SILENT_DB, level
        is_usable = level > SILENT_DB and not after_silence
        self._recent[self._count % _FLOOR_MEMORY] = energies if is_usable else np.inf
        if not is_usable:
            return Block(samples, level, 0.0, level > SILENT_DB)
        rise = sum(sorted((energies - self._recent.min(0)).tolist())[-2:]) / 2
        peak = max(block.level for block in self._blocks) if self._is_open else level
        return Block(samples, level, rise, rise > _RISE_DB and level > peak - _RANGE_DB)

    def _step(self, block: Block) -> Segment | None:
        self._count += 1
        self._blocks.append(block)
        self._quiet = 0 if block.is_speech else self._quiet + 1
        self._is_open |= block.is_speech
        if not self._is_open:
            self._keep(_LEAD)
            return None
        self._fresh.append(block.level)
        if self._quiet >= self._hang:
            return self._hand_over(finished=True)
        if len(self._fresh) >= _STRIDE or self._in_lull():
            return self._hand_over(finished=False)
        return None

    def _in_lull(self) -> bool:
        if len(self._fresh) < _LULL_GAP or self._quiet >= self._hang - 3:
            return False
        latest = max(block.level for block in islice(reversed(self._blocks), self._hang))
        return latest < max(self._fresh[-_LULL_GAP:]) - _LULL_DB

    def _hand_over(self, finished: bool) -> Segment:
        segment = Segment(self.settled, list(self._blocks), finished)
        self._keep(_LEAD if finished else self._overlap)
        self._is_open, self._fresh = not finished, []
        return segment

    def _keep(self, count: int) -> None:
        while len(self._blocks) > count:
            self._blocks.popleft()
