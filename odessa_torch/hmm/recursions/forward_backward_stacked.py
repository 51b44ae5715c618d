"""The banded recursions for several models at once, each with its own clips or all with the same.

The clips of the batch take the models in rotation, 0, 1, ..., 0, 1, ..., and are packed in groups
of one for each model. Scores and posteriors are (models, states, lines), which is how one batched
matrix product scores the frames of every model, and another sums them. Paths start and end in any
state, so a caller adds the weights for that to the first frame's scores and to the endings.

`forward_backward_dense` has the same functions for models with many arcs. Sweeps may write over the
scores.
"""

from collections.abc import Callable
from typing import NamedTuple

import torch
from torch import Tensor

from odessa_torch.hmm.graphs.matrices import Matrices
from odessa_torch.hmm.logmath import Semiring
from odessa_torch.hmm.recursions import forward_backward_banded, forward_banded
from odessa_torch.hmm.recursions.packing import Packing


class Swept(NamedTuple):
    """A finished recursion. A clip's true values at its last frame are `endings + offsets`."""

    endings: Tensor  # (batch, states)
    offsets: Tensor  # (batch,)
    values: Tensor  # (models, states, lines), each frame less a constant of its own


class Smoother(NamedTuple):
    """A finished sweep forwards, and the way back from it.

    `go_back` takes gamma at each clip's last frame, (batch, states), and any weights (batch,). It
    gives gamma (models, states, lines), and xi summed over the frames and the weighted clips:
    (models, states, states).
    """

    endings: Tensor
    offsets: Tensor
    go_back: Callable[[Tensor, Tensor | None], tuple[Tensor, Tensor]]


def arranged(scores: Tensor, times: int = 1) -> Tensor:
    """A copy of the scores for so many copies of the models, in the order that suits a sweep."""
    rows = scores.permute(2, 0, 1).contiguous().flatten(1)
    return torch.cat([rows] * times, 1).unflatten(1, (-1, scores.shape[1])).permute(1, 2, 0)


def sweep(scores: Tensor, matrices: Matrices, packing: Packing, semiring: Semiring) -> Swept:
    trellis = matrices.trellis(packing.batch)
    table = forward_banded.sweep(_rows(scores), trellis, packing, semiring)
    return Swept(*table.endings(trellis, packing), _lines(table.values, packing))


def smooth(scores: Tensor, matrices: Matrices, packing: Packing) -> Smoother:
    trellis = matrices.trellis(packing.batch)
    forwards = forward_backward_banded.smooth(_rows(scores), trellis, packing)

    def go_back(last: Tensor, weights: Tensor | None) -> tuple[Tensor, Tensor]:
        gamma, counts = forwards.go_back(last)
        arcs = torch.cat(counts, dim=1)
        arcs = arcs if weights is None else arcs * weights[:, None]
        arcs = arcs.unflatten(0, (-1, packing.group)).sum(0)
        return _lines(gamma, packing), trellis.as_matrices(arcs)

    return Smoother(forwards.endings, forwards.offsets, go_back)


def _rows(scores: Tensor) -> Tensor:
    return scores.permute(2, 0, 1).contiguous().view(-1, scores.shape[1])


def _lines(rows: Tensor, packing: Packing) -> Tensor:
    return rows.unflatten(0, (-1, packing.group)).permute(1, 2, 0)
