"""Graphs: which state may follow which, at what cost, and which density each state reads.

States emit one frame each and are numbered from 0. Junctions emit nothing and are numbered
downwards from -1. A junction only joins states, never another junction, so n word ends reach m word
starts through n + m arcs. A path runs from the junction START to the junction END, and an arc into
a junction ends the word that its state is labelled with.

A graph is structure, built once on the host. Trainable log probabilities stay outside it: each arc
names an entry of a parameter vector, which is added to its fixed weight.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]

START = -1
END = -2
NO_WORD = -1
FIXED = 0
"""The entry of every parameter vector that is always 0, for arcs with nothing to train."""


class Arcs(NamedTuple):
    """Parallel arrays with one row an arc."""

    sources: Ints
    targets: Ints
    weights: Floats
    parameters: Ints  # (arcs, 2): indices of trainable weights. An arc across a junction has two.

    def take(self, rows: NDArray) -> "Arcs":
        return Arcs(*(column[rows] for column in self))

    @staticmethod
    def join(parts: Sequence["Arcs"]) -> "Arcs":
        return Arcs(*(np.concatenate(columns) for columns in zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class Graph:
    """A weighted graph of emitting states. The first three fields have one entry a state."""

    densities: Ints  # the column of the emission scores that the state reads
    rows: Ints  # the row of `Units` (a state of a phone, word or phrase) that it is a copy of
    labels: Ints  # the word that it belongs to, or NO_WORD
    arcs: Arcs

    @property
    def size(self) -> int:
        return len(self.densities)

    @property
    def junctions(self) -> int:
        """The number of junctions, with START and END."""
        return -int(min(END, self.arcs.sources.min(initial=0), self.arcs.targets.min(initial=0)))

    @cached_property
    def direct_arcs(self) -> Arcs:
        """The arcs with each inner junction replaced by direct arcs between its states."""
        arcs = self.arcs
        entering = arcs.take(arcs.targets < END)
        leaving = arcs.take(arcs.sources < END)
        leaving = leaving.take(np.argsort(leaving.sources, kind="stable"))
        first = np.searchsorted(leaving.sources, entering.targets)
        counts = np.searchsorted(leaving.sources, entering.targets, side="right") - first
        before = entering.take(np.repeat(np.arange(len(counts)), counts))
        after = leaving.take(ranges(first, counts))
        bridges = Arcs(
            before.sources,
            after.targets,
            before.weights + after.weights,
            np.stack([before.parameters[:, 0], after.parameters[:, 0]], axis=1),
        )
        return Arcs.join([arcs.take((arcs.sources >= END) & (arcs.targets >= END)), bridges])


def union(graphs: Sequence[Graph]) -> Graph:
    """One graph whose paths are those of any of `graphs`. States keep their order."""
    parts = []
    states = junctions = 0
    for graph in graphs:
        sources, targets = (
            nodes + states * (nodes >= 0) - junctions * (nodes < END) for nodes in graph.arcs[:2]
        )
        parts.append(graph.arcs._replace(sources=sources, targets=targets))
        states += graph.size
        junctions += graph.junctions + END
    return Graph(
        np.concatenate([graph.densities for graph in graphs]),
        np.concatenate([graph.rows for graph in graphs]),
        np.concatenate([graph.labels for graph in graphs]),
        Arcs.join(parts),
    )


def ranges(starts: Ints, counts: Ints) -> Ints:
    """The concatenation of arange(start, start + count) for each pair."""
    ends = counts.cumsum()
    return np.arange(ends[-1] if len(ends) else 0) + (starts - ends + counts).repeat(counts)
