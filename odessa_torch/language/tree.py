"""Tying the states of triphones with decision trees.

Each state of each phone gets a tree of questions such as "is the left neighbour in this set?".
Contexts that reach the same leaf share a density. Every context reaches some leaf, so triphones
that training never saw are covered too.
"""

import heapq
from itertools import combinations, count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from odessa_torch.hmm.graphs.graph import Floats, Ints


class ContextStatistics(NamedTuple):
    contexts: Ints  # (seen, 3): row, left unit, right unit
    moments: Floats  # (seen, 2 * dimensions + 1): sums of [x^2, x, 1]


class _Leaf(NamedTuple):
    row: int
    allowed: NDArray[np.bool_]  # (2, units): the left and the right neighbours that reach it
    members: Ints  # rows of the statistics


def log_likelihood(moments: Floats, floor: Floats) -> Floats:
    """Of the frames under their own best diagonal Gaussian, less a constant a frame."""
    size, frames = len(floor), moments[..., -1:]
    averages = moments / np.maximum(frames, 1e-9)
    variances = np.maximum(averages[..., :size] - averages[..., size:-1] ** 2, floor)
    return -0.5 * frames[..., 0] * np.log(variances).sum(-1)


def find_questions(moments: Floats, floor: Floats) -> NDArray[np.bool_]:
    """Sets of units that sound alike, (questions, units), from each unit's pooled `moments`.

    Merging the nearest two sets again and again finds classes such as nasals or back vowels from
    the data, so no language needs a list of its own.
    """
    questions = list(np.eye(len(moments), dtype=bool))
    sums, unmerged = list(moments), set(range(len(moments)))
    while len(unmerged) > 2:
        pairs = np.array(list(combinations(sorted(unmerged), 2)))
        parts = np.array(sums)[pairs]
        losses = log_likelihood(parts, floor).sum(1) - log_likelihood(parts.sum(1), floor)
        first, second = pairs[losses.argmin()].tolist()
        unmerged = unmerged - {first, second} | {len(sums)}
        questions.append(questions[first] | questions[second])
        sums.append(sums[first] + sums[second])
    return np.array(questions)


def grow_trees(
    statistics: ContextStatistics,
    questions: NDArray[np.bool_],
    splittable: NDArray[np.bool_],
    leaves: int,
    least_frames: float,
    floor: Floats,
) -> Ints:
    """Make the split that gains most, over all trees, until there are `leaves`.

    `splittable` has an entry for each row. Returns the density of each (row, left, right). Each
    row's first leaf has the row's own number.
    """
    contexts, moments = statistics
    units, order = questions.shape[1], count()
    found = [
        _Leaf(row, np.ones((2, units), bool), np.flatnonzero(contexts[:, 0] == row))
        for row in range(len(splittable))
    ]
    heap: list[tuple[float, int, int, int, int]] = []

    def consider(number: int) -> None:
        own, members = moments[found[number].members], found[number].members
        answers = questions[:, contexts[members, 1:].T].swapaxes(0, 1)  # (side, question, member)
        yes, whole = answers @ own, own.sum(0)
        gains = log_likelihood(yes, floor) + log_likelihood(whole - yes, floor)
        gains -= log_likelihood(whole, floor)
        gains[np.minimum(yes[..., -1], whole[-1] - yes[..., -1]) < least_frames] = 0
        side, question = np.unravel_index(gains.argmax(), gains.shape)
        if gains[side, question] > 0:
            heapq.heappush(
                heap, (-gains[side, question], next(order), number, int(side), int(question))
            )

    for row in np.flatnonzero(splittable).tolist():
        consider(row)
    while heap and len(found) < leaves:
        *_, number, side, question = heapq.heappop(heap)
        row, allowed, members = found[number]
        children = []
        for chosen in (questions[question], ~questions[question]):
            narrowed = allowed.copy()
            narrowed[side] &= chosen
            children.append(_Leaf(row, narrowed, members[chosen[contexts[members, 1 + side]]]))
        found[number] = children[0]
        found.append(children[1])
        consider(number)
        consider(len(found) - 1)

    tying = np.empty((len(splittable), units, units), np.int64)
    for density, leaf in enumerate(found):
        tying[leaf.row][np.ix_(*leaf.allowed)] = density
    return tying
