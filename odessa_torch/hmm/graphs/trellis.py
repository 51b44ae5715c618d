"""A batch of graphs with their weights, as the recursions take it.

Each distinct graph is stored once, in the slots that its `Layout` gives it, however many clips use
it. The recursions see the batch as one long vector of `batch * states` cells.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from odessa_torch.common.devices import send
from odessa_torch.hmm.graphs.graph import Graph, Ints
from odessa_torch.hmm.graphs.layout import BANDS, FINAL, INITIAL, Layout


class Jumps(NamedTuple):
    """The arcs outside the bands, clip by clip. Every clip has as many."""

    sources: Tensor  # cells
    targets: Tensor  # cells
    weights: Tensor


@dataclass(frozen=True, eq=False)
class Trellis:
    """One graph for each clip of a batch."""

    layout: Layout
    choice: Ints  # (batch,) the graph of each clip
    graph_weights: Tensor  # (graphs, slots) log weights

    @staticmethod
    def of(
        graphs: Sequence[Graph],
        choice: Sequence[int] | Ints | None = None,
        device: torch.device | str = "cpu",
        dtype: torch.dtype = torch.float32,
    ) -> "Trellis":
        """Clip i gets `graphs[choice[i]]`; without `choice`, `graphs[i]`."""
        layout = Layout.of(graphs)
        chosen = np.arange(len(graphs)) if choice is None else np.asarray(choice)
        return Trellis(layout, chosen, torch.as_tensor(layout.weights, dtype=dtype, device=device))

    def for_batch(self, batch: int) -> "Trellis":
        """The first graph for each of `batch` clips."""
        return self if batch == self.batch == 1 else replace(self, choice=np.zeros(batch, np.int64))

    def weighted(self, values: Tensor) -> "Trellis":
        """Add the trainable log probabilities `values` to the arcs that name them.

        They are one vector, or a row for each graph.
        """
        rows = values.detach().expand(len(self.graph_weights), -1)
        first, second = (
            rows.gather(1, named.long()) for named in self.tensor(self.layout.parameters)
        )
        return replace(self, graph_weights=self.graph_weights + first + second)

    def count_parameters(self, counts: Tensor, size: int) -> Tensor:
        """Sum counts in the layout of `weights` into the `size` parameters that the arcs name."""
        totals = counts.new_zeros(size)
        for named in self.tensor(self.layout.parameters):
            totals.index_add_(0, self._by_clip(named), counts)
        return totals

    def mirrored(self) -> "Trellis":
        """Every graph with its states and arcs reversed."""
        layout, slots = self.layout.mirrored
        return Trellis(layout, self.choice, self.graph_weights[:, self.tensor(slots)])

    def as_matrices(self, arcs: Tensor) -> Tensor:
        """Sum a number for each arc, (graphs, arcs), into (graphs, sources, targets)."""
        sources, targets = self.layout.arc_ends()
        sums = arcs.new_zeros(len(arcs), self.states**2)
        sums.scatter_add_(1, self.tensor(sources * self.states + targets), arcs)
        return sums.view(-1, self.states, self.states)

    def tensor(self, array: np.ndarray) -> Tensor:
        return send(array, self.graph_weights.device)

    @property
    def batch(self) -> int:
        return len(self.choice)

    @property
    def states(self) -> int:
        return self.layout.states

    @property
    def band_count(self) -> int:
        return self.layout.band_count

    @property
    def cells(self) -> int:
        return self.batch * self.states

    @property
    def weights(self) -> Tensor:
        """Every log weight: initial, final and each band (a row of cells each), then the jumps.

        Expected counts come back from the recursions in the same layout.
        """
        return self._by_clip(self.graph_weights)

    @property
    def initial(self) -> Tensor:
        """(batch, states)"""
        return self._row(INITIAL)

    @property
    def final(self) -> Tensor:
        """(batch, states)"""
        return self._row(FINAL)

    @cached_property
    def bands(self) -> list[Tensor]:
        """The weights (cells,) of each band."""
        return [self._row(BANDS + step).view(-1) for step in range(self.band_count)]

    @cached_property
    def jumps(self) -> Jumps:
        weights = self._chosen(self.graph_weights[:, self.layout.first_jump :]).view(-1)
        return Jumps(
            self._cells(self.layout.jump_sources), self._cells(self.layout.jump_targets), weights
        )

    @property
    def arc_sources(self) -> Tensor:
        """The source cell of every arc, the bands first and then the jumps."""
        cells = torch.arange(self.cells, device=self.graph_weights.device)
        bands = [(cells - step).clamp_(min=0) for step in range(self.band_count)]
        return torch.cat([*bands, self.jumps.sources])

    @property
    def arc_targets(self) -> Tensor:
        """The target cell of every arc, in the same order."""
        cells = torch.arange(self.cells, device=self.graph_weights.device)
        return torch.cat([cells.repeat(self.band_count), self.jumps.targets])

    def _chosen(self, by_graph: Tensor) -> Tensor:
        return by_graph.index_select(0, self.tensor(self.choice))

    def _row(self, row: int) -> Tensor:
        return self._chosen(self.graph_weights[:, row * self.states : (row + 1) * self.states])

    def _cells(self, states: Ints) -> Tensor:
        return self.tensor(
            (states[self.choice] + self.states * np.arange(self.batch)[:, None]).ravel()
        )

    def _by_clip(self, slots: Tensor) -> Tensor:
        """(graphs, slots) to the layout of `weights`."""
        first_jump, chosen = self.layout.first_jump, self._chosen(slots)
        rows = chosen[:, :first_jump].split(self.states, dim=1)
        return torch.cat([part.flatten() for part in (*rows, chosen[:, first_jump:])])
