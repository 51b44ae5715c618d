"""k-means, for a first guess at which frames belong together."""

import numpy as np

from odessa_torch.hmm.graphs.graph import Ints

_ROUNDS = 8
_CANDIDATES = 4


def clusters(points: np.ndarray, count: int, random: np.random.Generator) -> Ints:
    """The cluster of each point, by k-means from a greedy k-means++ start."""
    squares = np.square(points).sum(1)

    def distances(centres: np.ndarray) -> np.ndarray:
        """(centres, points), squared."""
        return np.square(centres).sum(1)[:, None] - 2 * centres @ points.T + squares

    chosen = [random.integers(len(points))]
    nearest = distances(points[chosen])[0]
    for _ in range(1, count):
        odds = nearest.clip(min=1e-12).astype(np.float64)
        candidates = random.choice(len(points), _CANDIDATES, p=odds / odds.sum())
        options = np.minimum(distances(points[candidates]), nearest)
        best = options.sum(1).argmin()
        chosen.append(candidates[best])
        nearest = options[best]
    centres = points[chosen]
    for _ in range(_ROUNDS):
        owners = distances(centres).argmin(0)
        members = (owners == np.c_[:count]).astype(points.dtype)
        sizes = members.sum(1, keepdims=True)
        centres = np.where(sizes > 0, members @ points / sizes.clip(min=1), centres)
    return owners
