"""Forward, backward, posteriors and Viterbi: log-space recursions over padded batches.

Every function takes
    scores   (batch, frames, states)  log b_t(j), the score of frame t in state j
    trellis  the graph of each clip
    lengths  (batch,) frames in each clip, at least 1, on the CPU as for torch's packed sequences
and ignores whatever lies past a clip's length. Log zero is -inf. A clip that no path fits has a log
likelihood of -inf and posteriors of 0. Nothing here waits for a value from the device.

A batch is quickest with its longest clips first, since the padding is then never touched.
"""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from odessa_torch.hmm.graphs.trellis import Trellis
from odessa_torch.hmm.logmath import ALL_PATHS, BEST_PATH, LOG_ZERO, exp_, log_sum, normalise_
from odessa_torch.hmm.recursions.backtrace import trace_back
from odessa_torch.hmm.recursions.forward_backward_banded import last_posteriors, smooth
from odessa_torch.hmm.recursions.forward_banded import Table, sweep
from odessa_torch.hmm.recursions.packing import BLOCK, Packing


class Lattice(NamedTuple):
    """A recursion's table. The true log value is `values[t, b, j] + offsets[t, b]`."""

    values: Tensor  # (frames, batch, states)
    offsets: Tensor  # (frames, batch)


class Occupancy(NamedTuple):
    """How much each state and arc was used: what EM needs from a recursion."""

    log_likelihood: Tensor  # (batch,)
    states: Tensor  # (batch, frames, states): gamma
    arcs: Tensor  # xi summed over time, in the layout of Trellis.weights


class Paths(NamedTuple):
    """The best path of each clip, or of each alternative within it."""

    scores: Tensor  # (batch, alternatives)
    states: Tensor  # (batch, alternatives, frames); padding repeats the last state
    arcs: Tensor  # (batch, alternatives, frames - 1), indices into Trellis.arc_sources


def forward(scores: Tensor, trellis: Trellis, lengths: Tensor) -> Lattice:
    """alpha_t(j) = log b_t(j) + logsumexp_i(alpha_{t-1}(i) + log a_ij)."""
    packing, frames = Packing(lengths, scores.device), scores.shape[1]
    values, offsets = sweep(packing.pack(scores), trellis, packing, ALL_PATHS)
    blocks = packing.tensor((np.arange(frames) // BLOCK).clip(max=len(offsets) - 1))
    return Lattice(packing.unpack(values, frames, LOG_ZERO).transpose(0, 1), offsets[blocks])


def forward_backward(scores: Tensor, trellis: Trellis, lengths: Tensor) -> tuple[Lattice, Lattice]:
    """alpha, and beta_t(i) = log b_t(i) + logsumexp_j(log a_ij + beta_{t+1}(j)).

    This beta includes its own frame's score, so it is alpha with time, states and arcs reversed.
    """
    times = (lengths - 1 - torch.arange(scores.shape[1])[:, None]) % scores.shape[1]
    mirror = times.to(scores.device), torch.arange(len(lengths), device=scores.device)
    backwards = scores.transpose(0, 1)[mirror].flip(2).transpose(0, 1)
    values, offsets = forward(backwards, trellis.mirrored(), lengths)
    return forward(scores, trellis, lengths), Lattice(values[mirror].flip(2), offsets[mirror])


def log_likelihood(
    scores: Tensor, trellis: Trellis, lengths: Tensor, alternatives: Tensor | None = None
) -> Tensor:
    """log P(clip), summed over all paths: (batch, alternatives).

    `alternatives` is a mask (alternatives, states) of disjoint parts of the graph, such as the
    phrases of a bank. Each gets its own total from the one pass. Without it there is one.
    """
    packing = Packing(lengths, scores.device)
    alpha = sweep(packing.pack(scores), trellis, packing, ALL_PATHS)
    endings, offsets = _endings(alpha, trellis, packing, alternatives)
    return log_sum(endings) + offsets


def posteriors(scores: Tensor, trellis: Trellis, lengths: Tensor) -> Occupancy:
    """gamma_t(j), the probability of being in state j at frame t, and expected arc counts."""
    packing = Packing(lengths, scores.device)
    endings, offsets, go_back = smooth(packing.pack(scores), trellis, packing)
    total, last = last_posteriors(endings)
    gamma, counts = go_back(last)
    ends = normalise_(gamma)[: trellis.batch], gamma[packing.last]
    arcs = torch.cat([part.flatten() for part in (*ends, *counts)])
    return Occupancy(total + offsets, packing.unpack(gamma, scores.shape[1], 0.0), arcs)


def transition_posteriors(scores: Tensor, trellis: Trellis, lengths: Tensor) -> Tensor:
    """xi_t(i, j) = exp(alpha_{t-1}(i) + log a_ij + beta_t(j) - log P) for every frame and arc.

    It is (frames - 1, arcs), ordered as Trellis.arc_sources.
    """
    alpha, beta = forward_backward(scores, trellis, lengths)
    total = log_sum(trellis.initial + beta.values[0]) + beta.offsets[0]
    scale = alpha.offsets[:-1] + beta.offsets[1:] - total.nan_to_num(neginf=0.0)
    before, ahead = alpha.values[:-1].flatten(1), (beta.values[1:] + scale[..., None]).flatten(1)
    weights = trellis.weights[2 * trellis.cells :]
    return exp_(before[:, trellis.arc_sources] + weights + ahead[:, trellis.arc_targets])


def viterbi(
    scores: Tensor, trellis: Trellis, lengths: Tensor, alternatives: Tensor | None = None
) -> Paths:
    """delta_t(j) = log b_t(j) + max_i(delta_{t-1}(i) + log a_ij), then the way back.

    `alternatives` is as for `log_likelihood`. A path whose score is -inf means nothing.
    """
    packing = Packing(lengths, scores.device)
    delta = sweep(packing.pack(scores), trellis, packing, BEST_PATH)
    endings, offsets = _endings(delta, trellis, packing, alternatives)
    best, ending = endings.max(-1)
    last = trellis.tensor(trellis.layout.final_states)[ending]
    states, arcs = trace_back(delta.values, trellis, packing, last, scores.shape[1])
    return Paths(best + offsets, states, arcs)


def best_path_occupancy(scores: Tensor, trellis: Trellis, lengths: Tensor) -> Occupancy:
    """Like `posteriors`, with all the weight on the best path."""
    paths = viterbi(scores, trellis, lengths)
    valid = trellis.tensor(np.arange(scores.shape[1]) < lengths.numpy()[:, None])
    used = (valid & paths.scores.isfinite()).to(scores.dtype)
    gamma = torch.zeros_like(scores).scatter_(2, paths.states.mT, used[..., None])
    arcs = scores.new_zeros(trellis.band_count * trellis.cells + len(trellis.jumps.weights))
    arcs.index_add_(0, paths.arcs.flatten(), used[:, 1:].flatten())
    last = torch.zeros_like(gamma[:, 0]).scatter_(1, paths.states[..., -1], used[:, :1])
    counts = torch.cat([gamma[:, 0].flatten(), last.flatten(), arcs])
    return Occupancy(paths.scores[:, 0], gamma, counts)


def _endings(
    table: Table, trellis: Trellis, packing: Packing, alternatives: Tensor | None
) -> tuple[Tensor, Tensor]:
    """Scores (batch, alternatives, finals) of ending in the layout's final states, and offsets."""
    finals = trellis.tensor(trellis.layout.final_states)
    endings, offsets = table.endings(trellis, packing)
    endings = endings[:, None, finals]
    if alternatives is not None:
        endings = torch.where(alternatives[..., finals], endings, LOG_ZERO)
    return endings, offsets[:, None]
