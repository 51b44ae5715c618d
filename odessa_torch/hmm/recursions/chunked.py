"""Likelihoods, posteriors and best paths of models given as matrices, for clips of any length.

Every function takes
    scores  (models, states, lines)  log b_t(j) for the frames in `chunks.rows`; it writes over them
    models  their log weights
    chunks  where the clips lie, whole or cut
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from odessa_torch.hmm.arrays import library, rows_of, view
from odessa_torch.hmm.graphs.matrices import Matrices
from odessa_torch.hmm.logmath import ALL_PATHS, BEST_PATH, Semiring, log_sum, normalise_
from odessa_torch.hmm.recursions import seams
from odessa_torch.hmm.recursions.chunks import Chunks
from odessa_torch.hmm.recursions.forward_backward_banded import last_posteriors
from odessa_torch.hmm.recursions.forward_backward_stacked import Smoother, Swept
from odessa_torch.hmm.recursions.packing import Packing


class Weights(NamedTuple):
    """All of some models but their emissions."""

    log_start: Tensor  # (models, states)
    matrices: Matrices
    log_end: Tensor  # (models, states)


class Pooled(NamedTuple):
    """What EM and gradients need. A clip that no path fits adds nothing."""

    log_likelihood: Tensor  # (clips, models)
    gamma: Tensor  # (models, states, lines): 0 in the holes, and on a seam's second line
    moves: Tensor  # (models, states, states): xi summed over all frames of all clips


def log_likelihood(scores: Tensor, models: Weights, chunks: Chunks) -> Tensor:
    """(clips, models)"""
    found, _ = _sweep(scores, models, chunks, ALL_PATHS)
    return _totals(found, log_sum(_endings(found, models, chunks)), chunks)


def pool(scores: Tensor, models: Weights, chunks: Chunks, weights: Tensor | None = None) -> Pooled:
    """Forward-backward. Each clip's moves count by its entry of `weights` (clips, models)."""
    smooth = seams.recursions_for(models.matrices).smooth
    found, transfers = _forwards(smooth, scores, models, chunks, ALL_PATHS)
    sums, last = last_posteriors(_last_frames(found, transfers, models, chunks, ALL_PATHS))
    totals = _totals(found, sums[chunks.lasts], chunks)
    last *= (chunks.spread(totals.isfinite()) & chunks.is_used)[:, None]
    go_back = partial(found.go_back, weights=None if weights is None else chunks.spread(weights))

    def first_frames(result: tuple[Tensor, Tensor]) -> Tensor:
        return normalise_(chunks.at_first_frames(result[0]).clone().flatten(0, 1))

    if transfers is None:
        gamma, moves = seams.go_back_chunks(go_back, first_frames, last, chunks)
    else:
        gamma, moves = go_back(last)
    chunks.at_first_frames(gamma).mul_(chunks.is_first[:, None, None])
    return Pooled(totals, gamma, moves)


def viterbi(scores: Tensor, models: Weights, chunks: Chunks) -> tuple[Tensor, Tensor]:
    """The best paths' scores (clips, models), and their states (models, lines)."""
    found, transfers = _sweep(scores, models, chunks, BEST_PATH)
    best, last = _last_frames(found, transfers, models, chunks, BEST_PATH).max(1)
    walk = _walk_back(found.values, models.matrices, chunks.packing)
    states = seams.go_back_chunks(walk, lambda states: states[: len(last)], last, chunks)
    return _totals(found, best[chunks.lasts], chunks), states.view(-1, chunks.models).T


def _sweep(
    scores: Tensor, models: Weights, chunks: Chunks, semiring: Semiring
) -> tuple[Swept, Tensor | None]:
    sweep = partial(seams.recursions_for(models.matrices).sweep, semiring=semiring)
    return _forwards(sweep, scores, models, chunks, semiring)


def _forwards(
    recursion: Callable[[Tensor, Matrices, Packing], seams.Forwards],
    scores: Tensor,
    models: Weights,
    chunks: Chunks,
    semiring: Semiring,
) -> tuple[seams.Forwards, Tensor | None]:
    """A later chunk's first frame gets the start weights too, but is then replaced."""
    chunks.at_first_frames(scores).add_(models.log_start)
    return seams.sweep_chunks(recursion, scores, models.matrices, chunks, semiring)


def _endings(found: Swept | Smoother, models: Weights, chunks: Chunks) -> Tensor:
    """(clips * models, states): the scores of each clip's ending in each state."""
    endings = found.endings[chunks.lasts].view(-1, *models.log_end.shape)
    return (endings + models.log_end).flatten(0, 1)


def _last_frames(
    found: Swept | Smoother,
    transfers: Tensor | None,
    models: Weights,
    chunks: Chunks,
    semiring: Semiring,
) -> Tensor:
    """(batch, states): alpha + beta at each chunk's last frame.

    Without the chunks' matrices, beta is only known at a clip's end. Elsewhere 0 is a first guess.
    """
    values = found.endings.clone()
    if transfers is not None:
        values += seams.betas(transfers, models.log_end, chunks, semiring)
    values[chunks.lasts] = _endings(found, models, chunks)
    return values


def _totals(found: Swept | Smoother, at_ends: Tensor, chunks: Chunks) -> Tensor:
    """(clips, models). Each chunk began at 0, so it adds what its own best state gained."""
    if chunks.count == 1:
        return (at_ends + found.offsets[chunks.lasts]).view(-1, chunks.models)
    gains = found.endings.amax(1)
    gains[chunks.lasts] = at_ends
    return torch.where(chunks.is_used, gains + found.offsets, 0.0)[chunks.places].sum(0)


def _walk_back(delta: Tensor, matrices: Matrices, packing: Packing) -> Callable[[Tensor], Tensor]:
    """A function from the clips' last states (batch,) to the state in every row of the packing.

    The states are turned round meanwhile, so that the last of equally good ways wins, as it does
    in `backtrace`.
    """
    highest = matrices.states - 1
    values = view(delta.permute(2, 0, 1).flip(2).flatten(0, 1), flat=False)
    into = view(matrices.log_transitions.mT.flip(1, 2).flatten(0, 1).contiguous(), flat=False)
    first_rows = np.arange(packing.batch) % packing.group * matrices.states
    first_rows, lengths = (view(packing.tensor(x)) for x in (first_rows, packing.lengths))
    xp, starts, widths = library(values), packing.starts.tolist(), packing.widths.tolist()

    def walk(last: Tensor) -> Tensor:
        found = last.new_empty(len(values))
        states, current = view(found), view(highest - last)
        for t in range(len(widths) - 1, 0, -1):
            width = widths[t]
            states[starts[t] : starts[t] + width] = here = current[:width]
            ways = rows_of(into, here + first_rows[:width] if packing.group > 1 else here)
            ways += values[starts[t - 1] : starts[t - 1] + width]
            best = ways.argmax(1)
            here[:] = xp.where(t < lengths[:width], best, here) if packing.has_holes else best
        states[: len(last)] = current
        return highest - found

    return walk
