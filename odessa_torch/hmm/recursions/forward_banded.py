"""The loop forwards in time, from which the forward recursion and Viterbi are both made."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from odessa_torch.hmm.arrays import library, take, view
from odessa_torch.hmm.graphs.trellis import Trellis
from odessa_torch.hmm.logmath import LOG_ZERO, Semiring
from odessa_torch.hmm.recursions.packing import BLOCK, Packing


class Table(NamedTuple):
    """A packed recursion. The true log value is a row's plus `offsets[t // BLOCK, clip]`."""

    values: Tensor  # (rows, states)
    offsets: Tensor  # (blocks, batch)

    def endings(self, trellis: Trellis, packing: Packing) -> tuple[Tensor, Tensor]:
        """The scores (batch, states) of ending in each state, and their offsets (batch,)."""
        endings = self.values.index_select(0, packing.last).add_(trellis.final)
        return endings, self.offsets.view(-1).index_select(0, packing.last_block)


def sweep(
    scores: Tensor,
    trellis: Trellis,
    packing: Packing,
    semiring: Semiring,
    predicted: Tensor | None = None,
    shares: Tensor | None = None,
) -> Table:
    """value_t(j) = log b_t(j) + combine_i(value_{t-1}(i) + log a_ij), written over `scores`.

    `scores` is packed. A table `predicted` of its shape receives the second term, and one
    of `shares` the log of the share of that which came along the last band.
    """
    states, combine_, combine_at_ = trellis.states, semiring.add_, semiring.add_at_
    peaks = scores.new_zeros((len(packing.widths) - 1) // BLOCK + 1, trellis.batch)
    scores[: trellis.batch] += trellis.initial
    cells = view(scores)
    kept, last = (None if table is None else view(table) for table in (predicted, shares))
    # A band's arrivals keep log zero in the first cells, which nothing lies far enough before.
    arrivals = [view(scores.new_full((trellis.cells,), LOG_ZERO)) for _ in trellis.bands]
    bands, jumps = list(map(view, trellis.bands)), list(map(view, trellis.jumps))
    xp, jumps_each = library(cells), len(jumps[0]) // trellis.batch
    add, subtract = xp.add, xp.subtract

    row, end, width = cells[: trellis.cells], trellis.cells, 0
    with np.errstate(all="ignore"):
        for t, clips in enumerate(packing.widths[1:].tolist(), 1):
            if clips != width:  # Clips have ended, so every vector gets shorter.
                width, size = clips, clips * states
                row, stay, arriving = row[:size], bands[0][:size], arrivals[0][:size]
                moves = [
                    (step, bands[step][step:size], arrivals[step][step:size], arrivals[step][:size])
                    for step in range(1, len(bands))
                ]
                if jumps_each:
                    sources, targets, costs = (part[: clips * jumps_each] for part in jumps)

            if kept is not None:
                arriving = kept[end : end + size]
            add(row, stay, out=arriving)
            for step, move, shifted, moved in moves:
                add(row[:-step], move, out=shifted)
                combine_(arriving, moved)
            if jumps_each:
                combine_at_(arriving, targets, take(row, sources) + costs)
            if last is not None:
                subtract(moved, arriving, out=last[end : end + size])
            row = cells[end : (end := end + size)]
            row += arriving

            if t % BLOCK == 0:
                by_clip = scores[end // states - clips : end // states]
                peak = torch.amax(by_clip, 1, out=peaks[t // BLOCK, :clips])
                by_clip -= peak.nan_to_num_(neginf=0.0)[:, None]
    return Table(scores, peaks.cumsum(0))
