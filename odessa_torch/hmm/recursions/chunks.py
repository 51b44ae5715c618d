"""Long clips cut into chunks, which the recursions then take as a batch.

A step of a recursion costs a few calls however little it covers, so one clip of 80,000 frames is
slow, and a thousand clips of 80 frames are quick. Neighbouring chunks share one frame, their seam,
so every arc lies within a chunk. `seams` finds what each chunk must know of the others.
"""

from functools import cached_property
from math import isqrt
from typing import Self

import numpy as np
import torch
from torch import Tensor

from odessa_torch.hmm.graphs.graph import Ints
from odessa_torch.hmm.graphs.matrices import Matrices
from odessa_torch.hmm.recursions.packing import Packing

# A step's calls take as long as its arithmetic on about so many cells.
_STEP_CELLS_ON_CPU, _STEP_CELLS_ELSEWHERE = 1_500, 1_000_000
_SHORTEST_CHUNK = 24
_FEWEST_CHUNKS = 8
_MEMORY = 40  # frames, in which a usual model forgets where it began
_MOST_TERMS = 1 << 27  # in the products of the chunks' matrices


class Chunks:
    """Where each frame lies in a table of scores (models, states, lines).

    `lengths` is (clips, models), with 0 where a model has no more clips, or (clips, 1) if the
    models share them. The batch has each chunk once for each model, the longest chunks first.
    Each advances `size` frames. Every clip gets as many, and those past its end are vacant.
    """

    def __init__(self, lengths: Ints, models: int, size: int, device: torch.device) -> None:
        self.count = max(1, -(-(int(lengths.max()) - 1) // size))
        self.models, self._lengths, self._size, self._device = models, lengths, size, device
        sizes = lengths[:, None] - size * np.arange(self.count)[:, None]
        sizes = sizes.clip(1, size + 1).reshape(-1, lengths.shape[1])
        self._order = np.argsort(-sizes.max(1), kind="stable")
        self._sizes = sizes[self._order].repeat(models // lengths.shape[1], axis=1)
        self.packing = self.repeated(1)

    @classmethod
    def of(cls, lengths: Ints, matrices: Matrices, has_maxima: bool = False) -> Self:
        """Cut the clips where fewer steps save more than the added passes over the frames cost."""
        weights, size = matrices.log_transitions, int(lengths.max())
        frames, states = int(lengths.max(1).sum()), matrices.states
        step = _STEP_CELLS_ON_CPU if weights.is_cpu else _STEP_CELLS_ELSEWHERE
        steps_a_pass = frames * matrices.cells(has_maxima) / step
        passes = states if has_maxima else 2 * states  # Sums cost twice as much as maxima.
        is_long = size >= _FEWEST_CHUNKS * _SHORTEST_CHUNK and not weights.is_meta
        if is_long and steps_a_pass * (2 if matrices.forgets else passes) < size:
            # Multiplying the chunks' matrices costs states^3 for each, in time and in memory.
            affordable = max(2 * states, frames * len(weights) * states**3 // _MOST_TERMS)
            size = max(_SHORTEST_CHUNK, isqrt(int(_MEMORY * steps_a_pass)), affordable)
        return cls(lengths, len(weights), size, weights.device)

    def repeated(self, times: int) -> Packing:
        """The packing for so many copies of the models."""
        lengths = np.tile(self._sizes, times).ravel()
        return Packing(lengths, self._device, times * self.models)

    def rows(self, firsts: Ints, spare: int | None = None) -> Tensor:
        """The frame on each line, (models or 1, lines), if the clips' frames begin at `firsts`.

        `firsts` has the shape of `lengths`. Holes and seams repeat a frame, or else name `spare`.
        """
        clips, numbers = np.divmod(self._order, self.count)
        begins = (firsts[clips] + self._size * numbers[:, None]).T[:, None]
        lasts = (firsts + self._lengths - 1).clip(min=0)[clips].T[:, None]
        times = np.arange(len(self.packing.widths))[:, None]
        rows = begins + times  # (models, times, chunks)
        if spare is None:
            np.minimum(rows, lasts, out=rows)
        else:
            rows[rows > lasts] = rows[:, 0, numbers > 0] = spare
        is_line = (times < self._sizes.max(1)).ravel()
        return self.packing.tensor(rows.reshape(len(rows), -1).compress(is_line, 1))

    def at_first_frames(self, table: Tensor) -> Tensor:
        """A view of (models, states, lines) as (chunks, models, states)."""
        return table[..., : len(self._order)].permute(2, 0, 1)

    def spread(self, by_clip: Tensor) -> Tensor:
        """(clips, models) to (batch,): each chunk gets its clip's."""
        return by_clip.index_select(0, self._clips).flatten()

    @cached_property
    def places(self) -> Tensor:
        """(chunks of a clip, clips, models): the place of each in the batch."""
        return self.packing.tensor(self._places)

    @cached_property
    def is_first(self) -> Tensor:
        """(chunks,): whether each begins its clip."""
        return self.packing.tensor(self._order % self.count == 0)

    @cached_property
    def lasts(self) -> Tensor:
        """(clips * models,): the place of each clip's last chunk."""
        numbers = (self._lengths - 2).clip(min=0) // self._size
        return self.packing.tensor(np.take_along_axis(self._places, numbers[None], 0).ravel())

    @cached_property
    def is_used(self) -> Tensor:
        """(batch,): False for the vacant chunks."""
        is_used = self.packing.lengths > 1
        is_used[self._places[0]] = self._lengths > 0
        return self.packing.tensor(is_used)

    @cached_property
    def seams(self) -> tuple[Tensor, Tensor]:
        """The places of the chunk before each seam, and of the chunk after it."""
        is_seam = self.packing.lengths[self._places[1:]] > 1
        earlier, later = self._places[:-1][is_seam], self._places[1:][is_seam]
        return self.packing.tensor(earlier), self.packing.tensor(later)

    @cached_property
    def _clips(self) -> Tensor:
        return self.packing.tensor(self._order // self.count)

    @cached_property
    def _places(self) -> Ints:
        ranks = self._order.argsort().reshape(-1, self.count).T
        return ranks[..., None] * self.models + np.arange(self.models)
