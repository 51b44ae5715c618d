"""Expectation-maximisation, for any kind of model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from torch import Tensor

M = TypeVar("M")


class Statistics(NamedTuple):
    """What an E-step finds: sums over clips, which add up across batches and ranks."""

    emissions: Tensor
    transitions: Tensor
    log_likelihood: Tensor  # this and the next: one number, or one for each model of a stack
    frames: Tensor

    def add_(self, other: "Statistics") -> None:
        for total, value in zip(self, other, strict=True):
            total.add_(value)


@dataclass(frozen=True)
class Step(Generic[M]):
    """One iteration. Its arrays have the shape of `Statistics.log_likelihood`."""

    number: int
    log_likelihood: np.ndarray  # a frame, of the model that went in
    converged: np.ndarray
    stops: np.ndarray  # whether this is the model's last iteration
    model: M  # the one that came out


def iterate(
    model: M,
    expect: Callable[[M], Statistics],
    maximise: Callable[[M, Statistics], M],
    limit: int,
    tolerance: float = 0.0,
    earlier: Sequence[float] = (),
) -> Iterator[Step[M]]:
    """Go on until the log likelihood a frame changes by less than `tolerance`, or to the `limit`.

    Each model of a stack stops once, on its own, and the loop ends with the last. `earlier` has the
    likelihoods of a run that is being resumed.
    """
    number, before = len(earlier), np.array(earlier[-1] if earlier else np.nan)
    is_running = np.array(True)
    while is_running.any():
        statistics = expect(model)
        now = (statistics.log_likelihood / statistics.frames).cpu().double().numpy()
        number, converged = number + 1, abs(now - before) < tolerance
        stops = is_running & (converged | (number >= limit))
        model = maximise(model, statistics)
        yield Step(number, now, converged, stops, model)
        before, is_running = now, is_running & ~stops
