"""HMMs' parameters as the engine's own parts: emissions, and the weights of a graph."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import torch
from torch import Tensor

from odessa_torch.common.errors import OdessaError
from odessa_torch.engine.categorical import CategoricalStates
from odessa_torch.engine.emissions import States
from odessa_torch.engine.gaussians import GaussianStates
from odessa_torch.engine.structure import Parameters, Structure
from odessa_torch.hmm.graphs.graph import Ints
from odessa_torch.hmm.graphs.matrices import Matrices
from odessa_torch.hmm.recursions.chunked import Weights


@dataclass(frozen=True)
class ModelStack:
    """Models that are alike, stacked."""

    structure: Structure
    tables: Tensor  # (models, 1 + states, states): the start probabilities, then the transitions
    emissions: States

    @classmethod
    def of(cls, structure: Structure, models: Sequence[Parameters]) -> Self:
        tables = torch.stack([torch.vstack([own["start"], own["transitions"]]) for own in models])
        return cls(structure, tables, kind_of_states(structure).of(structure, models))

    def __len__(self) -> int:
        return len(self.tables)

    @cached_property
    def weights(self) -> Weights:
        logs = self.tables.log()
        log_end = torch.zeros_like(logs[:, 0])
        if self.structure.end == "last":
            log_end[:, :-1] = -torch.inf
        return Weights(logs[:, 0], Matrices.of(logs[:, 1:]), log_end)

    def parameters(self, model: int) -> Parameters:
        rows = self.emissions.parameters().items()
        own = {name: value.unflatten(0, (len(self), -1))[model] for name, value in rows}
        return {"start": self.tables[model, 0], "transitions": self.tables[model, 1:], **own}

    def require_paths(self, model: int, totals: Tensor, lengths: Ints, owner: str = "") -> None:
        """Explain the first clip whose log likelihood is not finite."""
        failed = np.flatnonzero(~np.isfinite(totals.cpu().numpy()))
        if not len(failed):
            return
        name, frames = f"clip {failed[0]}{owner}", lengths[failed[0]]
        exists = (self.tables[model] > 0).cpu().numpy()
        reached = exists[0] @ np.linalg.matrix_power(exists[1:], frames - 1)
        if self.structure.end == "last" and not reached[-1]:
            raise OdessaError(
                f"{name} is too short: no path ends in the last of {len(reached)} states "
                f'after {frames} frames. Leave it out, or use fewer states or end="any".'
            )
        if self.structure.symbols:
            raise OdessaError(
                f"{name} is impossible: every path meets an emission or a transition whose "
                "probability is 0. Leave it out, or raise those."
            )
        raise overflow(name)


def kind_of_states(structure: Structure) -> type[States]:
    return CategoricalStates if structure.symbols else GaussianStates


def alike(structures: Sequence[Structure], models: Sequence[Parameters]) -> list[list[int]]:
    """The places of the models that can be stacked."""
    places = defaultdict(list)
    for place, (structure, own) in enumerate(zip(structures, models, strict=True)):
        last = own[structure.names[-1]]
        places[structure, last.shape, last.device, last.dtype].append(place)
    return list(places.values())


def overflow(clip: str) -> OdessaError:
    return OdessaError(
        f"{clip} lies so far from the model's means that its likelihood overflows. "
        "Rescale the features, or give them as float64."
    )
