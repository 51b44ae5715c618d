"""Sweeping all chunks of a clip at once, each from the alpha that the one before it ends with.

There are two exact ways to learn those values without going through the chunks in turn.

A model that can get from anywhere to anywhere soon forgets where it began. So sweep every chunk
from a guess, hand each ending on as the next chunk's start, and repeat until no start changes. That
usually takes two passes, and the way back settles likewise.

Otherwise, sweep every chunk from each state, which gives its matrix of first states by last states,
and multiply those matrices by a parallel scan. That takes a pass for each state.
"""

from collections.abc import Callable
from types import ModuleType
from typing import TypeVar

import numpy as np
import torch
from torch import Tensor

from odessa_torch.common.devices import batch_factor
from odessa_torch.hmm.arrays import Array, largest, library, view
from odessa_torch.hmm.graphs.matrices import Matrices
from odessa_torch.hmm.logmath import Semiring
from odessa_torch.hmm.recursions import forward_backward_dense, forward_backward_stacked
from odessa_torch.hmm.recursions.chunks import Chunks
from odessa_torch.hmm.recursions.forward_backward_stacked import Smoother, Swept
from odessa_torch.hmm.recursions.packing import Packing

T = TypeVar("T")
Forwards = TypeVar("Forwards", Swept, Smoother)

_COPIED_SCORES = 1 << 21  # at once, for sweeps from several states


def recursions_for(matrices: Matrices) -> ModuleType:
    return forward_backward_stacked if matrices.is_banded else forward_backward_dense


def sweep_chunks(
    sweep: Callable[[Tensor, Matrices, Packing], Forwards],
    scores: Tensor,
    matrices: Matrices,
    chunks: Chunks,
    semiring: Semiring,
) -> tuple[Forwards, Tensor | None]:
    """What `sweep` makes of the scores from each chunk's true start, and any matrices it took.

    The start of a chunk takes the place of its first frame's scores.
    """
    if chunks.count == 1:
        return sweep(scores, matrices, chunks.packing), None
    (earlier, later), states = chunks.seams, matrices.states
    scores = recursions_for(matrices).arranged(scores)
    first = chunks.at_first_frames(scores)
    starts = first.clone(memory_format=torch.contiguous_format).view(-1, states)

    def from_starts(table: Tensor) -> Forwards:
        chunks.at_first_frames(table).copy_(starts.view(first.shape))
        return sweep(table, matrices, chunks.packing)

    starts[later] = 0
    for _ in range(_rounds(matrices)):
        found = from_starts(scores.clone())
        reached = _below_best(found.endings[earlier])
        if _agree(reached, starts[later]):
            return found, None
        starts[later] = reached
    transfers = _transfers(scores, matrices, chunks, semiring)
    alphas = _scanned(starts[chunks.places[0]], transfers[:-1], semiring)
    starts[chunks.places[1:]] = alphas[1:]
    return from_starts(scores), transfers


def go_back_chunks(
    go_back: Callable[[Tensor], T],
    first_frames: Callable[[T], Tensor],
    last: Tensor,
    chunks: Chunks,
) -> T:
    """Go back from a guess at each chunk's `last` frame, until the next chunk begins just so."""
    found = go_back(last)
    for _ in range(1, chunks.count):  # Each round settles at least one more seam of a clip.
        earlier, later = chunks.seams
        reached = first_frames(found)[later]
        if _agree(reached, last[earlier]):
            break
        last[earlier] = reached
        found = go_back(last)
    return found


def betas(transfers: Tensor, log_end: Tensor, chunks: Chunks, semiring: Semiring) -> Tensor:
    """(batch, states): the score of the rest of the clip, from each chunk's last frame."""
    last = log_end.expand(transfers.shape[1:-1])
    found = _scanned(last, transfers[1:].flip(0).mT, semiring).flip(0)
    by_place = found.new_empty(chunks.packing.batch, found.shape[-1])
    by_place[chunks.places] = found
    return by_place


def _below_best(values: Tensor) -> Tensor:
    """Log values less the best along the last axis."""
    return values - values.amax(-1, keepdim=True).nan_to_num_(neginf=0.0)


def _agree(found: Tensor, assumed: Tensor) -> bool:
    """Whether they differ by no more than a few dozen roundings."""
    if not found.is_floating_point():
        return found.equal(assumed)
    tolerance = torch.finfo(found.dtype).eps ** 0.75
    return torch.allclose(found, assumed, tolerance, tolerance, equal_nan=True)


def _rounds(matrices: Matrices) -> int:
    """How often to try guesses, before the matrices would have been the cheaper way."""
    return matrices.states if matrices.forgets and matrices.states > 2 else 0


def _transfers(scores: Tensor, matrices: Matrices, chunks: Chunks, semiring: Semiring) -> Tensor:
    """(chunks of a clip, clips, models, first state, last state), each less a constant."""
    models, states, _ = scores.shape
    # What all states of a frame have in common would only cost precision.
    scores = scores - scores.amax(1, keepdim=True).nan_to_num_(neginf=0.0)
    together = max(1, _COPIED_SCORES * batch_factor(scores.device) // scores.numel())
    recursions, rows = recursions_for(matrices), []
    for origins in (
        torch.eye(states, dtype=scores.dtype, device=scores.device).log().split(together)
    ):
        copies = recursions.arranged(scores, len(origins))
        chunks.at_first_frames(copies).copy_(origins.repeat_interleave(models, dim=0))
        stack, packing = matrices.repeated(len(origins)), chunks.repeated(len(origins))
        endings, offsets, _ = recursions.sweep(copies, stack, packing, semiring)
        rows.append((endings + offsets[:, None]).view(-1, len(origins), models, states))
    return torch.cat(rows, dim=1).transpose(1, 2).flatten(0, 1)[chunks.places]


def _scanned(first: Tensor, transfers: Tensor, semiring: Semiring) -> Tensor:
    """`first`, and its product with each prefix of the matrices, each less its best."""
    # The chunks go last, since arithmetic is slow along an axis of a few states.
    matrices = transfers.movedim(0, -1).contiguous()
    found = first.new_empty(*first.shape[:-1], 1, first.shape[-1], len(transfers) + 1)
    found[..., 0, :, 0] = first
    with np.errstate(all="ignore"):
        _scan(view(found, flat=False), view(matrices, flat=False), semiring)
    return found[..., 0, :, :].movedim(-1, 0)


def _scan(vectors: Array, matrices: Array, semiring: Semiring) -> None:
    """Fill in vector n + 1 as vector n times matrix n, by halving the number of matrices."""
    if matrices.shape[-1] > 1:
        pairs = _product(matrices[..., :-1:2], matrices[..., 1::2], semiring)
        _scan(vectors[..., ::2], pairs, semiring)
    vectors[..., 1::2] = _product(vectors[..., :-1:2], matrices[..., ::2], semiring)


def _product(left: Array, right: Array, semiring: Semiring) -> Array:
    """The semiring's products of matrices (..., rows, columns, count), each less its best entry."""
    terms = left[..., None, :] + right[..., None, :, :, :]
    product = semiring.add_along_(terms, -3)[..., 0, :, :]
    peak = largest(largest(product, -3), -2)
    return product - peak.clip(min=library(peak).finfo(peak.dtype).min)
