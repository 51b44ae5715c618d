"""The arcs into each state of a layout, which is how the way back from Viterbi looks them up."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from odessa_torch.hmm.graphs.graph import Ints
from odessa_torch.hmm.graphs.layout import BANDS, Layout

_OF_ONE_GRAPH: WeakKeyDictionary[Layout, "Incoming"] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Incoming:
    """Tables (ranks, nodes), where a node is a state of one of the graphs.

    A way is a place in a flattened table. Rank 0 is the arc that stays, and a node with fewer arcs
    than the most repeats that one before its others.
    """

    arcs: Ints  # numbered within their graph
    sources: Ints  # nodes
    slots: Ints  # in the flattened weights

    @staticmethod
    def of(layout: Layout) -> "Incoming":
        """Only a lone graph's is kept. Training holds the layouts of a whole corpus at once."""
        if len(layout.weights) > 1:
            return _tabulate(layout)
        if layout not in _OF_ONE_GRAPH:
            _OF_ONE_GRAPH[layout] = _tabulate(layout)
        return _OF_ONE_GRAPH[layout]

    @cached_property
    def lists(self) -> list[list[tuple[int, int, int]]]:
        """For each node, each (way, source, slot), without the repeats."""
        is_new = np.diff(self.arcs, axis=0, prepend=-1) != 0
        nodes, ranks = np.nonzero(is_new.T)
        ways = ranks * self.arcs.shape[1] + nodes
        columns = ways, self.sources.take(ways), self.slots.take(ways)
        rows = list(zip(*(column.tolist() for column in columns), strict=True))
        return [rows[start:end] for start, end in pairwise([0, *is_new.sum(0).cumsum().tolist()])]


def _tabulate(layout: Layout) -> Incoming:
    (sources, targets), states = layout.arc_ends(), layout.states
    exists = np.isfinite(layout.weights[:, BANDS * states :])
    exists[:, :states] = True
    graphs, arcs = np.nonzero(exists)
    nodes = graphs * states + targets[graphs, arcs]
    order, counts = nodes.argsort(kind="stable"), np.bincount(nodes)
    from_last = np.arange(len(nodes)) - counts.cumsum().repeat(counts)
    graphs, stays = np.divmod(np.arange(len(counts)), states)
    table = np.tile(stays, (counts.max(), 1))
    table[from_last, nodes[order]] = arcs[order]
    slots = graphs * layout.weights.shape[1] + BANDS * states + table
    return Incoming(table, graphs * states + sources[graphs, table], slots)
