"""Inference as plain functions of scores, from a network or from anything else.

Every function takes
    scores           (clips, frames, states)  log b_t(j), the score of frame t in state j
    log_transitions  (states, states)         row i has the log weights of moving from state i
    log_start        (states,)
    lengths          (clips,)                 or None if every clip fills the batch
    log_end          (states,)                or None if a path may end anywhere
The weights may have an axis of clips first, and need not be normalised. What is impossible is -inf.
The work is done on the scores' device, in float64 if they are float64 and otherwise in float32.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from odessa_torch.common.devices import full_precision, send
from odessa_torch.common.errors import OdessaError
from odessa_torch.engine.clips import Numbers, as_array, as_tensor, lengths_within
from odessa_torch.hmm.graphs.graph import Ints
from odessa_torch.hmm.graphs.matrices import Matrices
from odessa_torch.hmm.logmath import normalise_
from odessa_torch.hmm.recursions import chunked
from odessa_torch.hmm.recursions.chunks import Chunks


def log_likelihood(
    scores: Numbers,
    log_transitions: Numbers,
    log_start: Numbers,
    lengths: Numbers | None = None,
    log_end: Numbers | None = None,
) -> Tensor:
    """(clips,): the log of the sum over all paths, which is -inf if no path fits the clip.

    It is differentiable in the scores and the weights. The gradients are the posteriors of the
    states and the arcs, so they are 0 for whatever is impossible.
    """
    return _LogLikelihood.apply(*_checked(scores, log_transitions, log_start, lengths, log_end))


@torch.no_grad()
def posteriors(
    scores: Numbers,
    log_transitions: Numbers,
    log_start: Numbers,
    lengths: Numbers | None = None,
    log_end: Numbers | None = None,
) -> Tensor:
    """(clips, frames, states): gamma_t(j). It is 0 in the padding, and if no path fits the clip."""
    batch = _Batch(*_checked(scores, log_transitions, log_start, lengths, log_end))
    return batch.pool()[0]


@torch.no_grad()
def viterbi(
    scores: Numbers,
    log_transitions: Numbers,
    log_start: Numbers,
    lengths: Numbers | None = None,
    log_end: Numbers | None = None,
) -> tuple[Tensor, Tensor]:
    """The score (clips,) of each clip's best path, and the paths (clips, frames).

    They are -1 in the padding, and throughout if no path fits the clip.
    """
    batch = _Batch(*_checked(scores, log_transitions, log_start, lengths, log_end), has_maxima=True)
    totals, states = chunked.viterbi(batch.table, batch.weights, batch.chunks)
    return totals.flatten(), batch.padded(states, -1).masked_fill_(totals.view(-1, 1).isinf(), -1)


class _LogLikelihood(torch.autograd.Function):
    """The recursions keep no graph, so the gradient comes from forward-backward."""

    @staticmethod
    def forward(context: Any, *inputs: Any) -> Tensor:
        context.save_for_backward(*inputs[:-1])
        context.lengths, batch = inputs[-1], _Batch(*inputs)
        with full_precision(batch.table.device):
            return (
                chunked.log_likelihood(batch.table, batch.weights, batch.chunks).flatten().clone()
            )

    @staticmethod
    @once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        scores, log_transitions, log_start, log_end = context.saved_tensors
        weights = log_transitions, log_start, log_end
        gamma, moves = _Batch(scores, *weights, context.lengths).pool(gradient)
        gamma = gamma * gradient[:, None, None]
        clips, last = np.arange(len(gamma)), context.lengths - 1
        counts = moves, gamma[:, 0], gamma[send(clips, gamma.device), send(last, gamma.device)]
        sums = (count.sum_to_size(own.shape) for count, own in zip(counts, weights, strict=True))
        return gamma, *sums, None


class _Batch:
    """A padded batch as the recursions take it: all clips under one model, or each its own."""

    def __init__(
        self,
        scores: Tensor,
        log_transitions: Tensor,
        log_start: Tensor,
        log_end: Tensor,
        lengths: Ints,
        has_maxima: bool = False,
    ) -> None:
        clips, frames, states = scores.shape
        models = max(map(len, (log_transitions, log_start, log_end)))
        matrices = Matrices.of(log_transitions.detach().expand(models, -1, -1).contiguous())
        start, end = (own.detach().expand(models, -1) for own in (log_start, log_end))
        self.weights = chunked.Weights(start, matrices, end)
        self.chunks = Chunks.of(lengths.reshape(-1, models), matrices, has_maxima)
        self._firsts, self._shape = frames * np.arange(clips).reshape(-1, models), (clips, frames)
        rows = self.chunks.rows(self._firsts).T
        table = scores.detach().reshape(-1, states).index_select(0, rows.flatten())
        _require_numbers(table, "scores")
        self.table = table.view(-1, models, states).permute(1, 2, 0)

    def pool(self, weights: Tensor | None = None) -> tuple[Tensor, Tensor]:
        """The padded posteriors, and the moves of the clips by their `weights`."""
        weights = None if weights is None else weights.reshape(self._firsts.shape)
        with full_precision(self.table.device):
            _, gamma, moves = chunked.pool(self.table, self.weights, self.chunks, weights)
        return self.padded(normalise_(gamma).mT, 0), moves

    def padded(self, by_line: Tensor, fill: int) -> Tensor:
        """(models, lines, ...) to (clips, frames, ...)."""
        spare = self._shape[0] * self._shape[1]
        found = by_line.new_full((spare + 1, *by_line.shape[2:]), fill)
        found.index_copy_(0, self.chunks.rows(self._firsts, spare).flatten(), by_line.flatten(0, 1))
        return found[:spare].unflatten(0, self._shape)


def _checked(
    scores: Numbers,
    log_transitions: Numbers,
    log_start: Numbers,
    lengths: Numbers | None,
    log_end: Numbers | None,
) -> tuple[Tensor, Tensor, Tensor, Tensor, Ints]:
    """The arguments of `_Batch`. Each of the weights gets a first axis, of 1 or of the clips."""
    table = _tensor(scores, "scores")
    table = table if table.dtype == torch.float64 else table.float()
    if table.ndim != 3 or not table.numel():
        raise OdessaError(
            f"scores has the shape {tuple(table.shape)}, not (clips, frames, states). "
            "For one clip, use scores[None]."
        )
    clips, _, states = table.shape

    def weights(value: Numbers, name: str, *shape: int) -> Tensor:
        tensor = _tensor(value, name)
        if tensor.shape not in (shape, (1, *shape), (clips, *shape)):
            raise OdessaError(
                f"{name} must have the shape {shape} or {(clips, *shape)}, "
                f"not {tuple(tensor.shape)}."
            )
        _require_numbers(tensor, name)
        return tensor.to(table).reshape(-1, *shape)

    return (
        table,
        weights(log_transitions, "log_transitions", states, states),
        weights(log_start, "log_start", states),
        table.new_zeros(1, states) if log_end is None else weights(log_end, "log_end", states),
        lengths_within(table.shape, lengths),
    )


def _tensor(value: Numbers, name: str) -> Tensor:
    array = as_array(value, name)
    return value if isinstance(value, Tensor) else as_tensor(array)


def _require_numbers(values: Tensor, name: str) -> None:
    if not values.is_meta and not values.amax() < torch.inf:
        raise OdessaError(f"{name} must not hold NaN, +inf or masked values. Log zero is -inf.")
