"""Arithmetic on log probabilities, in the forms that are fastest on a CPU. Log zero is -inf."""

from collections.abc import Callable
from math import e, log2
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from odessa_torch.hmm.arrays import Array, add_at_, largest, library, maximum_at_, take

LOG_ZERO = float("-inf")

_LOG2_E = log2(e)
_WORTH_SPLITTING = 250  # Below this many elements, one slow call beats seven fast ones.
_NEGLIGIBLE = -60.0  # e to this adds nothing to 1, and exp slows down where it underflows.
_ONE = np.array(1, np.float32)  # numpy would convert a Python number at every call.
_GAPS = np.array(-40, np.float32), np.array(40, np.float32)  # In float64, 1 + e^-40 rounds to 1.


def exp_(values: Tensor) -> Tensor:
    """exp in place. torch.exp slows tenfold where it underflows, as most posteriors do."""
    return values.mul_(_LOG2_E).exp2_()


def log_add_(total: Array, other: Array) -> None:
    """log(e^total + e^other), written over `total`.

    As max(a, b + log(1 + e^(a - b))), with a - b held within 40 of 0, it cannot overflow, and
    numpy vectorises every step.
    """
    if type(total) is not np.ndarray:
        torch.logaddexp(total, other, out=total)
    elif len(total) < _WORTH_SPLITTING:
        np.logaddexp(total, other, total)
    else:
        gap = total - other  # NaN where both are log zero, which fmax drops
        np.exp(gap.clip(*_GAPS, gap), gap)
        np.log(np.add(gap, _ONE, gap), gap)
        np.fmax(total, np.add(gap, other, gap), total)


def log_add_at_(into: Array, targets: Array, values: Array) -> None:
    """Log-add to each into[target] all of its values."""
    xp = library(into)
    peak = into.clip(min=xp.finfo(into.dtype).min)
    maximum_at_(peak, targets, values)
    shares = xp.exp(into - peak)
    add_at_(shares, targets, xp.exp(values - take(peak, targets)))
    xp.add(xp.log(shares), peak, out=into)


def maximum_(best: Array, other: Array) -> None:
    (np if type(best) is np.ndarray else torch).maximum(best, other, out=best)


def log_sum(values: Tensor) -> Tensor:
    """logsumexp over the last axis, without the slowdown of torch's where most terms underflow."""
    peak = values.amax(-1, keepdim=True).nan_to_num_(neginf=0.0)
    return exp_(values - peak).sum(-1).log_().add_(peak[..., 0])


def log_sum_along_(values: Array, axis: int) -> Array:
    """logsumexp along `axis`, which stays with a size of 1. It writes over the values."""
    xp = library(values)
    peak = largest(values, axis)
    values -= peak.clip(min=xp.finfo(values.dtype).min)
    shares = xp.exp(xp.clip(values, _NEGLIGIBLE, None, out=values), out=values)
    return xp.log(shares.sum(axis, keepdims=True)) + peak


def normalise_(shares: Tensor) -> Tensor:
    """Scale probabilities to sum to 1 along axis 1, unless they are all 0."""
    return shares.div_(shares.sum(1, keepdim=True).clamp_(min=1e-30))


def mix_(components: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """logsumexp over axis 1, with each component's share as a numerator and a denominator.

    The numerators are written over the input.
    """
    peak = components.amax(1, keepdim=True)
    shares = exp_(components.sub_(peak))
    totals = shares.sum(1, keepdim=True)
    return totals.log().add_(peak)[:, 0], shares, totals


class Semiring(NamedTuple):
    """How paths that meet in a state combine: two vectors, values by target, or along an axis.

    All may write over their first argument.
    """

    add_: Callable[[Array, Array], None]
    add_at_: Callable[[Array, Array, Array], None]
    add_along_: Callable[[Array, int], Array]


ALL_PATHS = Semiring(log_add_, log_add_at_, log_sum_along_)
BEST_PATH = Semiring(maximum_, maximum_at_, largest)
