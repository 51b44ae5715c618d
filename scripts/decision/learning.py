"""Teaching a verifier from trials."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import torch
from torch import Tensor

from odessa_torch.recognition.verifier import ANSWERS, Inputs, Verifier
from scripts.decision.material import Trial

Shares = Mapping[tuple[str, str], float]
"""The weight of each role and case. Above 0 the phrase was said, and below 0 it was not."""

_BATCH = 128
_COUNTS = {"after talk": 0.3}  # by setting. People seldom say a wake word within a sentence.
_BULK = 0.5  # At 1, the many weak likenesses in talk would drown the few that matter.
_RATE, _DECAY = 0.006, 0.1
_MISLABELLED = 0.02  # Some takes hold another word, and some near misses sound just the same.
_BLUR = 0.15  # deviations of noise on the inputs, so that no detail of the trials is relied on


def learn(
    verifier: Verifier, trials: Sequence[Trial], shares: Mapping[str, Shares], steps: int
) -> Verifier:
    """Both sides of each question weigh the same, so that the answers are likelihood ratios."""
    weights = torch.stack([_weights(trials, shares[name]) for name in ANSWERS], 1)
    used = weights.any(1).nonzero()[:, 0].tolist()
    inputs, weights = verifier.inputs([trials[n].evidence for n in used]), weights[used]
    parts = inputs.states[inputs.valid], inputs.around.flatten(0, 1), inputs.facts
    spreads = [part.std(0) + 1e-3 for part in parts]
    verifier.means.copy_(torch.cat([part.mean(0) for part in parts]))
    verifier.scales.copy_(1 / torch.cat(spreads))

    optimiser = torch.optim.AdamW(verifier.parameters(), weight_decay=_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, steps, pct_start=0.1)
    sizes, batches = inputs.valid.sum(1), list[Tensor]()
    for _ in range(steps):
        batches = batches or _batches(sizes)
        rows = batches.pop()
        states, valid = (x[rows, : sizes[rows].max()] for x in (inputs.states, inputs.valid))
        states, around, facts = (
            part + _BLUR * spread * torch.randn_like(part)
            for part, spread in zip(
                (states, inputs.around[rows], inputs.facts[rows]), spreads, strict=True
            )
        )
        answers = verifier(Inputs(states, valid, around, facts))
        agreement = (answers * weights[rows].sign()).sigmoid()
        fits = (_MISLABELLED + (1 - 2 * _MISLABELLED) * agreement).log()
        optimiser.zero_grad()
        (-(weights[rows].abs() * fits).sum() * len(sizes) / _BATCH).backward()
        torch.nn.utils.clip_grad_norm_(verifier.parameters(), 3.0)
        optimiser.step()
        schedule.step()
    return verifier.requires_grad_(False)


def _weights(trials: Sequence[Trial], shares: Shares) -> Tensor:
    own = [
        ((trial.role, trial.truth), _COUNTS.get(trial.setting, 1.0) * trial.stands_for**_BULK)
        for trial in trials
    ]
    totals: dict[tuple[str, str], float] = defaultdict(float)
    for key, weight in own:
        totals[key] += weight
    weights = torch.tensor([shares.get(key, 0.0) * weight / totals[key] for key, weight in own])
    said, other = weights.relu(), (-weights).relu()
    return said / said.sum() - other / other.sum()


def _batches(sizes: Tensor) -> list[Tensor]:
    """Of about equal sizes, in a random order."""
    batches = (sizes * (1 + 0.5 * torch.rand(len(sizes)))).argsort().split(_BATCH)
    return [batches[n] for n in torch.randperm(len(batches))]
