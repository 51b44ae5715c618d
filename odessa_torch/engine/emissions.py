"""What a kind of emission fills in for the public HMM, beyond what EM asks of any."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor

from odessa_torch.engine.structure import Parameters, Structure
from odessa_torch.engine.training_set import TrainingSet
from odessa_torch.hmm.emissions.base import Trainable
from odessa_torch.hmm.graphs.graph import Ints
from odessa_torch.hmm.graphs.matrices import LEAST_PROBABILITY

_PROBABILITY_FLOOR = 2 * LEAST_PROBABILITY
_UNVISITED = 1e-6


@dataclass(frozen=True)
class States(Trainable):
    """The emissions of the states of several models, model by model."""

    @classmethod
    def of(cls, structure: Structure, models: Sequence[Parameters]) -> Self:
        raise NotImplementedError

    @staticmethod
    def first_guess(
        structure: Structure, examples: TrainingSet, given: Parameters, random: np.random.Generator
    ) -> Parameters:
        """One model's parameters, or at least those that are not `given`."""
        raise NotImplementedError

    @property
    def width(self) -> int:
        """About how many numbers an E-step works on for each frame."""
        return self.size

    @property
    def reuses_moments(self) -> bool:
        """Whether `moments` gives what it gave in the other iterations for which this is true."""
        return True

    def parameters(self) -> Parameters:
        """Each has a row for every state of every model."""
        raise NotImplementedError

    def for_training(self, examples: Sequence[TrainingSet], fixed: Collection[str]) -> Self:
        """The same, for EM on each model's examples. Its M-steps never lower the likelihood."""
        raise NotImplementedError

    def draw(self, states: Ints, random: np.random.Generator) -> np.ndarray:
        """A frame from each of these states."""
        raise NotImplementedError


def shares(counts: Tensor, before: Tensor) -> Tensor:
    """The M-step for rows of probabilities: each count over the sum of its row.

    What was impossible stays so, and what was possible stays above a floor. A row without counts
    keeps what it had.
    """
    totals = counts.sum(-1, keepdim=True)
    found = torch.where(totals > _UNVISITED, counts / totals, before)
    found = found.clamp_(min=_PROBABILITY_FLOOR).mul_(before > 0)
    return found / found.sum(-1, keepdim=True)


def choose(table: Tensor, rows: Ints, random: np.random.Generator) -> Ints:
    """For each of `rows`, a column drawn by that row's probabilities."""
    chosen, odds = np.empty_like(rows), table.cpu().double().numpy()
    for row in np.unique(rows):
        is_own = rows == row
        chosen[is_own] = random.choice(len(odds[row]), is_own.sum(), p=odds[row] / odds[row].sum())
    return chosen
