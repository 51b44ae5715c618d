"""A ring buffer that holds the last seconds of a 16 kHz stream."""

from collections import deque
from collections.abc import Iterator
from itertools import islice

import numpy as np

from odessa_torch.audio.types import LIVE_RATE, Samples, Seconds

BLOCK: Seconds = 0.05

_SIZE = round(BLOCK * LIVE_RATE)


def level_of(samples: Samples) -> float:
    """The power of some samples, in dB relative to full scale. No samples count as silence."""
    return float(10 * np.log10((samples.var() if len(samples) else 0) + 1e-15))


class RingBuffer:
    """Stores audio in blocks of fixed size, so that results do not depend on its chunks' sizes."""

    def __init__(self, length: Seconds) -> None:
        self._blocks: deque[Samples] = deque(maxlen=round(length / BLOCK))
        self._rest = np.zeros(0, np.float32)
        self.blocks = 0

    @property
    def time(self) -> Seconds:
        return self.blocks * BLOCK

    def record(self, samples: Samples, is_last: bool = False) -> Iterator[None]:
        """Append samples, and yield after each whole block. The last samples are padded to one."""
        samples = np.concatenate([self._rest, samples])
        if is_last and len(samples):
            samples = np.pad(samples, (0, -len(samples) % _SIZE), "edge")
        whole = len(samples) // _SIZE * _SIZE
        self._rest = samples[whole:]
        for start in range(0, whole, _SIZE):
            self._blocks.append(samples[start : start + _SIZE])
            self.blocks += 1
            yield

    def since(self, block: int) -> Samples:
        """The samples from the start of that block, which must still be held, to now."""
        newest = list(islice(reversed(self._blocks), self.blocks - block))
        return np.concatenate(newest[::-1]) if newest else self._rest[:0]

    def block_at(self, time: Seconds) -> int:
        """The block that holds `time`, or the nearest one that is still there."""
        return min(max(int(time / BLOCK), self.blocks - len(self._blocks)), self.blocks)

    def between(self, start: Seconds, end: Seconds) -> Samples:
        first = self.block_at(start)
        return self.since(first)[: max(0, round((end - first * BLOCK) * LIVE_RATE))]

    def level(self, start: Seconds, end: Seconds) -> float:
        """The power between two times, in dB relative to full scale."""
        return level_of(self.between(start, end))
