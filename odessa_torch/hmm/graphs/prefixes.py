"""Turns a graph's list of words into a lexical tree, by merging the states that they begin with.

Without it, a thousand words that begin with the same sound take a thousand equal places in a beam.
"""

import numpy as np
from numpy.typing import NDArray

from odessa_torch.hmm.graphs.graph import NO_WORD, Graph, Ints

_DEPTH = 12  # states from the start of a word, after which few words are still alike
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # of the hash


def shared_prefixes(graph: Graph) -> Graph:
    """The graph with equal prefixes merged. Its paths and their weights are the same.

    Only the states that end words keep true labels.

    States with the same density and the same incoming arcs always have the same score, so they can
    merge. They are found by hashing each state with its predecessors, once for each level of depth.
    """
    sources, targets, weights, parameters = graph.arcs
    ends = np.zeros(graph.size, bool)
    ends[sources[targets < 0]] = True
    inward = np.flatnonzero(targets >= 0)
    inward = inward[np.argsort(targets[inward], kind="stable")]
    before, after = sources[inward], targets[inward]
    arc_hashes = _hash(weights[inward].view(np.int64), *parameters[inward].T)
    is_known = (before < 0) | (before == after)  # Junctions and self-loops need no hash.
    own_hashes = _hash(graph.densities, np.where(ends, graph.labels, NO_WORD - 1))
    np.add.at(own_hashes, after[is_known], _hash(np.minimum(before, 0), arc_hashes)[is_known])
    before, after, arc_hashes = before[~is_known], after[~is_known], arc_hashes[~is_known]

    classes = _hash(np.arange(graph.size))
    for _ in range(_DEPTH):
        entered, classes = _hash(classes[before] + arc_hashes), own_hashes.copy()
        np.add.at(classes, after, entered)
    _, kept, numbers = np.unique(classes, return_index=True, return_inverse=True)
    is_kept = np.zeros(graph.size, bool)
    is_kept[kept] = True
    order = np.cumsum(is_kept)[kept] - 1  # States stay in their order, so that neighbours are near.

    def renumbered(nodes: Ints) -> Ints:
        return np.where(nodes < 0, nodes, order[numbers[np.maximum(nodes, 0)]])

    arcs = graph.arcs.take((targets < 0) | is_kept[np.maximum(targets, 0)])
    arcs = arcs._replace(sources=renumbered(arcs.sources), targets=renumbered(arcs.targets))
    return Graph(graph.densities[is_kept], graph.rows[is_kept], graph.labels[is_kept], arcs)


def _hash(*columns: NDArray) -> NDArray[np.uint64]:
    mixed = np.ones(len(columns[0]), np.uint64)
    for column in columns:
        mixed = (mixed + column.astype(np.uint64)) * _MULTIPLIER
        mixed = (mixed ^ mixed >> np.uint64(32)) * _MULTIPLIER
        mixed ^= mixed >> np.uint64(29)
    return mixed
