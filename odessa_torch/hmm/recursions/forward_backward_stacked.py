"""Sums over paths for several models at once, each with its own clips or all with the same.

The clips of the batch take the trellis's graphs in rotation, 0, 1, ..., 0, 1, ..., and are packed
in groups of one for each graph. Scores and posteriors are (graphs, states, lines), which is how one
batched matrix product scores the frames of every model, and another sums them.

`forward_backward_dense` has the same two functions for fully connected graphs.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from odessa_torch.hmm.graphs.trellis import Trellis
from odessa_torch.hmm.logmath import ALL_PATHS, log_sum
from odessa_torch.hmm.recursions.forward_backward_banded import smooth
from odessa_torch.hmm.recursions.forward_banded import sweep
from odessa_torch.hmm.recursions.packing import Packing


class Pooled(NamedTuple):
    """What EM needs, with the arcs summed over all clips of a graph."""

    log_likelihood: Tensor  # (batch,)
    gamma: Tensor  # (graphs, states, lines)
    moves: Tensor  # (graphs, states, states)


def log_likelihood(scores: Tensor, trellis: Trellis, packing: Packing) -> Tensor:
    """log P for each clip: (batch,). It may write over the scores."""
    endings, offsets = sweep(_rows(scores), trellis, packing, ALL_PATHS).endings(trellis, packing)
    return log_sum(endings) + offsets


def pool(scores: Tensor, trellis: Trellis, packing: Packing) -> Pooled:
    """Forward-backward. It may write over the scores."""
    total, gamma, counts = smooth(_rows(scores), trellis, packing)
    arcs = torch.cat([part.unflatten(0, (-1, len(scores))).sum(0) for part in counts], dim=1)
    gamma = gamma.unflatten(0, (-1, len(scores))).permute(1, 2, 0)
    return Pooled(total, gamma, trellis.as_matrices(arcs))


def _rows(scores: Tensor) -> Tensor:
    return scores.permute(2, 0, 1).contiguous().view(-1, scores.shape[1])
