"""Forward, backward, posteriors and Viterbi: log-space recursions over padded batches.

Every function takes
    scores   (batch, frames, states)  log b_t(j), the score of frame t in state j
    trellis  the graph of each clip
    lengths  (batch,) frames in each clip, at least 1, on the CPU as for torch's packed sequences
and ignores whatever lies past a clip's length. Log zero is -inf. A clip that no path fits has a log
likelihood of -inf and posteriors of 0. Nothing here waits for a value from the device.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from odessa_torch.hmm.logmath import ALL_PATHS, BEST_PATH, LOG_ZERO, exp_
from odessa_torch.hmm.sweep import Lattice, Sweep
from odessa_torch.hmm.trellis import Trellis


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
    return Sweep.of(scores, trellis, lengths).run(ALL_PATHS)


def forward_backward(scores: Tensor, trellis: Trellis, lengths: Tensor) -> tuple[Lattice, Lattice]:
    """alpha, and beta_t(i) = log b_t(i) + logsumexp_j(log a_ij + beta_{t+1}(j)), in one loop.

    This beta includes its own frame's score, which makes it the mirror image of alpha.
    """
    forwards = Sweep.of(scores, trellis, lengths)
    both = forwards.beside(forwards.mirrored(trellis.final, lengths))
    alpha, beta = both.run(ALL_PATHS).halves()
    return alpha, beta.mirrored()


def log_likelihood(
    scores: Tensor, trellis: Trellis, lengths: Tensor, alternatives: Tensor | None = None
) -> Tensor:
    """log P(clip), summed over all paths: (batch, alternatives).

    `alternatives` is a mask (alternatives, states) of disjoint parts of the graph, such as the
    phrases of a bank. Each gets its own total from the one pass. Without it there is one.
    """
    endings, offsets = _endings(forward(scores, trellis, lengths), trellis, lengths, alternatives)
    return endings.logsumexp(-1) + offsets


def posteriors(scores: Tensor, trellis: Trellis, lengths: Tensor) -> Occupancy:
    """gamma_t(j), the probability of being in state j at frame t, and expected arc counts."""
    total, gamma, xi = _smooth(scores, trellis, lengths)
    last = gamma[_last_frames(lengths, gamma)]
    counts = torch.cat([gamma[0].flatten(), last.flatten(), *(part.sum(0) for part in xi)])
    return Occupancy(total, gamma.transpose(0, 1), counts)


def transition_posteriors(scores: Tensor, trellis: Trellis, lengths: Tensor) -> Tensor:
    """xi_t(i, j) for every frame and arc: (frames - 1, arcs), ordered as Trellis.arc_sources."""
    return torch.cat(_smooth(scores, trellis, lengths)[2], dim=1)


def viterbi(
    scores: Tensor, trellis: Trellis, lengths: Tensor, alternatives: Tensor | None = None
) -> Paths:
    """delta_t(j) = log b_t(j) + max_i(delta_{t-1}(i) + log a_ij), then the way back.

    `alternatives` is as for `log_likelihood`. A path whose score is -inf means nothing.
    """
    delta = Sweep.of(scores, trellis, lengths).run(BEST_PATH)
    endings, offsets = _endings(delta, trellis, lengths, alternatives)
    best, last = endings.max(-1)
    first_cell = torch.arange(trellis.batch, device=scores.device)[:, None] * trellis.states
    sources = trellis.arc_sources
    cells, arcs = [(last + first_cell).flatten()], []
    for best_arc in reversed(_best_arcs(delta.values, trellis, lengths).unbind(0)):
        arcs.append(best_arc.index_select(0, cells[-1]))
        cells.append(sources.index_select(0, arcs[-1]))
    states = torch.stack(cells[::-1], dim=1).unflatten(0, best.shape) - first_cell[..., None]
    taken = torch.stack(arcs[::-1], dim=1).unflatten(0, best.shape) if arcs else states[..., :0]
    # An impossible path may have strayed into another clip's cells.
    return Paths(best + offsets, states.clamp(0, trellis.states - 1), taken.long())


def best_path_occupancy(scores: Tensor, trellis: Trellis, lengths: Tensor) -> Occupancy:
    """Like `posteriors`, with all the weight on the best path."""
    paths = viterbi(scores, trellis, lengths)
    used = (_valid(lengths, scores) & paths.scores.isfinite()).to(scores.dtype)
    gamma = torch.zeros_like(scores).scatter_(2, paths.states.mT, used[..., None])
    arcs = torch.zeros_like(trellis.weights[2 * trellis.cells :])
    arcs.index_add_(0, paths.arcs.flatten(), used[:, 1:].flatten())
    last = gamma.transpose(0, 1)[_last_frames(lengths, gamma)]
    counts = torch.cat([gamma[:, 0].flatten(), last.flatten(), arcs])
    return Occupancy(paths.scores[:, 0], gamma, counts)


def _smooth(
    scores: Tensor, trellis: Trellis, lengths: Tensor
) -> tuple[Tensor, Tensor, list[Tensor]]:
    """The log likelihood, time-major gamma, and xi for each band and for the jumps.

    xi_t(i, j) = exp(alpha_{t-1}(i) + log a_ij + beta_t(j) - log P), gamma_t(j) = sum_i xi_t(i, j).
    """
    alpha, beta = forward_backward(scores, trellis, lengths)
    total = (trellis.initial + beta.values[0]).logsumexp(1) + beta.offsets[0]

    scale = beta.offsets - total.nan_to_num(neginf=0.0)
    scale[1:] += alpha.offsets[:-1]
    ahead = beta.values.add_(scale[..., None]).flatten(1)
    *bands, jumps = xi = _arrivals(alpha.values, trellis)
    for band in bands:
        exp_(band.add_(ahead[1:]))
    exp_(jumps.add_(ahead[1:].index_select(1, trellis.jump_targets)))

    gamma = ahead  # which has served its purpose
    exp_(gamma[0].add_(trellis.initial.flatten()))
    torch.add(bands[0], bands[1], out=gamma[1:])
    for band in bands[2:]:
        gamma[1:] += band
    gamma[1:].scatter_add_(1, trellis.jump_targets.expand_as(jumps), jumps)
    gamma = gamma.view_as(beta.values)

    # Each frame sums to 1 but for rounding in the offsets, which grows with the clip's length.
    correction = gamma.sum(2, keepdim=True).clamp_(min=1e-30).reciprocal_()
    correction = correction.expand_as(gamma).flatten(1)
    for band in bands:
        band *= correction[1:]
    jumps *= correction[1:].index_select(1, trellis.jump_targets)
    return total, gamma.mul_(correction.view_as(gamma)), xi


def _arrivals(values: Tensor, trellis: Trellis) -> list[Tensor]:
    """value_{t-1}(i) + log a_ij at all frames t >= 1: a tensor for each band, then the jumps."""
    previous = values[:-1].flatten(1)
    arrivals = []
    for step, weights in enumerate(trellis.bands):
        band = torch.empty_like(previous, memory_format=torch.contiguous_format)
        band[:, :step] = LOG_ZERO
        torch.add(previous[:, : max(trellis.cells - step, 0)], weights[step:], out=band[:, step:])
        arrivals.append(band)
    return [*arrivals, previous.index_select(1, trellis.jump_sources) + trellis.jump_weights]


def _best_arcs(delta: Tensor, trellis: Trellis, lengths: Tensor) -> Tensor:
    """The back pointers (frames - 1, cells): the winning arc into each cell.

    Found for all frames at once from the finished table, which keeps the sweep's loop short.
    """
    best, *moves, jumps = _arrivals(delta, trellis)
    cells = torch.arange(trellis.cells, dtype=torch.int32, device=delta.device)
    arcs = torch.zeros_like(best, dtype=torch.int32)
    for step, move in enumerate(moves, 1):
        best.clamp_min_(move)
        arcs.clamp_min_(move.eq_(best).int().mul_(step * trellis.cells))
    arcs += cells
    if jumps.shape[1]:
        targets = trellis.jump_targets.expand_as(jumps)
        wins = jumps == best.scatter_reduce_(1, targets, jumps, "amax").gather(1, targets)
        numbers = torch.arange(jumps.shape[1], dtype=torch.int32, device=delta.device)
        arcs.scatter_reduce_(1, targets, wins * (numbers + trellis.bands.numel()), "amax")
    # Past a clip's end the path stays where it is.
    tail = int(lengths.min()) - 1
    padding = arcs[tail:].view_as(delta[1 + tail :])
    valid = _valid(lengths, delta.transpose(0, 1)).T[1 + tail :, :, None]
    torch.where(valid, padding, cells.view(trellis.batch, -1), out=padding)
    return arcs


def _endings(
    lattice: Lattice, trellis: Trellis, lengths: Tensor, alternatives: Tensor | None
) -> tuple[Tensor, Tensor]:
    """Scores of ending in each state, (batch, alternatives, states), and their offsets."""
    last = _last_frames(lengths, lattice.values)
    endings = (lattice.values[last] + trellis.final)[:, None]
    if alternatives is not None:
        endings = torch.where(alternatives, endings, LOG_ZERO)
    return endings, lattice.offsets[last][:, None]


def _valid(lengths: Tensor, scores: Tensor) -> Tensor:
    return torch.arange(scores.shape[1], device=scores.device) < lengths.to(scores.device)[:, None]


def _last_frames(lengths: Tensor, like: Tensor) -> tuple[Tensor, Tensor]:
    """Picks each clip's last frame from a time-major tensor."""
    return (lengths - 1).to(like.device), torch.arange(len(lengths), device=like.device)
