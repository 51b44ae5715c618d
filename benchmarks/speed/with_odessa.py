"""The work done through Odessa's public API."""

import numpy as np

from benchmarks.speed.work import ITERATIONS, STATES, StartingModels, Work
from odessa_torch import HMM


def train(work: Work, calls: str = "one-call") -> np.ndarray:
    models = _models(work.bank)
    clips = [work.clips_of(word) for word in range(len(models))]
    if calls == "one-by-one":
        for model, own in zip(models, clips, strict=True):
            model.fit(own, iterations=ITERATIONS, tolerance=0)
    else:
        HMM.fit_all(models, clips, iterations=ITERATIONS, tolerance=0)
    return np.sum([model.history for model in models], axis=0)


def score(work: Work) -> np.ndarray:
    return HMM.log_likelihoods(_models(work.bank), work.clips).numpy()


def _models(bank: StartingModels) -> list[HMM]:
    models, components = [], bank.weights.shape[2]
    shape = (STATES, -1) if components == 1 else (STATES, components, -1)
    for word, weights in enumerate(bank.weights):
        model = HMM(STATES, bank.topology, components=components)
        model.start, model.transitions, model.weights = bank.start, bank.transitions, weights
        model.means = bank.means[word].reshape(shape)
        model.covariances = bank.variances[word].reshape(shape)
        models.append(model)
    return models
