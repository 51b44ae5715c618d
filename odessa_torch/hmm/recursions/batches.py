"""Likelihoods, posteriors and best paths of a batch of clips, on whichever device holds it.

Every function takes
    scores   log b_t(j), the score of frame t in state j. It is a padded batch (batch, frames,
             states), or the frames of all the clips end to end (frames, states).
    trellis  the graph of each clip
    lengths  (batch,) the frames of each clip, at least 1. They stay on the CPU.
Log zero is -inf. A clip that no path fits has a log likelihood of -inf and posteriors of 0.

A CPU runs the compiled kernels, unless the environment sets ODESSA_KERNELS=0. Other devices run the
plain PyTorch of `definition.py`.
"""

import os
from functools import cache
from typing import Literal, NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from odessa_torch.common.devices import send
from odessa_torch.hmm.graphs.graph import Ints
from odessa_torch.hmm.graphs.trellis import Layout, Trellis
from odessa_torch.hmm.logmath import LOG_ZERO, log_sum
from odessa_torch.hmm.recursions import definition

USES_KERNELS = os.environ.get("ODESSA_KERNELS") != "0"

# A GPU spends most of a step on launching it. Long clips with so few arcs in all go to the CPU.
_LONG, _FEW_ARCS = 2_000, 20_000

Need = Literal["totals", "rows", "posteriors"]
"""What a forward pass must keep: only its results, also its rows, or all that posteriors need."""


class Occupancy(NamedTuple):
    """How much each state and arc was used: what EM needs from a recursion."""

    log_likelihood: Tensor  # (batch,)
    states: Tensor  # gamma, in the shape of the scores
    arcs: Tensor  # xi summed over the frames and clips, in the shape of `Trellis.weights`


class Paths(NamedTuple):
    """The best path of each clip, or of each alternative within it."""

    scores: Tensor  # (batch, alternatives)
    states: Tensor  # (batch, alternatives, frames); padding repeats the last state
    arcs: Tensor  # (batch, alternatives, frames - 1), numbered as in the clip's graph


class Pass(Protocol):
    """A forward pass over a batch, summing over paths or keeping the best."""

    def totals(self) -> Tensor:
        """(batch, 1): the log probability of all paths, or of the best."""

    def endings(self) -> tuple[Tensor, Tensor]:
        """The log probability of ending in each state, as (batch, states) plus an offset.

        The offset is (batch, 1).
        """

    def rows(self) -> Tensor:
        """(frames, states): alpha or delta of a lone clip, each frame less its maximum."""

    def posteriors(self, clip_weights: Tensor | None) -> tuple[Tensor, Tensor]:
        """The `states` and `arcs` of an Occupancy."""

    def trace_back(self, last: Tensor | None) -> tuple[Tensor, Tensor]:
        """The `states` and `arcs` of the Paths that end in `last` (batch, alternatives).

        Without `last`, each clip has one path, which ends in its best state.
        """


def log_likelihood(
    scores: Tensor, trellis: Trellis, lengths: Tensor | Ints, alternatives: Tensor | None = None
) -> Tensor:
    """log P(clip), summed over all paths: (batch, alternatives).

    `alternatives` is a mask (alternatives, states) of disjoint parts of the graph, such as the
    phrases of a bank. Each gets its own total from the one pass. Without it there is one.
    """
    done = _forward(scores, trellis, lengths, "totals")
    if alternatives is None:
        return _moved(scores, done.totals())[0]
    endings, offsets, _ = _endings(done, trellis, alternatives)
    return (log_sum(endings) + offsets).to(scores.device)


def posteriors(
    scores: Tensor, trellis: Trellis, lengths: Tensor | Ints, clip_weights: Tensor | None = None
) -> Occupancy:
    """gamma_t(j), the probability of state j at frame t, and the expected uses of the arcs.

    With `clip_weights` (batch,), each clip's uses of the arcs count so many times.
    """
    done = _forward(scores, trellis, lengths, "posteriors")
    return Occupancy(*_moved(scores, done.totals().view(-1), *done.posteriors(clip_weights)))


def viterbi(
    scores: Tensor, trellis: Trellis, lengths: Tensor | Ints, alternatives: Tensor | None = None
) -> Paths:
    """delta_t(j) = log b_t(j) + max_i(delta_{t-1}(i) + log a_ij), and then the traceback.

    `alternatives` is as for `log_likelihood`. A path whose score is -inf means nothing.
    """
    done = _forward(scores, trellis, lengths, "rows", best_path=True)
    if alternatives is None:
        totals, last = done.totals(), None
    else:
        endings, offsets, finals = _endings(done, trellis, alternatives)
        best, places = endings.max(2)
        totals, last = best + offsets, finals[places]
    return Paths(*_moved(scores, totals, *done.trace_back(last)))


def best_path_occupancy(scores: Tensor, trellis: Trellis, lengths: Tensor | Ints) -> Occupancy:
    """Like `posteriors` for a padded batch, with all the weight on the best path."""
    totals, states, arcs = viterbi(scores, trellis, lengths)
    is_real = send(np.arange(scores.shape[1]) < np.asarray(lengths)[:, None], scores.device)
    used = (is_real & totals.isfinite()).to(scores.dtype)
    gamma = torch.zeros_like(scores).scatter_(2, states.mT, used[..., None])
    size, counts = trellis.states, torch.zeros_like(trellis.weights)
    slots = torch.cat([states[:, 0, :1], size + states[:, 0, -1:], 2 * size + arcs[:, 0]], dim=1)
    slots += send(trellis.graphs_of(len(scores)), scores.device)[:, None] * counts.shape[1]
    uses = torch.cat([used[:, :1], used], dim=1)
    counts.view(-1).index_add_(0, slots.flatten(), uses.flatten())
    return Occupancy(totals[:, 0], gamma, counts)


def advance(
    scores: Tensor, trellis: Trellis, before: Tensor | None, best_path: bool = False
) -> tuple[Tensor, Tensor]:
    """Continue the forward recursion, or Viterbi's, over a stream's next (frames, states).

    It returns a row of alpha or delta for each frame, less its maximum, and the log probability of
    these frames. `before` is the last row so far, or None as the stream begins.
    """
    states = trellis.states
    initial, arcs = trellis.weights[0, :states], trellis.weights[0, 2 * states :]
    if before is not None:  # It stands in as a first frame, which any path may begin with.
        scores, initial = torch.cat([before[None], scores]), torch.zeros_like(initial)
    trellis = Trellis(trellis.layout, torch.cat([initial, torch.zeros_like(initial), arcs])[None])
    done = _forward(scores, trellis, np.array([len(scores)]), "rows", best_path)
    return done.rows()[before is not None :].to(scores.device), done.totals()


def warm_up() -> None:
    """Load the kernels that recognition needs, so that the first search does not wait for them."""
    trellis = Trellis(Layout.of_matrix(np.ones((1, 1), bool)), torch.zeros(1, 3))
    viterbi(torch.zeros(1, 1), trellis, np.ones(1, np.int64))


def _forward(
    scores: Tensor,
    trellis: Trellis,
    lengths: Tensor | Ints,
    need: Need,
    best_path: bool = False,
) -> Pass:
    sizes = lengths.numpy().astype(np.int64) if isinstance(lengths, Tensor) else lengths
    shape, listed = scores.shape, sizes.tolist()
    if len(shape) == 3:
        fits = len(listed) == shape[0] and max(listed) <= shape[1]
    else:
        fits = sum(listed) == shape[0]
    if not fits or min(listed) < 1 or shape[-1] != trellis.states:  # A kernel checks no index.
        raise ValueError(f"scores of the shape {tuple(shape)} do not fit the lengths or the graph")
    if USES_KERNELS and (
        scores.is_cpu
        or (max(listed) > _LONG and len(listed) * trellis.weights.shape[1] < _FEW_ARCS)
    ):
        return _compiled()(scores, trellis, sizes, best_path, need)
    return _TorchPass(scores, trellis, sizes, best_path)


def _moved(scores: Tensor, *results: Tensor) -> tuple[Tensor, ...]:
    """Results on the scores' device, where the CPU may have computed them."""
    return results if scores.is_cpu else tuple(result.to(scores.device) for result in results)


@cache
def _compiled() -> type:
    """The class `Compiled`, imported on first use, since importing numba takes half a second."""
    from odessa_torch.hmm.recursions.compiled import Compiled

    return Compiled


def _endings(done: Pass, trellis: Trellis, alternatives: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """The scores (batch, alternatives, finals) of ending in each final state.

    It also returns their offsets (batch, 1), and the final states themselves.
    """
    endings, offsets = done.endings()
    finals = send(trellis.layout.final_states, endings.device)
    is_own = alternatives.to(endings.device)[:, finals]
    return torch.where(is_own, endings[:, None, finals], LOG_ZERO), offsets, finals


class _TorchPass:
    """A `Pass` that runs `definition.py`, which needs padding and a graph for each clip."""

    def __init__(self, scores: Tensor, trellis: Trellis, lengths: Ints, best_path: bool) -> None:
        device, states, scores = scores.device, trellis.states, scores.detach()
        is_padded = scores.ndim == 3
        is_real = np.arange(scores.shape[1] if is_padded else lengths.max()) < lengths[:, None]
        self._places = None if is_padded else send(np.flatnonzero(is_real), device)
        if self._places is not None:
            padded = scores.new_zeros(is_real.size, states).index_copy_(0, self._places, scores)
            scores = padded.view(*is_real.shape, states)
        self._choice, self._trellis = send(trellis.graphs_of(len(lengths)), device), trellis
        weights = trellis.weights.detach()[self._choice]
        arcs = send(trellis.layout.arcs.astype(np.int64), device)[self._choice]
        initial, final, moves = weights.tensor_split([states, 2 * states], dim=1)
        self._graphs = definition.Graphs(initial, final, arcs[:, 0], arcs[:, 1], moves)
        self._scores, self._is_real = scores, send(is_real, device)
        self._last_frames, self._best_path = send(lengths - 1, device), best_path
        combine = definition.maximum_by_state if best_path else definition.logsumexp_by_state
        self._alpha, self._offsets = definition.forward(
            scores, self._graphs, self._is_real, combine
        )

    def totals(self) -> Tensor:
        endings, offsets = self.endings()
        return (endings.amax(1, True) if self._best_path else endings.logsumexp(1, True)) + offsets

    def endings(self) -> tuple[Tensor, Tensor]:
        return self._alpha[:, -1] + self._graphs.final, self._offsets[:, None]

    def rows(self) -> Tensor:
        return self._alpha[0]

    def posteriors(self, clip_weights: Tensor | None) -> tuple[Tensor, Tensor]:
        gamma, xi = definition.posteriors(self._alpha, self._scores, self._graphs, self._is_real)
        clips = torch.arange(len(gamma), device=gamma.device)
        uses = torch.cat([gamma[:, 0], gamma[clips, self._last_frames], xi], dim=1)
        if clip_weights is not None:
            uses *= clip_weights[:, None]
        counts = uses.new_zeros(self._trellis.weights.shape).index_add_(0, self._choice, uses)
        return gamma if self._places is None else gamma.flatten(0, 1)[self._places], counts

    def trace_back(self, last: Tensor | None) -> tuple[Tensor, Tensor]:
        last = self.endings()[0].argmax(1, keepdim=True) if last is None else last
        return definition.trace_back(self._alpha, self._graphs, self._is_real, last)
