"""Forward, backward and Viterbi in plain PyTorch: log-space recursions over padded batches.

This is the reference implementation. It runs on any device and never synchronises with it. The
CPU's compiled kernels are tested against it.

`scores` is (batch, frames, states) and holds log b_t(j). `is_real` (batch, frames) is false in the
padding, where the scores are ignored. Log zero is -inf.

After 100,000 frames a log likelihood is in the millions, where float32 cannot tell values 0.1
apart. So each frame of alpha and beta is kept less its maximum. Posteriors do not depend on that.
"""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from odessa_torch.hmm.logmath import LOG_ZERO


class Graphs(NamedTuple):
    """The graph of each clip, with log weights."""

    initial: Tensor  # (batch, states): of starting in each state
    final: Tensor  # (batch, states): of ending there
    sources: Tensor  # (batch, arcs): the state i that each arc leaves
    targets: Tensor  # (batch, arcs): the state j that it enters
    weights: Tensor  # (batch, arcs): log a_ij


def maximum_by_state(terms: Tensor, states: Tensor, like: Tensor) -> Tensor:
    """For each state, the largest of the terms (batch, arcs) whose entry in `states` names it."""
    return torch.full_like(like, LOG_ZERO).scatter_reduce_(1, states, terms, "amax")


def logsumexp_by_state(terms: Tensor, states: Tensor, like: Tensor) -> Tensor:
    """For each state, the logsumexp of the terms (batch, arcs) whose entry in `states` names it."""
    peaks = _finite(maximum_by_state(terms, states, like))
    shares = (terms - peaks.gather(1, states)).exp()
    return torch.zeros_like(like).scatter_add_(1, states, shares).log() + peaks


def forward(
    scores: Tensor,
    graphs: Graphs,
    is_real: Tensor,
    combine: Callable[[Tensor, Tensor, Tensor], Tensor] = logsumexp_by_state,
) -> tuple[Tensor, Tensor]:
    """alpha_t(j) = log b_t(j) + logsumexp_i(alpha_{t-1}(i) + log a_ij)

    It returns alpha, and the sum (batch,) of the maxima that were taken out. The padding repeats a
    clip's last frame. With `maximum_by_state` this is Viterbi's delta.
    """
    alpha, peaks = torch.empty_like(scores), scores.new_empty(is_real.shape)
    row = arriving = graphs.initial
    for t in range(scores.shape[1]):
        row = torch.where(is_real[:, t, None], scores[:, t] + arriving, row)
        peaks[:, t] = peak = _finite(row.amax(1))
        alpha[:, t] = row = row - peak[:, None]
        arriving = combine(row.gather(1, graphs.sources) + graphs.weights, graphs.targets, row)
    return alpha, peaks.sum(1)


def backward(scores: Tensor, graphs: Graphs, is_real: Tensor) -> Tensor:
    """beta_{t-1}(i) = logsumexp_j(log a_ij + log b_t(j) + beta_t(j))"""
    beta, row = torch.empty_like(scores), graphs.final
    for t in reversed(range(scores.shape[1])):
        beta[:, t] = row = row - _finite(row.amax(1, keepdim=True))
        terms = graphs.weights + (scores[:, t] + row).gather(1, graphs.targets)
        row = torch.where(is_real[:, t, None], logsumexp_by_state(terms, graphs.sources, row), row)
    return beta


def posteriors(
    alpha: Tensor, scores: Tensor, graphs: Graphs, is_real: Tensor
) -> tuple[Tensor, Tensor]:
    """gamma (batch, frames, states), and xi summed over time (batch, arcs).

    gamma_t(j) is proportional to exp(alpha_t(j) + beta_t(j)), and xi_t(i, j) to
    exp(alpha_{t-1}(i) + log a_ij + log b_t(j) + beta_t(j)). Each adds up to 1 at every frame.
    """
    beta, counts = backward(scores, graphs, is_real), torch.zeros_like(graphs.weights)
    for t in range(1, scores.shape[1]):
        before = alpha[:, t - 1].gather(1, graphs.sources)
        after = (scores[:, t] + beta[:, t]).gather(1, graphs.targets)
        counts += _probabilities(before + graphs.weights + after, is_real[:, t])
    return _probabilities(alpha + beta, is_real), counts


def trace_back(
    delta: Tensor, graphs: Graphs, is_real: Tensor, last: Tensor
) -> tuple[Tensor, Tensor]:
    """The best paths that end in the states `last` (batch, alternatives).

    It returns their states (batch, alternatives, frames), and the arcs between those. Of equally
    good arcs into a state, the last wins.
    """
    states = last[..., None].repeat(1, 1, delta.shape[1])
    taken = torch.zeros_like(states[..., 1:])
    numbers = torch.arange(graphs.sources.shape[1], device=delta.device)
    for t in reversed(range(1, delta.shape[1] if len(numbers) else 0)):
        terms = delta[:, t - 1].gather(1, graphs.sources) + graphs.weights
        best = maximum_by_state(terms, graphs.targets, delta[:, t])
        candidates = numbers * (terms == best.gather(1, graphs.targets))
        winners = torch.zeros_like(best, dtype=torch.long)
        winners.scatter_reduce_(1, graphs.targets, candidates, "amax")
        taken[..., t - 1] = arcs = winners.gather(1, states[..., t]) * is_real[:, t, None]
        states[..., t - 1] = torch.where(is_real[:, t, None], graphs.sources.gather(1, arcs), last)
    return states, taken


def _finite(peaks: Tensor) -> Tensor:
    """The peaks with 0 in place of log zero, which cannot be subtracted."""
    return peaks.masked_fill(peaks == LOG_ZERO, 0)


def _probabilities(logs: Tensor, is_real: Tensor) -> Tensor:
    """Softmax over the last axis. It is 0 in the padding, and where no path fits."""
    return torch.where(is_real[..., None], logs.softmax(-1).nan_to_num(0), 0)
