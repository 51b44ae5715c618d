"""The work that every engine gets: FSDD's features, and models to start from.

An engine's `train` gives the total log likelihood at each iteration, and its `score` the log
likelihoods (clips, words). Its `run` does one job on a synthetic `Series`. It gives the total log
likelihood, or for Viterbi the sum of the paths' states.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

STATES = 10
ITERATIONS = 10
MIXTURES = 8
RUN_ITERATIONS = 3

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


@dataclass(frozen=True)
class Series:
    bank: StartingModels  # of one model
    frames: np.ndarray  # (clips, frames, dimensions)


def synthetic(
    clips: int, frames: int, states: int, topology: Topology, dimensions: int = 4
) -> Series:
    """Clips from overlapping Gaussians, and a model that is roughly right for them.

    An ergodic path holds a state for about ten frames. Otherwise the states share each clip evenly.
    """
    random, steps = np.random.default_rng(0), np.arange(frames)
    if topology == "ergodic":
        start, transitions = np.full(states, 1 / states), 0.9 * np.eye(states) + 0.1 / states
        latest = np.maximum.accumulate(steps * (random.random((clips, frames)) < 0.1), axis=1)
        path = np.take_along_axis(random.integers(states, size=latest.shape), latest, axis=1)
    else:
        move = min(states / frames, 0.5)
        start, transitions = np.eye(states)[0], (1 - move) * np.eye(states)
        transitions += move * np.eye(states, k=1)
        transitions[-1, -1] = 1
        path = np.tile((steps * move).astype(int), (clips, 1))
    means = random.normal(size=(states, dimensions))
    series = means[path] + random.normal(size=(*path.shape, dimensions))
    guess = (means + 0.2 * random.normal(size=means.shape))[None, :, None]
    bank = StartingModels(
        topology, start, transitions, np.ones((1, states, 1)), guess, 1.2 + 0 * guess
    )
    return Series(bank, series.astype(np.float32))
