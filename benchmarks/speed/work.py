"""The work that every engine gets: FSDD's features, and models to start from.

An engine's `train` gives the total log likelihood at each iteration, and its `score` the log
likelihoods (clips, words).
"""

from dataclasses import dataclass

import numpy as np

STATES = 10
ITERATIONS = 10
MIXTURES = 8


@dataclass(frozen=True)
class Bank:
    """Ten left-to-right HMMs that start in state 0 and may end anywhere, as the peers' do."""

    transitions: np.ndarray  # (words, states, states)
    weights: np.ndarray  # (words, states, components)
    means: np.ndarray  # (words, states, components, dimensions)
    variances: np.ndarray


@dataclass(frozen=True)
class Work:
    clips: list[np.ndarray]  # (frames, dimensions) each
    labels: np.ndarray
    bank: Bank

    def clips_of(self, word: int) -> list[np.ndarray]:
        return [clip for clip, label in zip(self.clips, self.labels, strict=True) if label == word]


def starting_bank(clips: list[np.ndarray], labels: np.ndarray, components: int) -> Bank:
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
    transitions = 0.75 * np.eye(STATES) + 0.25 * np.eye(STATES, k=1)
    transitions[-1, -1] = 1
    weights = np.full(means.shape[:3], 1 / components)
    return Bank(np.stack([transitions] * words), weights, means, variances)
