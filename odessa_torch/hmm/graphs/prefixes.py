"""Sharing the states that words begin with, which turns a long list of them into a lexical tree.

Without it, a thousand words that begin with the same sound take a thousand equal places in a beam.
"""

import numpy as np
from numpy.typing import NDArray

from odessa_torch.hmm.graphs.graph import NO_WORD, Graph, Ints

_DEPTH = 12  # states from the start of a word, after which few words are still alike
_ODD = np.uint64(0x9E3779B97F4A7C15)


def shared_prefixes(graph: Graph) -> Graph:
    """A graph with the same paths and weights. Only the labels of word ends still hold.

    States that read the same density and are entered alike always have the same score, so one can
    stand for all. They are found by hashing each state with its predecessors, round after round.
    """
    sources, targets, weights, parameters = graph.arcs
    ends = np.zeros(graph.size, bool)
    ends[sources[targets < 0]] = True
    inward = np.flatnonzero(targets >= 0)
    inward = inward[np.argsort(targets[inward], kind="stable")]
    before, after = sources[inward], targets[inward]
    kinds = _hash(weights[inward].view(np.int64), *parameters[inward].T)
    is_fixed = (before < 0) | (before == after)  # from a junction, or a loop
    own = _hash(graph.densities, np.where(ends, graph.labels, NO_WORD - 1))
    np.add.at(own, after[is_fixed], _hash(np.minimum(before, 0), kinds)[is_fixed])
    before, after, kinds = before[~is_fixed], after[~is_fixed], kinds[~is_fixed]

    classes = _hash(np.arange(graph.size))
    for _ in range(_DEPTH):
        entered, classes = _hash(classes[before] + kinds), own.copy()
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
        mixed = (mixed + column.astype(np.uint64)) * _ODD
        mixed = (mixed ^ mixed >> np.uint64(32)) * _ODD
        mixed ^= mixed >> np.uint64(29)
    return mixed
