"""`forward_backward_stacked` for models with many arcs, which are kept as whole matrices.

A step combines states x states terms. In a fully connected model their sums are a matrix product:

    logsumexp_i(v_i + log a_ij) = m + log sum_i e^(v_i - m) a_ij, where m = max_i v_i

A state far below the best underflows in that product. In a left-to-right graph it may be the only
way to another state, and the answer would be wrong. Here the best state alone gives every j at
least LEAST_PROBABILITY, so whatever underflows is less than the sum's own rounding.

The way back is that of `forward_backward_banded`.
"""

from itertools import pairwise
from math import log

import numpy as np
import torch
from torch import Tensor

from odessa_torch.hmm.arrays import Array, largest, library, view
from odessa_torch.hmm.graphs.matrices import LEAST_PROBABILITY, Matrices
from odessa_torch.hmm.logmath import ALL_PATHS, Semiring, normalise_
from odessa_torch.hmm.recursions.forward_backward_stacked import Smoother, Swept
from odessa_torch.hmm.recursions.packing import BLOCK, Packing

_SMALL = LEAST_PROBABILITY / 10


class _Terms:
    """A step for any matrix and semiring. Rows are (models, states, clips)."""

    def __init__(self, matrices: Matrices, semiring: Semiring) -> None:
        self._weights = view(matrices.log_transitions, flat=False)
        self._combine_, self._xp = semiring.add_along_, library(self._weights)
        self._lowest = torch.finfo(matrices.log_transitions.dtype).min

    def forwards(self, row: Array) -> tuple[Array, tuple[Array, Array]]:
        """combine_i(row_i + log a_ij), and what the way back needs."""
        predicted = self._combine_(self._terms(row), 1)[:, 0]
        return predicted, (row, predicted)

    def backwards(self, kept: tuple[Array, Array], later: Array, weights: Array) -> Array:
        """gamma from the `later` frame's, and xi summed over the weighted clips."""
        row, predicted = kept
        xi = self._terms(row)
        xi -= predicted.clip(min=self._lowest)[:, None]
        self._xp.exp(xi, out=xi)
        xi *= later[:, None]
        return xi.sum(2), (xi if weights is None else xi * weights[:, None]).sum(3)

    def _terms(self, row: Array) -> Array:
        """(models, sources, targets, clips), with the longer of the last two adjacent in memory."""
        if row.shape[2] >= row.shape[1]:
            return row[:, :, None] + self._weights[..., None]
        return (row[..., None] + self._weights[:, :, None]).mT


class _Product:
    """The same step as a matrix product, for rows whose best is 0."""

    def __init__(self, matrices: Matrices) -> None:
        arcs, limits = matrices.log_transitions.exp(), torch.finfo(matrices.log_transitions.dtype)
        self._arcs, self._into = view(arcs, flat=False), view(arcs.mT.contiguous(), flat=False)
        # Processors slow down near underflow. Raising smaller shares to this changes no sum.
        self._floor = view(arcs.new_full((), log(_SMALL * limits.eps / 10)), flat=False)
        self._small, self._xp = view(arcs.new_full((), _SMALL), flat=False), library(self._arcs)

    def forwards(self, row: Array) -> tuple[Array, tuple[Array, Array]]:
        xp = self._xp
        shares = xp.exp(xp.fmax(row, self._floor, out=row), out=row)
        sums = self._into @ shares
        return xp.log(sums), (shares, sums)

    def backwards(self, kept: tuple[Array, Array], later: Array, weights: Array) -> Array:
        shares, ahead = self._flushed(kept[0]), self._flushed(later / kept[1])
        moves = (shares if weights is None else shares * weights) @ ahead.mT
        shares *= self._arcs @ ahead
        return shares, moves * self._arcs

    def _flushed(self, values: Array) -> Array:
        """With the floor rounded to 0. Times the square of an outlier, it would count."""
        values = values + self._small
        values -= self._small
        return values


def arranged(scores: Tensor, times: int = 1) -> Tensor:
    return torch.cat([scores] * times).contiguous()


def sweep(scores: Tensor, matrices: Matrices, packing: Packing, semiring: Semiring) -> Swept:
    return _sweep(scores.contiguous(), _step(matrices, semiring), packing, None)


def smooth(scores: Tensor, matrices: Matrices, packing: Packing) -> Smoother:
    step, kept = _step(matrices, ALL_PATHS), list[tuple[Array, Array]]()
    endings, offsets, gamma = _sweep(scores.contiguous(), step, packing, kept)
    models = packing.group
    starts, widths = (packing.starts // models).tolist(), (packing.widths // models).tolist()

    def go_back(last: Tensor, weights: Tensor | None) -> tuple[Tensor, Tensor]:
        gamma.zero_()[_last_places(packing)] = last
        moves = torch.zeros_like(matrices.log_transitions)
        gammas, sums = view(gamma, flat=False), view(moves, flat=False)
        scales = (
            None if weights is None else view(weights.view(-1, 1, models).permute(2, 1, 0), False)
        )
        with np.errstate(all="ignore"):
            for t in range(len(kept), 0, -1):
                now, before, width = starts[t], starts[t - 1], widths[t]
                if t % BLOCK == 0:  # or rounding would add up over a long clip
                    normalise_(gamma[..., now : now + width])
                own = None if scales is None else scales[..., :width]
                found, xi = step.backwards(kept[t - 1], gammas[..., now : now + width], own)
                earlier = gammas[..., before : before + width]
                earlier += found
                sums += xi
        return gamma, moves

    return Smoother(endings, offsets, go_back)


def _step(matrices: Matrices, semiring: Semiring) -> _Terms | _Product:
    if matrices.is_fully_connected and semiring is ALL_PATHS:
        return _Product(matrices)
    return _Terms(matrices, semiring)


def _sweep(
    scores: Tensor,
    step: _Terms | _Product,
    packing: Packing,
    kept: list[tuple[Array, Array]] | None,
) -> Swept:
    """Each frame's best goes into the offsets. `kept` receives what the way back needs."""
    models, _, lines = scores.shape
    starts, peaks = (packing.starts // models).tolist(), scores.new_zeros(models, 1, lines)
    alphas, shifts = view(scores, flat=False), view(peaks, flat=False)
    row, xp = alphas, library(alphas)
    lowest = view(scores.new_full((), torch.finfo(scores.dtype).min), flat=False)
    with np.errstate(all="ignore"):
        for start, end in pairwise([*starts[1:], lines]):
            row = row[..., : end - start]
            peak = largest(row, 1, shifts[..., start:end])
            predicted, parts = step.forwards(row - xp.fmax(peak, lowest))
            row = alphas[..., start:end]
            row += predicted
            if kept is not None:
                kept.append(parts)
    by_row = peaks[:, 0].T.flatten()
    if packing.has_holes:
        by_row.masked_fill_(packing.holes, 0.0)
    # Summing block by block keeps a long clip's total precise.
    by_block = scores.new_zeros(((len(starts) - 1) // BLOCK + 1) * packing.batch)
    offsets = by_block.index_add_(0, packing.blocks, by_row).view(-1, packing.batch).sum(0)
    return Swept(scores[_last_places(packing)], offsets, scores)


def _last_places(packing: Packing) -> tuple[Tensor, slice, Tensor]:
    """Picks each clip's last frame, (batch, states), from (models, states, lines)."""
    return packing.last % packing.group, slice(None), packing.last // packing.group
