"""Categorical states: each gives every symbol a probability."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch
from torch import Tensor

from odessa_torch.engine.clusters import clusters
from odessa_torch.engine.emissions import States, choose, shares
from odessa_torch.engine.structure import Parameters, Structure
from odessa_torch.engine.training_set import TrainingSet
from odessa_torch.hmm.graphs.graph import Ints

_FOLLOWERS = 100  # The first guess tells apart only so many, the commonest.
_PRIOR_FRAMES = 10  # A rarer symbol is taken to be followed as any is.


@dataclass(frozen=True)
class CategoricalStates(States):
    """A frame is (1,): the number of its symbol. The statistics are counts of the symbols."""

    probabilities: Tensor  # (densities, symbols)
    is_fixed: bool = False

    @classmethod
    def of(cls, structure: Structure, models: Sequence[Parameters]) -> Self:
        return cls(torch.cat([own["emissions"] for own in models]))

    @staticmethod
    def first_guess(
        structure: Structure, examples: TrainingSet, given: Parameters, random: np.random.Generator
    ) -> Parameters:
        """An ergodic model's states are clusters of frames, by the symbols that follow theirs.

        Otherwise each clip is divided evenly among the states, in order.
        """
        said, symbols = examples.frames[:, 0].long().cpu().numpy(), structure.symbols or 0
        if structure.topology == "ergodic":
            owners = _by_followers(said, symbols, structure.states, random)[said]
        else:
            owners = examples.evenly_divided(np.arange(len(said)), structure.states)
        counts = np.bincount(owners * symbols + said, minlength=structure.states * symbols)
        counts = counts.reshape(-1, symbols)
        # A share of all the frames, at random, leaves nothing impossible and no two states alike.
        everyone = (counts.sum(0) + 1) / structure.states * random.uniform(0.2, 0.6, counts.shape)
        odds = torch.from_numpy(counts + everyone)
        return {"emissions": (odds / odds.sum(1, keepdim=True)).to(examples.frames)}

    @property
    def size(self) -> int:
        return len(self.probabilities)

    def parameters(self) -> Parameters:
        return {"emissions": self.probabilities}

    def for_training(self, examples: Sequence[TrainingSet], fixed: Collection[str]) -> Self:
        return replace(self, is_fixed="emissions" in fixed)

    def scores(self, features: Tensor, lengths: Tensor) -> Tensor:
        return torch.embedding(self.probabilities.T.log().contiguous(), features[..., 0].long())

    def moments(self, features: Tensor) -> Tensor:
        return features.long()

    def expectation_of(
        self, moments: Tensor, densities: Tensor
    ) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
        table = self.probabilities[densities].log()
        said = moments.mT.expand(-1, densities.shape[1], -1)

        def statistics(occupancy: Tensor) -> Tensor:
            counts = torch.zeros_like(table).scatter_add_(2, said, occupancy.mT)
            return self.no_statistics().index_add_(0, densities.flatten(), counts.flatten(0, 1))

        return table.gather(2, said).mT, statistics

    def no_statistics(self) -> Tensor:
        return torch.zeros_like(self.probabilities)

    def reestimated(self, statistics: Tensor, floor: Tensor) -> Self:
        if self.is_fixed:
            return self
        return replace(self, probabilities=shares(statistics, self.probabilities))

    def draw(self, states: Ints, random: np.random.Generator) -> np.ndarray:
        return choose(self.probabilities, states, random)


def _by_followers(said: Ints, symbols: int, states: int, random: np.random.Generator) -> Ints:
    """A cluster for each symbol. Symbols of one state are followed by much the same symbols."""
    commonest = np.bincount(said, minlength=symbols).argsort()[::-1][:_FOLLOWERS]
    columns = np.full(symbols, len(commonest))
    columns[commonest] = np.arange(len(commonest))
    followers = np.zeros((symbols, len(commonest) + 1))
    np.add.at(followers, (said[:-1], columns[said[1:]]), 1)
    followers += followers.sum(0) / len(said) * _PRIOR_FRAMES + 1e-9
    return clusters(np.sqrt(followers / followers.sum(1, keepdims=True)), states, random)
