"""Where each arc of a graph is kept, so that a step of a recursion needs almost no indexing.

Nearly every arc of a speech HMM stays in its state or moves one or two ahead, so those are stored
as bands: band k holds, for each state, the arc from k states before. A step along a band is an
addition to a shifted view, with no states x states matrix. The few other arcs are listed as jumps.

A graph is one row of slots: initial, final and each band (a slot for every state), then the jumps.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from odessa_torch.hmm.graphs.graph import END, FIXED, START, Arcs, Floats, Graph, Ints

INITIAL, FINAL, BANDS = 0, 1, 2

_OF_ONE_GRAPH: WeakKeyDictionary[Graph, "Layout"] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Layout:
    """Graphs padded to one size, on the host. A slot without an arc has a weight of log zero."""

    states: int
    band_count: int
    weights: Floats  # (graphs, slots)
    parameters: NDArray[np.int32]  # (2, graphs, slots)
    jump_sources: Ints  # (graphs, jumps)
    jump_targets: Ints  # (graphs, jumps)

    @staticmethod
    def of(graphs: Sequence[Graph]) -> "Layout":
        """A lone graph, such as a bank of phrases, is laid out once for as long as it lives."""
        if len(graphs) > 1:
            return _lay_out(graphs)
        if graphs[0] not in _OF_ONE_GRAPH:
            _OF_ONE_GRAPH[graphs[0]] = _lay_out(graphs)
        return _OF_ONE_GRAPH[graphs[0]]

    @property
    def first_jump(self) -> int:
        return (BANDS + self.band_count) * self.states

    def arc_ends(self) -> tuple[Ints, Ints]:
        """The states (graphs, arcs) that each arc leaves and enters: the bands, then the jumps."""
        steps = np.arange(self.band_count).repeat(self.states)
        targets = np.tile(np.arange(self.states), (len(self.weights), self.band_count))
        sources = (targets - steps).clip(min=0)
        return np.hstack([sources, self.jump_sources]), np.hstack([targets, self.jump_targets])

    @cached_property
    def final_states(self) -> Ints:
        """The states in which a path of any graph may end, and state 0 so that there is one."""
        final = self.weights[:, FINAL * self.states : BANDS * self.states]
        return np.union1d(0, np.flatnonzero(np.isfinite(final).any(0)))

    @cached_property
    def mirrored(self) -> tuple["Layout", Ints]:
        """The graphs with states and arcs reversed, and the slot that each of theirs comes from."""
        slots, last = np.arange(self.weights.shape[1]), self.states - 1
        initial, final, *bands = slots[: self.first_jump].reshape(-1, self.states)[:, ::-1]
        bands = [np.roll(band, step) for step, band in enumerate(bands)]
        order = np.concatenate([final, initial, *bands, slots[self.first_jump :]])
        tables = self.weights[:, order], self.parameters[..., order]
        jumps = last - self.jump_targets, last - self.jump_sources
        return Layout(self.states, self.band_count, *tables, *jumps), order


def _lay_out(graphs: Sequence[Graph]) -> Layout:
    states, band_count = max(graph.size for graph in graphs), _band_count(graphs)
    distinct = {graph: _slots(graph.direct_arcs, states, band_count) for graph in set(graphs)}
    placed = [distinct[graph] for graph in graphs]
    first_jump = (BANDS + band_count) * states
    shape = (len(graphs), max(first_jump, *(slots.max(initial=0) + 1 for _, slots in placed)))
    weights, parameters = np.full(shape, -np.inf), np.full((2, *shape), FIXED, np.int32)
    ends = np.zeros((2, *shape), np.int64)
    for index, (arcs, slots) in enumerate(placed):
        weights[index, slots] = arcs.weights
        parameters[:, index, slots] = arcs.parameters.T
        ends[:, index, slots] = arcs.sources, arcs.targets
    sources, targets = ends[..., first_jump:].copy()
    return Layout(states, band_count, weights, parameters, sources, targets)


def _band_count(graphs: Sequence[Graph]) -> int:
    """A third band pays where skips are common, or where it leaves no jumps at all."""
    arcs = [graph.direct_arcs for graph in graphs]
    steps = np.concatenate(
        [(a.targets - a.sources)[(a.sources >= 0) & (a.targets >= 0)] for a in arcs]
    )
    skips, has_others = (steps == 2).sum(), ((steps < 0) | (steps > 2)).any()
    return 3 if skips > 0.1 * len(steps) * has_others else 2


def _slots(arcs: Arcs, states: int, band_count: int) -> tuple[Arcs, Ints]:
    """One graph's arcs with the slot of each.

    Of parallel arcs, the best takes the slot. The others become jumps, or are dropped where they
    start or end a path.
    """
    arcs = arcs.take(np.argsort(-arcs.weights, kind="stable"))
    starts, ends = arcs.sources == START, arcs.targets == END
    steps = arcs.targets - arcs.sources
    rows = np.where(starts, INITIAL, np.where(ends, FINAL, BANDS + steps))
    wanted = rows * states + np.where(ends, arcs.sources, arcs.targets)
    fits = np.flatnonzero(starts | ends | ((steps >= 0) & (steps < band_count)))
    placed = fits[np.unique(wanted[fits], return_index=True)[1]]
    is_jump = ~(starts | ends)
    is_jump[placed] = False
    jumps = np.flatnonzero(is_jump)
    slots = np.r_[wanted[placed], (BANDS + band_count) * states + np.arange(len(jumps))]
    return arcs.take(np.r_[placed, jumps]), slots
