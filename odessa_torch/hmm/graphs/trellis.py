"""The graphs of a batch of clips with their weights, in the form that the recursions take."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from odessa_torch.common.devices import send
from odessa_torch.hmm.graphs.graph import END, FIXED, START, Arcs, Floats, Graph, Ints


@dataclass(frozen=True, eq=False)
class Layout:
    """The arcs of some graphs, on the host, padded to one number of states and of arcs.

    Arcs are sorted by how many states they move on, and then by target. The CPU's kernels rely on
    that for their speed. A graph's weights are one row of slots: the weight of starting in each
    state, then of ending in each state, then of each arc. An empty slot holds log zero.
    """

    states: int
    arcs: NDArray[np.uint32]  # (graphs, 2, arcs): sources and targets
    can_end: NDArray[np.bool_]  # (states,): whether a path of any of the graphs may end there
    parameters: NDArray[np.int32] | None = None  # (2, graphs, slots), as in `Arcs`

    @staticmethod
    def of_matrix(exists: NDArray[np.bool_]) -> "Layout":
        """One graph with the arcs that are true in a matrix (sources, targets)."""
        sources, targets = exists.nonzero()
        order = _arc_order(sources, targets)
        arcs = np.array([[sources[order], targets[order]]], np.uint32)
        return Layout(len(exists), arcs, np.ones(len(exists), bool))

    @cached_property
    def matrix_places(self) -> Ints:
        """Where each arc of the first graph lies in a flattened transition matrix."""
        sources, targets = self.arcs[0].astype(np.int64)
        return sources * self.states + targets

    @cached_property
    def final_states(self) -> Ints:
        """The states in which a path may end, and state 0 so that there is always one."""
        return np.union1d(0, np.flatnonzero(self.can_end))


class Trellis(NamedTuple):
    """One weighted graph for each clip of a batch. Each distinct graph is stored once."""

    layout: Layout
    weights: Tensor  # (graphs, slots): log weights
    choice: Ints | None = None  # (batch,): the graph of each clip, or None if all have the first

    @staticmethod
    def of(
        graphs: Sequence[Graph],
        choice: Sequence[int] | Ints | None = None,
        device: torch.device | str = "cpu",
        dtype: torch.dtype = torch.float32,
    ) -> "Trellis":
        """Clip i gets `graphs[choice[i]]`, or else `graphs[i]`. A lone graph serves any batch."""
        if len(graphs) == 1:  # A lone graph's layout is cached for as long as the graph lives.
            if graphs[0] not in _LAID_OUT:
                _LAID_OUT[graphs[0]] = _lay_out(graphs)
            (layout, weights), chosen = _LAID_OUT[graphs[0]], None
        else:
            layout, weights = _lay_out(graphs)
            chosen = np.arange(len(graphs)) if choice is None else np.array(choice, np.int64)
        return Trellis(layout, torch.as_tensor(weights, dtype=dtype, device=device), chosen)

    @property
    def states(self) -> int:
        return self.layout.states

    def graphs_of(self, batch: int) -> Ints:
        """The graph of each of the batch's clips."""
        return np.zeros(batch, np.int64) if self.choice is None else self.choice

    def weighted(self, values: Tensor) -> "Trellis":
        """Add the trainable log probabilities `values` to the arcs that name them."""
        first, second = values.detach()[self._parameters()]
        return self._replace(weights=self.weights + first + second)

    def count_parameters(self, counts: Tensor, size: int) -> Tensor:
        """Sum counts (graphs, slots) into the `size` parameters that the arcs name."""
        totals = counts.new_zeros(size)
        for named in self._parameters():
            totals.index_add_(0, named.flatten(), counts.flatten())
        return totals

    def _parameters(self) -> Tensor:
        assert self.layout.parameters is not None
        return send(self.layout.parameters, self.weights.device)


_LAID_OUT: WeakKeyDictionary[Graph, tuple[Layout, Floats]] = WeakKeyDictionary()


def _arc_order(sources: Ints, targets: Ints) -> Ints:
    steps = targets - sources
    return np.lexsort((targets, abs(steps), steps < 0))


def _lay_out(graphs: Sequence[Graph]) -> tuple[Layout, Floats]:
    """The layout and the fixed weights (graphs, slots)."""
    states = max(graph.size for graph in graphs)
    distinct = {graph: _slots(graph.direct_arcs, states) for graph in set(graphs)}
    size = max(2 * states, *(slots.max(initial=0) + 1 for _, slots in distinct.values()))
    weights = np.full((len(graphs), size), -np.inf)
    parameters = np.full((2, len(graphs), size), FIXED, np.int32)
    ends = np.zeros((len(graphs), 2, size), np.int64)
    for index, (arcs, slots) in enumerate(map(distinct.__getitem__, graphs)):
        weights[index, slots] = arcs.weights
        parameters[:, index, slots] = arcs.parameters.T
        ends[index][:, slots] = arcs.sources, arcs.targets
    can_end = np.isfinite(weights[:, states : 2 * states].max(0))
    return Layout(states, ends[..., 2 * states :].astype(np.uint32), can_end, parameters), weights


def _slots(arcs: Arcs, states: int) -> tuple[Arcs, Ints]:
    """One graph's arcs, and the slot of each.

    Of several arcs that start a path in one state, or end it there, only the best is kept.
    """
    arcs = arcs.take(np.argsort(-arcs.weights, kind="stable"))
    is_outer = (arcs.sources == START) | (arcs.targets == END)
    outer, inner = arcs.take(is_outer), arcs.take(~is_outer)
    wanted = np.where(outer.sources == START, outer.targets, states + outer.sources)
    slots, best = np.unique(wanted, return_index=True)
    inner = inner.take(_arc_order(inner.sources, inner.targets))
    slots = np.r_[slots, 2 * states + np.arange(len(inner.sources))]
    return Arcs.join([outer.take(best), inner]), slots
