"""The work done by pomegranate, which takes batches of clips of one length."""

from collections import defaultdict
from typing import Any

import numpy as np
import torch
from pomegranate.distributions import Normal
from pomegranate.hmm import DenseHMM

from benchmarks.speed.work import ITERATIONS, RUN_ITERATIONS, Series, StartingModels, Work

_END = 1e-6  # Its models must be able to end; so small a chance, in every state, changes no path.


def train(work: Work) -> np.ndarray:
    curve = np.zeros(ITERATIONS)
    for word, model in enumerate(_models(work.bank)):
        clips = work.clips_of(word)
        groups = list(_by_length(clips).values())
        for iteration in range(ITERATIONS):
            total = sum(float(model.summarize(batch).sum()) for _, batch in groups)
            curve[iteration] += total - len(clips) * np.log(_END)
            _maximise(model)
    return curve


def score(work: Work) -> np.ndarray:
    models = _models(work.bank)
    totals = np.empty((len(work.clips), len(models)))
    for rows, batch in _by_length(work.clips).values():
        totals[rows] = torch.stack([model.log_probability(batch) for model in models], dim=1)
    return totals - np.log(_END)


def run(series: Series, job: str) -> float:
    (model,), batch = _models(series.bank), torch.from_numpy(series.frames)
    if job == "viterbi":
        return float(model.viterbi(batch).sum())
    if job == "score":
        return float(model.log_probability(batch).sum()) - len(batch) * np.log(_END)
    for _ in range(RUN_ITERATIONS):
        total = float(model.summarize(batch).sum())
        _maximise(model)
    return total - len(batch) * np.log(_END)


def _maximise(model: Any) -> None:
    model.from_summaries()
    # It learns where paths end, which the other engines leave open.
    model.edges -= model.edges.logsumexp(1, keepdim=True)
    model.ends.fill_(np.log(_END))


def _by_length(clips: list[np.ndarray]) -> dict[int, tuple[list[int], torch.Tensor]]:
    rows = defaultdict(list)
    for index, clip in enumerate(clips):
        rows[len(clip)].append(index)
    return {n: (own, torch.tensor(np.stack([clips[i] for i in own]))) for n, own in rows.items()}


def _models(bank: StartingModels) -> list[Any]:
    means, variances, starts, edges = (
        torch.tensor(x).float() for x in (bank.means, bank.variances, bank.start, bank.transitions)
    )
    return [
        DenseHMM(
            [
                Normal(mean[0], variance[0], "diag")
                for mean, variance in zip(means[w], variances[w], strict=True)
            ],
            edges=edges.clone(),
            starts=starts.clone(),
            ends=torch.full((len(bank.start),), _END),
            check_data=False,
        )
        for w in range(len(means))
    ]
