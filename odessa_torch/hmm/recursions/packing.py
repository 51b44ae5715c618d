"""Clips of different lengths as one table without padding, as in torch's packed sequences.

The table has a row for frame 0 of every clip, then for frame 1 of every clip that has one, and so
on. With the longest clip first, those that are still running are always a prefix of the batch, so
a step of a recursion reads and writes one stretch of memory that shrinks as clips end.

Clips may come in any order. One that ends before a later clip keeps its rows, as holes.
"""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from odessa_torch.common.devices import send
from odessa_torch.hmm.graphs.graph import Ints, ranges
from odessa_torch.hmm.logmath import LOG_ZERO

BLOCK = 32
"""Frames between rescalings. Scores fall by tens a frame, and taking out each clip's best this
often keeps them small enough for float32 to resolve their differences, however long the clip."""


class Packing:
    """Where each frame of each clip lies. Arrays are on the host, and tensors on the device.

    With `group`, each so many neighbouring clips keep their rows until all of them have ended, so
    the table can be viewed as (lines, group, states). A length of 0 fills a vacant place.
    """

    def __init__(self, lengths: Tensor | Ints, device: torch.device, group: int = 1) -> None:
        self.lengths, self.device = np.asarray(lengths, np.int64), device
        self.batch, self.group = len(self.lengths), group
        reach = np.maximum.accumulate(self.lengths[::-1])[group - 1 :: group]
        self.widths = self.batch - group * reach.searchsorted(np.arange(reach[-1]), side="right")
        """How many clips have a row at each frame."""
        self.starts = self.widths.cumsum() - self.widths
        """The first row of each frame."""
        self.has_holes = self.widths.sum() > self.lengths.sum()

    @cached_property
    def times(self) -> Ints:
        """The frame of each row."""
        return np.arange(len(self.widths)).repeat(self.widths)

    @cached_property
    def clips(self) -> Ints:
        """The clip of each row."""
        return ranges(0 * self.widths, self.widths)

    @cached_property
    def holes(self) -> Tensor:
        """(rows,): True past a clip's end."""
        return self.tensor(self.times >= self.lengths[self.clips])

    @cached_property
    def blocks(self) -> Tensor:
        """The place of each row in a flattened table (blocks, batch)."""
        return self.tensor(self.times // BLOCK * self.batch + self.clips)

    @cached_property
    def last(self) -> Tensor:
        """The row of each clip's last frame."""
        return self.tensor(self.starts[self._last_times] + np.arange(self.batch))

    @cached_property
    def last_block(self) -> Tensor:
        """The place of each clip's last frame in a flattened table (blocks, batch)."""
        return self.tensor(self._last_times // BLOCK * self.batch + np.arange(self.batch))

    def pack(self, scores: Tensor) -> Tensor:
        """Padded (batch, frames, states) to a new table (rows, states), log zero in the holes."""
        table = scores.detach().flatten(0, 1).index_select(0, self._padded_rows(scores.shape[1]))
        return table.masked_fill_(self.holes[:, None], LOG_ZERO) if self.has_holes else table

    def unpack(self, table: Tensor, frames: int, fill: float) -> Tensor:
        """(rows, ...) to padded (batch, frames, ...)."""
        padded = table.new_full((self.batch * frames, *table.shape[1:]), fill)
        padded[self._padded_rows(frames)] = table
        return padded.unflatten(0, (self.batch, frames))

    def tensor(self, array: np.ndarray) -> Tensor:
        return send(array, self.device)

    @property
    def _last_times(self) -> Ints:
        return (self.lengths - 1).clip(min=0)

    def _padded_rows(self, frames: int) -> Tensor:
        return self.tensor(self.clips * frames + self.times)
