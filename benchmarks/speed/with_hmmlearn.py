"""The work done by hmmlearn, with its priors switched off so that it is plain EM."""

from typing import Any

import numpy as np
from hmmlearn.hmm import GMMHMM, GaussianHMM

from benchmarks.speed.work import ITERATIONS, RUN_ITERATIONS, Series, StartingModels, Work


def train(work: Work, implementation: str) -> np.ndarray:
    curves = []
    for word, model in enumerate(_models(work.bank, implementation)):
        clips = work.clips_of(word)
        with np.errstate(all="ignore"):
            model.fit(np.concatenate(clips).astype(np.float64), [len(clip) for clip in clips])
        curves.append(list(model.monitor_.history))
    return np.sum(curves, axis=0)


def score(work: Work, implementation: str, calls: str = "one-by-one") -> np.ndarray:
    """Given all clips in one call, it answers only with each model's total: (words,)."""
    models = _models(work.bank, implementation)
    if calls == "one-call":
        frames, lengths = np.concatenate(work.clips), [len(clip) for clip in work.clips]
        return np.array([model.score(frames, lengths) for model in models])
    return np.array([[model.score(clip) for model in models] for clip in work.clips])


def run(series: Series, job: str, implementation: str) -> float:
    (model,), (clips, length, dimensions) = (
        _models(series.bank, implementation),
        series.frames.shape,
    )
    arguments = series.frames.reshape(-1, dimensions), [length] * clips
    if job == "fit":
        model.n_iter = RUN_ITERATIONS
        model.covars_prior = 1e-6  # Without any, a state that gets one frame collapses.
        with np.errstate(all="ignore"):
            return model.fit(*arguments).monitor_.history[-1]
    return model.predict(*arguments).sum() if job == "viterbi" else model.score(*arguments)


def _models(bank: StartingModels, implementation: str) -> list[Any]:
    options = {"n_iter": ITERATIONS, "tol": -np.inf, "init_params": ""}
    options["implementation"] = implementation
    models = []
    for word, weights in enumerate(bank.weights):
        if weights.shape[1] == 1:
            model = GaussianHMM(len(bank.start), "diag", covars_prior=0, **options)
            model.means_, model.covars_ = bank.means[word, :, 0], bank.variances[word, :, 0]
        else:
            model = GMMHMM(len(bank.start), weights.shape[1], covariance_type="diag", **options)
            model.weights_, model.means_ = weights, bank.means[word]
            model.covars_ = bank.variances[word]
        model.startprob_, model.transmat_ = bank.start, bank.transitions
        models.append(model)
    return models
