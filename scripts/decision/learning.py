"""Teaching a verifier from trials."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import torch
from torch import Tensor

from odessa_torch.recognition.evidence import Evidence
from odessa_torch.recognition.verifier import ANSWERS, Inputs, Verifier
from scripts.decision.material import Trial

Shares = Mapping[tuple[str, str], float]
"""The weight of each role and case. Above 0 the phrase was said, and below 0 it was not."""

_BATCH, _PAIRS = 128, 24  # in a step: trials, and right phrases beside their rivals
_SAMPLE = 5_000  # trials that give the inputs' means and spreads
_COUNTS = {"after talk": 0.3}  # by setting. People seldom say a wake word within a sentence.
_BULK = 0.5  # At 1, the many weak likenesses in talk would drown the few that matter.
_RATE, _DECAY = 0.006, 0.1
_MISLABELLED = 0.02  # Some takes hold another word, and some near misses sound just the same.
_WITHOUT_PHONES = 0.1  # a share of the trials, so that the phones are not relied on alone
_BLUR = 0.15  # deviations of noise on the inputs, so that no detail of the trials is relied on


def learn(
    verifier: Verifier, trials: Sequence[Trial], shares: Mapping[str, Shares], steps: int
) -> Verifier:
    """Both sides of each question weigh the same, so that the answers are likelihood ratios."""
    weights = torch.stack([_weights(trials, shares[name]) for name in ANSWERS], 1)
    evidence, chances = [trial.evidence for trial in trials], weights.abs().sum(1)
    _standardise(verifier, evidence[:: 1 + len(evidence) // _SAMPLE])
    right = [trial.evidence for trial in trials if trial.is_right]
    contests = [one for one in right if one.rival and verifier.merit]
    batches = _batches(evidence, chances, _BATCH)
    pairs = _batches(contests, torch.ones(len(contests)), _PAIRS)

    slope = torch.ones((), requires_grad=True)  # of the lead, which the merits only add to
    optimiser = torch.optim.AdamW([*verifier.parameters(), slope], weight_decay=_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, steps, pct_start=0.1)
    for _ in range(steps):
        rows = next(batches)
        answers, _ = verifier(_blurred(verifier, [evidence[row] for row in rows], 1))
        costs = weights[rows].abs() * _surprise(answers * weights[rows].sign())
        loss = (costs.sum(1) / chances[rows]).mean() * chances.sum()
        if contests:
            right = [contests[row] for row in next(pairs)]
            rivals = [one.rival for one in right if one.rival]
            own, theirs = verifier(_blurred(verifier, right + rivals, 2))[1].chunk(2)
            leads = torch.tensor([one.facts["lead"] for one in right])
            loss = loss + _surprise(slope * leads + own - theirs).mean()
        optimiser.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(verifier.parameters(), 3.0)
        optimiser.step()
        schedule.step()
    return verifier.requires_grad_(False)


def _standardise(verifier: Verifier, sample: Sequence[Evidence]) -> None:
    inputs = verifier.inputs(sample)
    parts = inputs.states[inputs.valid], inputs.around.flatten(0, 1), inputs.facts
    verifier.means.copy_(torch.cat([part.mean(0) for part in parts]))
    verifier.scales.copy_(1 / torch.cat([part.std(0) + 1e-3 for part in parts]))


def _blurred(verifier: Verifier, evidence: Sequence[Evidence], halves: int) -> Inputs:
    """With two `halves`, which are the sides of pairs, both lose their phones or neither does."""
    inputs = verifier.inputs(evidence)
    parts = inputs.states, inputs.around, inputs.facts
    scales = verifier.scales.split([part.shape[-1] for part in parts])
    states, around, facts = (
        part + _BLUR / scale * torch.randn_like(part)
        for part, scale in zip(parts, scales, strict=True)
    )
    is_kept = (torch.rand(len(evidence) // halves, 1, 1) > _WITHOUT_PHONES).repeat(halves, 1, 1)
    return Inputs(states, inputs.phones * is_kept, inputs.valid, around, facts)


def _surprise(log_odds: Tensor) -> Tensor:
    return -(_MISLABELLED + (1 - 2 * _MISLABELLED) * log_odds.sigmoid()).log()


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


def _batches(evidence: Sequence[Evidence], chances: Tensor, count: int) -> Iterator[list[int]]:
    """Endless batches, drawn by their chances. Each holds matches of about the same size."""
    sizes = torch.tensor([len(one.states["own"]) for one in evidence])
    while True:
        drawn = chances.multinomial(20 * count, replacement=True)
        batches = drawn[(sizes[drawn] * (1 + 0.3 * torch.rand(len(drawn)))).argsort()].split(count)
        yield from (batches[n].tolist() for n in torch.randperm(len(batches)))
