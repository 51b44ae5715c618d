"""HMMs' parameters as the engine's own parts: a graph, its weights and Gaussians."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from types import ModuleType
from typing import NamedTuple, Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from odessa_torch.common.errors import OdessaError
from odessa_torch.engine.structure import PARAMETERS, Structure
from odessa_torch.hmm.emissions.full_gaussians import FullGaussians
from odessa_torch.hmm.emissions.gaussians import Gaussians
from odessa_torch.hmm.graphs.graph import END, START, Graph, GraphBuilder, Ints
from odessa_torch.hmm.graphs.trellis import Trellis
from odessa_torch.hmm.recursions import forward_backward_dense, forward_backward_stacked

Parameters = Mapping[str, Tensor]


class Kind(NamedTuple):
    """What models must have in common to be computed together."""

    structure: Structure
    graph: Graph
    is_dense: bool  # whether sums over its arcs may be matrix products
    dimensions: int
    device: torch.device
    dtype: torch.dtype

    @staticmethod
    def of(structure: Structure, parameters: Parameters) -> "Kind":
        table, means = _table(parameters).cpu().numpy(), parameters["means"]
        graph = _graph(structure.states, (table > 0).tobytes(), structure.end == "last")
        is_dense = bool(table[1:].min() >= forward_backward_dense.LEAST_PROBABILITY)
        return Kind(structure, graph, is_dense, means.shape[-1], means.device, means.dtype)

    @property
    def recursions(self) -> ModuleType:
        return forward_backward_dense if self.is_dense else forward_backward_stacked


@dataclass(frozen=True)
class ModelStack:
    """Models of one kind, stacked."""

    kind: Kind
    tables: Tensor  # (models, 1 + states, states): the start probabilities, then the transitions
    gaussians: Gaussians  # model by model
    blank: Trellis  # a graph for each model, without weights

    @classmethod
    def of(cls, kind: Kind, models: Sequence[Parameters]) -> Self:
        weights, means, covariances = (
            torch.cat([model[name] for model in models]) for name in PARAMETERS[2:]
        )
        if kind.structure.components == 1:
            means, covariances = means[:, None], covariances[:, None]
        parts = weights, means, covariances, weights.new_zeros(len(weights))
        is_full = kind.structure.covariance == "full"
        gaussians = FullGaussians(*parts, weights.new_zeros(())) if is_full else Gaussians(*parts)
        blank = Trellis.of([kind.graph] * len(models), None, kind.device, kind.dtype)
        return cls(kind, torch.stack([_table(model) for model in models]), gaussians, blank)

    def __len__(self) -> int:
        return len(self.tables)

    def parameters(self, model: int) -> Parameters:
        gaussians = self.gaussians
        parts = gaussians.weights, gaussians.means.squeeze(1), gaussians.variances.squeeze(1)
        own = (part.unflatten(0, (len(self), -1))[model] for part in parts)
        values = self.tables[model, 0], self.tables[model, 1:], *own
        return dict(zip(PARAMETERS, values, strict=True))

    def trellis(self, batch: int) -> Trellis:
        """For clips that take the models in rotation."""
        weighted = self.blank.weighted(pad(self.tables.log().flatten(1), (1, 0)))
        return replace(weighted, choice=np.arange(batch) % len(self))

    def require_paths(self, totals: Tensor, indices: Ints, lengths: Ints, owner: str = "") -> None:
        """Explain the first of the clips `indices` whose log likelihood is not finite."""
        failed = np.flatnonzero(~np.isfinite(totals.cpu().numpy()))
        if not len(failed):
            return
        place = failed[indices[failed].argmin()]
        name, frames = f"clip {indices[place]}{owner}", lengths[place]
        exists = (self.tables[0] > 0).cpu().numpy()
        reached = exists[0] @ np.linalg.matrix_power(exists[1:], frames - 1)
        if self.kind.structure.end == "last" and not reached[-1]:
            raise OdessaError(
                f"{name} is too short: no path ends in the last of {len(reached)} states "
                f'after {frames} frames. Leave it out, or use fewer states or end="any".'
            )
        raise overflow(name)


def by_kind(structures: Sequence[Structure], models: Sequence[Parameters]) -> dict[Kind, list[int]]:
    """The places of the models of each kind."""
    places = defaultdict(list)
    for place, pair in enumerate(zip(structures, models, strict=True)):
        places[Kind.of(*pair)].append(place)
    return places


def overflow(clip: str) -> OdessaError:
    return OdessaError(
        f"{clip} lies so far from the model's means that its likelihood overflows. "
        "Rescale the features, or give them as float64."
    )


def _table(parameters: Parameters) -> Tensor:
    return torch.vstack([parameters["start"], parameters["transitions"]])


@lru_cache(maxsize=64)
def _graph(states: int, exists: bytes, ends_in_last: bool) -> Graph:
    """An arc for each entry of a table that exists. Its parameter is 1 + its place in the table."""
    builder = GraphBuilder()
    for state in range(states):
        builder.state(state, state)
        if state == states - 1 or not ends_in_last:
            builder.arc(state, END)
    for place in np.flatnonzero(np.frombuffer(exists, np.bool_)).tolist():
        row, target = divmod(place, states)
        builder.arc(row - 1 if row else START, target, 0.0, 1 + place)
    return builder.build()
