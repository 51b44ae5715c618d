"""Forward-backward over a packed batch: how likely each state and arc is, given the whole clip.

In logs, beta_t(j) - log P = log gamma_t(j) - alpha_t(j), so the backward recursion needs no table
of its own. With predicted_t(j) = alpha_t(j) - log b_t(j), from the sweep forwards,

    xi_t(i, j) = gamma_t(j) exp(alpha_{t-1}(i) + log a_ij - predicted_t(j))
    gamma_{t-1}(i) = sum_j xi_t(i, j)

The exponent is the log of one arc's share of all that arrives in a state, so it is at most 0. Only
what has no posterior weight can underflow.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from odessa_torch.hmm.arrays import add_at_, library, take, view
from odessa_torch.hmm.graphs.trellis import Trellis
from odessa_torch.hmm.logmath import ALL_PATHS, exp_, log_sum, normalise_
from odessa_torch.hmm.recursions.forward_banded import sweep
from odessa_torch.hmm.recursions.packing import BLOCK, Packing


class BandedSmoother(NamedTuple):
    """A finished sweep forwards, and the way back from it.

    `go_back` takes gamma at each clip's last frame, (batch, states). It gives gamma (rows, states),
    which sums to 1 within the rounding of alpha, and xi summed over time: (batch, states) for each
    band, then (batch, jumps).
    """

    endings: Tensor  # (batch, states)
    offsets: Tensor  # (batch,)
    go_back: Callable[[Tensor], tuple[Tensor, list[Tensor]]]


def smooth(scores: Tensor, trellis: Trellis, packing: Packing) -> BandedSmoother:
    """Sweep forwards, over the packed `scores`, keeping what the way back needs."""
    kept = torch.empty_like(scores)
    is_chain = trellis.band_count == 2 and not len(trellis.jumps.weights)
    alpha = sweep(scores, trellis, packing, ALL_PATHS, *((None, kept) if is_chain else (kept,)))
    if is_chain:
        exp_(kept[trellis.batch :]).nan_to_num_(nan=0.0)  # Where no path arrives, it was 0 / 0.
    else:  # There gamma is 0, and log 0 - log 0 would be NaN.
        kept.clamp_(min=torch.finfo(scores.dtype).min)

    def go_back(last: Tensor) -> tuple[Tensor, list[Tensor]]:
        gamma = scores.zero_() if is_chain else torch.zeros_like(scores)
        gamma[packing.last] = last
        if is_chain:
            return gamma, _go_back_along_chain(kept, gamma, trellis, packing)
        return gamma, _go_back(alpha.values, kept, gamma, trellis, packing)

    return BandedSmoother(*alpha.endings(trellis, packing), go_back)


def last_posteriors(endings: Tensor) -> tuple[Tensor, Tensor]:
    """The logsumexp of each clip's `endings`, and gamma at its last frame: 0 if it has no path."""
    total = log_sum(endings)
    return total, normalise_(exp_(endings - total.nan_to_num(neginf=0.0)[:, None]))


def _go_back_along_chain(
    shares: Tensor, gamma: Tensor, trellis: Trellis, packing: Packing
) -> list[Tensor]:
    """`_go_back` where a path only stays or steps on. Whatever did not step on has stayed."""
    states, starts, widths = trellis.states, packing.starts.tolist(), packing.widths.tolist()
    counts = [torch.zeros_like(weights) for weights in (*trellis.bands, trellis.jumps.weights)]
    moves, gammas, stays, steps = map(view, (shares, gamma, *counts[:2]))
    for t in range(len(widths) - 1, 0, -1):
        now, before, size = starts[t] * states, starts[t - 1] * states, widths[t] * states
        later = gammas[now : now + size]
        moved = moves[now : now + size] * later
        stayed = later - moved
        stays[:size] += stayed
        steps[:size] += moved
        stayed[:-1] += moved[1:]
        gammas[before : before + size] += stayed
    return [part.view(trellis.batch, len(part) // trellis.batch) for part in counts]


def _go_back(
    alpha: Tensor, predicted: Tensor, gamma: Tensor, trellis: Trellis, packing: Packing
) -> list[Tensor]:
    """Fill in `gamma` from each clip's last frame backwards, and return the counts."""
    states, starts, widths = trellis.states, packing.starts.tolist(), packing.widths.tolist()
    counts = [torch.zeros_like(weights) for weights in (*trellis.bands, trellis.jumps.weights)]
    alphas, predictions, gammas = map(view, (alpha, predicted, gamma))
    all_bands = [*zip(map(view, trellis.bands), map(view, counts), strict=False)]
    all_jumps = [*map(view, trellis.jumps), view(counts[-1])]
    xp, jumps_each, width = library(alphas), len(counts[-1]) // trellis.batch, 0

    with np.errstate(all="ignore"):
        for t in range(len(widths) - 1, 0, -1):
            if widths[t] != width:
                width, size = widths[t], widths[t] * states
                bands = [
                    (k, band[k:size], sums[k:size]) for k, (band, sums) in enumerate(all_bands)
                ]
                if jumps_each:
                    sources, targets, costs, jumped = (x[: width * jumps_each] for x in all_jumps)
            if t % BLOCK == 0:  # or rounding would add up over a long clip
                normalise_(gamma[starts[t] : starts[t] + width])

            now, before = starts[t] * states, starts[t - 1] * states
            later, arrived = gammas[now : now + size], predictions[now : now + size]
            for step, weights, sums in bands:
                xi = alphas[before : before + size - step] + weights
                xi -= arrived[step:]
                xp.exp(xi, out=xi)
                xi *= later[step:]
                sums += xi
                earlier = gammas[before : before + size - step]
                earlier += xi
            if jumps_each:
                xi = take(alphas[before:], sources) + costs - take(arrived, targets)
                xi = xp.exp(xi) * take(later, targets)
                jumped += xi
                add_at_(gammas[before:], sources, xi)
    return [part.view(trellis.batch, len(part) // trellis.batch) for part in counts]
