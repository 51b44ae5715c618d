"""The work that every engine gets: FSDD's features, and models to start from.

An engine's `train` gives the total log likelihood at each iteration, and its `score` the log
likelihoods (clips, words).
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

STATES = 10
ITERATIONS = 10
MIXTURES = 8

Topology = Literal["left-to-right", "ergodic"]


@dataclass(frozen=True)
class StartingModels:
    """An HMM for each word. Paths may end in any state, as the peers' do."""

    topology: Topology
    start: np.ndarray  # (states,)
    transitions: np.ndarray  # (states, states)
    weights: np.ndarray  # (words, states, components)
    means: np.ndarray  # (words, states, components, dimensions)
    variances: np.ndarray


@dataclass(frozen=True)
class Work:
    clips: list[np.ndarray]  # (frames, dimensions) each
    labels: np.ndarray
    bank: StartingModels

    def clips_of(self, word: int) -> list[np.ndarray]:
        return [self.clips[index] for index in np.flatnonzero(self.labels == word)]


def starting_bank(
    clips: list[np.ndarray],
    labels: np.ndarray,
    components: int,
    topology: Topology = "left-to-right",
) -> StartingModels:
    """A uniform segmentation, with each state's components scattered around its mean."""
    frames = np.concatenate(clips).astype(np.float64)
    owners = np.concatenate(
        [
            label * STATES + np.arange(len(clip)) * STATES // len(clip)
            for clip, label in zip(clips, labels, strict=True)
        ]
    )
    words = int(labels.max()) + 1
    shape = (words, STATES, 1, -1)
    shares = [frames[owners == state] for state in range(words * STATES)]
    variances = np.reshape([part.var(0) for part in shares], shape).repeat(components, 2)
    means = np.reshape([part.mean(0) for part in shares], shape).repeat(components, 2)
    if components > 1:
        means += 0.3 * np.sqrt(variances) * np.random.default_rng(0).standard_normal(means.shape)
    start, transitions = np.eye(STATES)[0], 0.75 * np.eye(STATES) + 0.25 * np.eye(STATES, k=1)
    transitions[-1, -1] = 1
    if topology == "ergodic":
        start, transitions = np.full(STATES, 1 / STATES), 0.9 * transitions + 0.1 / STATES
    weights = np.full(means.shape[:3], 1 / components)
    return StartingModels(topology, start, transitions, weights, means, variances)
