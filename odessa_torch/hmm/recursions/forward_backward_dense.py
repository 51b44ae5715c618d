"""`forward_backward_stacked` for fully connected graphs, with one matrix product a frame.

    logsumexp_i(v_i + log a_ij) = m + log sum_i e^(v_i - m) a_ij, where m = max_i v_i

A state far below the best underflows in that product. In a left-to-right graph it may be the only
way to another state, and the answer would be wrong. Here the best state alone gives every j at
least LEAST_PROBABILITY, so whatever underflows is less than the sum's own rounding.
"""

from itertools import pairwise
from math import log

import numpy as np
import torch
from torch import Tensor

from odessa_torch.hmm.arrays import Array, largest, library, view
from odessa_torch.hmm.graphs.trellis import Trellis
from odessa_torch.hmm.logmath import log_sum, normalise_
from odessa_torch.hmm.recursions.forward_backward_banded import last_posteriors
from odessa_torch.hmm.recursions.forward_backward_stacked import Pooled
from odessa_torch.hmm.recursions.packing import BLOCK, Packing

LEAST_PROBABILITY = 5e-11
"""This file is exact only for graphs in which every a_ij is at least this."""


def log_likelihood(scores: Tensor, trellis: Trellis, packing: Packing) -> Tensor:
    endings, offsets = _forward(scores.contiguous(), trellis, packing, None)
    return log_sum(endings) + offsets


def pool(scores: Tensor, trellis: Trellis, packing: Packing) -> Pooled:
    """xi_t(i, j) = e^(alpha_{t-1}(i) - m) a_ij e^(beta_t(j) - log P + m)"""
    kept: list[tuple[Array, Array]] = []
    endings, offsets = _forward(scores := scores.contiguous(), trellis, packing, kept)
    total, last = last_posteriors(endings, packing)
    gamma, matrices = scores.zero_(), trellis.matrices
    gamma[_last_places(packing)] = last
    moves = torch.zeros_like(matrices)
    gammas, arcs, sums = (view(part, flat=False) for part in (gamma, matrices, moves))
    xp, starts = library(gammas), (packing.starts // packing.group).tolist()
    with np.errstate(all="ignore"):
        for t in range(len(kept), 0, -1):
            shares, predicted = kept.pop()
            now, before = (
                slice(start, start + shares.shape[2]) for start in (starts[t], starts[t - 1])
            )
            if t % BLOCK == 0:
                normalise_(gamma[..., now])
            beta = xp.log(gammas[..., now])
            beta -= predicted
            ahead = xp.exp(beta, out=beta)
            sums += shares @ ahead.mT
            shares *= arcs @ ahead
            earlier = gammas[..., before]
            earlier += shares
    return Pooled(total + offsets, gamma, moves * matrices)


def _forward(
    scores: Tensor, trellis: Trellis, packing: Packing, kept: list[tuple[Array, Array]] | None
) -> tuple[Tensor, Tensor]:
    """The scores (batch, states) of ending in each state, and their offsets (batch,).

    Each m goes into the offsets. `kept` receives each frame's e^(v - m) and its product's log.
    """
    graphs, _, lines = scores.shape
    starts = (packing.starts // graphs).tolist()
    scores[..., : trellis.batch // graphs] += trellis.initial[:graphs, :, None]
    peaks = scores.new_zeros(graphs, 1, lines)
    # Raising smaller shares to this changes no sum, and processors slow down near underflow.
    floor = log(LEAST_PROBABILITY * torch.finfo(scores.dtype).eps / 10)
    floors = view(scores.new_full((trellis.cells,), floor))
    alphas, shifts, arcs = (
        view(x, flat=False) for x in (scores, peaks, trellis.matrices.mT.contiguous())
    )
    xp, row = library(alphas), alphas
    with np.errstate(all="ignore"):
        for start, end in pairwise([*starts[1:], lines]):
            row = row[..., : end - start]
            shares = row - largest(row, 1, shifts[..., start:end])
            flat = shares.reshape(-1)
            xp.exp(xp.fmax(flat, floors[: len(flat)], out=flat), out=flat)
            predicted = xp.log(arcs @ shares)
            row = alphas[..., start:end]
            row += predicted
            if kept is not None:
                kept.append((shares, predicted))
    by_row = peaks[:, 0].T.flatten()
    if packing.has_holes:
        by_row.masked_fill_(packing.holes, 0.0)
    # Summing block by block keeps a long clip's total precise.
    by_block = scores.new_zeros(((len(starts) - 1) // BLOCK + 1) * trellis.batch)
    offsets = by_block.index_add_(0, packing.blocks, by_row).view(-1, trellis.batch).sum(0)
    return scores[_last_places(packing)] + trellis.final, offsets


def _last_places(packing: Packing) -> tuple[Tensor, slice, Tensor]:
    """Picks each clip's last frame, (batch, states), from (graphs, states, lines)."""
    return packing.last % packing.group, slice(None), packing.last // packing.group
