"""Expectation-maximisation, for any kind of model."""

from collections.abc import Callable, Iterator, Sequence
from math import nan
from typing import Any, Generic, NamedTuple, TypeVar

from torch import Tensor

M = TypeVar("M")


class Statistics(NamedTuple):
    """The sufficient statistics of an E-step. They add up across batches and processes."""

    emissions: Tensor
    transitions: Tensor
    log_likelihood: Any  # this and the next: a tensor, or a number if nothing will be added
    frames: Any

    def add_(self, other: "Statistics") -> None:
        for total, value in zip(self, other, strict=True):
            total.add_(value)


class Step(NamedTuple, Generic[M]):
    """The outcome of one EM iteration."""

    number: int
    log_likelihood: float  # per frame, of the model before this iteration's M-step
    converged: bool
    is_last: bool
    model: M  # after the M-step


def iterate(
    model: M,
    expect: Callable[[M], Statistics],
    maximise: Callable[[M, Statistics], M],
    limit: int,
    tolerance: float = 0.0,
    earlier: Sequence[float] = (),
) -> Iterator[Step[M]]:
    """Run EM until the log likelihood per frame changes by less than `tolerance`, or to `limit`.

    `earlier` has the likelihoods of a run that is being resumed.
    """
    number, before, is_last = len(earlier), earlier[-1] if earlier else nan, False
    while not is_last:
        statistics = expect(model)
        now = float(statistics.log_likelihood) / float(statistics.frames)
        number, converged = number + 1, abs(now - before) < tolerance
        model, before, is_last = maximise(model, statistics), now, converged or number >= limit
        yield Step(number, now, converged, is_last, model)
