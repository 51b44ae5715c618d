"""Arithmetic on log probabilities, in the forms that are fastest on a CPU. Log zero is -inf."""

from collections.abc import Callable
from math import e, log2
from typing import NamedTuple

import torch
from torch import Tensor

LOG_ZERO = float("-inf")

_LOG2_E = log2(e)
_WORTH_SPLITTING = 600  # Below this many elements, one slow call beats six fast ones.


def exp_(values: Tensor) -> Tensor:
    """exp in place. torch.exp slows tenfold where it underflows, as most posteriors do."""
    return values.mul_(_LOG2_E).exp2_()


def log_add_(total: Tensor, other: Tensor) -> Tensor:
    """log(e^total + e^other), written over `total`.

    As max(a, b) - log sigmoid|a - b|, it avoids the log1p that makes torch.logaddexp slow.
    """
    if not total.is_cpu or total.numel() < _WORTH_SPLITTING:
        return torch.logaddexp(total, other, out=total)
    gap = total - other  # NaN where both are log zero
    return total.clamp_min_(other).sub_(gap.abs_().nan_to_num_().sigmoid_().log_())


def scatter_max_(into: Tensor, targets: Tensor, values: Tensor) -> Tensor:
    return into.scatter_reduce_(0, targets, values, "amax")


def scatter_log_add(into: Tensor, targets: Tensor, values: Tensor) -> Tensor:
    peak = scatter_max_(into.clone(), targets, values).nan_to_num_(neginf=0.0)
    shares = exp_(values - peak.index_select(0, targets))
    return exp_(into - peak).scatter_add_(0, targets, shares).log_().add_(peak)


def mix_(components: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """logsumexp over axis 1, with each component's share as a numerator and a denominator.

    The numerators are written over the input.
    """
    peak = components.amax(1, keepdim=True)
    shares = exp_(components.sub_(peak))
    totals = shares.sum(1, keepdim=True)
    return totals.log().add_(peak)[:, 0], shares, totals


class Semiring(NamedTuple):
    """How paths that meet in a state combine: two vectors, or values by their targets.

    Both may write over their first argument.
    """

    add_: Callable[[Tensor, Tensor], Tensor]
    scatter: Callable[[Tensor, Tensor, Tensor], Tensor]


ALL_PATHS = Semiring(log_add_, scatter_log_add)
BEST_PATH = Semiring(Tensor.clamp_min_, scatter_max_)
