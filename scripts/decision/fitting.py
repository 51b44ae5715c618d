"""Fitting the decision network to the trials, by maximum likelihood."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from odessa_torch.recognition.bank import HELD_OUT, SPELLING, TAKES, TEMPLATES
from odessa_torch.recognition.decision import (
    ALTERNATIVES,
    LONGER,
    NEAR_MISS,
    OTHER_SPEECH,
    RIVAL,
    Decision,
    Role,
    kind_of,
)
from odessa_torch.recognition.evidence import Evidence
from odessa_torch.recognition.frame_scores import TANDEM
from odessa_torch.recognition.rescoring import EMBEDDING, TEXT, TRANSCRIPT
from odessa_torch.recognition.wording_prior import WORDING
from scripts.decision.cases import SAID, Case
from scripts.decision.wake_words import with_wake_settings

PRIORS = {
    "command": {SAID: 1.0, OTHER_SPEECH: 1.0, NEAR_MISS: 1.0, LONGER: 0.75, RIVAL: 0.35},
    "wake": {SAID: 0.5, OTHER_SPEECH: 1.0, NEAR_MISS: 0.15},
}
"""How likely each is beforehand. In a home, each is as likely as the household phrases make it."""
ONE_OPINION, RARER = (TEXT, TAKES, TEMPLATES), 0.6
"""These kinds tell a near miss or a longer utterance less well, and at the full priors they would
doubt most commands. So their priors of those two are lower by this factor."""
HOME = "home"
SHARES = {SPELLING: 1.0, TANDEM: 1.0, HOME: 0.6, TAKES: 0.45, TEMPLATES: 0.25, TEXT: 0.4}
"""The sampling weight of each kind of model."""

_WIDTH, _STEPS, _BATCH, _RATE, _DECAY = 64, 4_000, 512, 0.005, 0.45
_SEEDS = 5  # Where trials are few, one network's odds depend on its seed.
_BLUR = 0.3  # deviations of noise on the inputs, so that no detail of the trials is relied on
_MISLABELLED = 0.004  # Some takes hold another word, and some near misses sound just the same.


class Row(NamedTuple):
    """What the network learns from: a hypothesis after the first pass, or after the second."""

    evidence: Evidence
    role: Role
    truth: str
    kind: str  # one of SHARES
    is_counted: bool = True  # in its class's total. A trial that is heard twice counts once.
    stands_for: float = 1.0


def rows_of(cases: Sequence[Case]) -> list[Row]:
    return [
        Row(trial.evidence, case.role, trial.truth, kind, is_counted, case.stands_for)
        for case in cases
        for trials, is_counted in ((case.first, True), (case.second or (), not case.first))
        for trial in trials
        for kind in [HOME if case.work == "household" else kind_of(trial.evidence)]
    ]


def fit(
    cases: Sequence[Case], is_kept: Callable[[str], bool] = lambda _: True, seeds: int = _SEEDS
) -> Decision:
    """`is_kept` chooses among the names of the evidence."""
    rows = rows_of(cases)
    rows += [*_as_wake_words(rows), *_without_a_fit(rows)]
    evidence, random = [dict(row.evidence) for row in rows], np.random.default_rng(0)
    for own in evidence[::4]:  # Stored models of earlier formats lack it.
        own.pop(HELD_OUT[-1], None)
    for own in evidence[::5]:  # So do those that were taught without the adapter.
        for name in [name for name in own if name.startswith(EMBEDDING)]:
            del own[name]
    for own in evidence[1::3]:
        _weaken_the_background(own, random)
    names = sorted(filter(is_kept, {name for own in evidence for name in own}))
    table = np.array([[own.get(name, np.nan) for name in names] for own in evidence], np.float32)
    scales = {"means": np.nanmean(table, 0), "deviations": np.nanstd(table, 0) + 1e-3}
    blank = Decision(names, _optional(names, ~np.isnan(table)), {}, {}, scales)
    inputs = blank.inputs(evidence, [row.role for row in rows])
    truths = [(SAID, *ALTERNATIVES).index(row.truth) for row in rows]
    data = torch.from_numpy(inputs), torch.from_numpy(~np.isnan(table)), torch.tensor(truths)
    chances = torch.tensor(weights_of(rows))
    weights = _averaged([_learned(blank, *data, chances, seed) for seed in range(seeds)])
    return with_wake_settings(replace(blank, weights=scales | weights), cases)


def weights_of(rows: Sequence[Row]) -> list[float]:
    """Each kind of model has the same priors, however many trials of each truth there are."""
    classes = [(x.kind, x.role, x.truth if x.kind != HOME else None) for x in rows]
    totals = Counter[tuple[str, str, str | None]]()
    for own, row in zip(classes, rows, strict=True):
        totals[own] += row.stands_for**0.5 * row.is_counted
    return [
        SHARES[own[0]] * _prior(*own) * row.stands_for**0.5 / max(totals[own], 1)
        for own, row in zip(classes, rows, strict=True)
    ]


def _prior(kind: str, role: str, truth: str | None) -> float:
    """That of one truth, or of all together."""
    if truth is None:
        return sum(PRIORS[role].values())
    is_near = role == "command" and truth in (NEAR_MISS, LONGER)
    return PRIORS[role].get(truth, 0) * (RARER if is_near and kind in ONE_OPINION else 1)


def _optional(names: Sequence[str], exists: np.ndarray) -> list[str]:
    """One name for each set of evidence that is always missing together."""
    by_pattern: dict[bytes, str] = {}
    for name, column in zip(names, exists.T, strict=True):
        if not column.all():
            by_pattern.setdefault(column.tobytes(), name)
    return [*by_pattern.values()]


def _as_wake_words(rows: Sequence[Row]) -> Iterator[Row]:
    """Talk is only part of what must not wake it. The owner's own speech and noise are the rest."""
    for row in rows:
        is_other = (row.role, row.truth) == ("command", OTHER_SPEECH)
        if is_other and row.kind not in (TEXT, HOME) and TRANSCRIPT not in row.evidence:
            alone = {name: x for name, x in row.evidence.items() if not name.endswith(" lead")}
            yield row._replace(evidence=alone, role="wake")


def _without_a_fit(rows: Sequence[Row]) -> Iterator[Row]:
    """The worst scores amid any other evidence, or the network would be free to accept those.

    No trial is like that, but a phone model that a user trained on little speech can be.
    """
    random = np.random.default_rng(0)
    for kind in sorted({row.kind for row in rows} - {TEXT, HOME}):
        own = [row for row in rows if row.is_counted and row.kind == kind]
        least = np.quantile([x.evidence[kind] for x in own if x.truth == SAID], 0.005)
        worst = [row.evidence for row in own if row.evidence[kind] < least]
        for number in random.choice(len(own), len(own) // 10) if worst else ():
            row, scores = own[number], worst[random.integers(len(worst))]
            lowered = {
                x: y - random.exponential() for x, y in scores.items() if x.split(",")[0] == kind
            }
            yield Row(row.evidence | lowered, row.role, OTHER_SPEECH, kind)


def _weaken_the_background(evidence: Evidence, random: np.random.Generator) -> None:
    """Raise a taught phrase's scores and its takes' alike, as a background of less speech would."""
    if HELD_OUT[0] in evidence and TAKES in evidence:
        gain = random.exponential(1.5)
        for name in (HELD_OUT[0], TAKES, f"{TAKES}, worst syllable"):
            evidence[name] += gain
        evidence[f"{TAKES}, total"] += 3 * gain  # A state lasts about three frames.


def _learned(
    blank: Decision,
    inputs: torch.Tensor,
    exists: torch.Tensor,
    truths: torch.Tensor,
    chances: torch.Tensor,
    seed: int,
) -> dict[str, np.ndarray]:
    """The wording is a prior, so it only adds to the log odds, and the hidden layers never see it.

    Or they would learn that a home's commands always come in a synthetic voice.
    """
    torch.manual_seed(seed)
    size, count, outputs = inputs.shape[1], len(blank.names), len(ALTERNATIVES)
    shapes = {"first": (size, _WIDTH), "second": (_WIDTH, _WIDTH), "last": (_WIDTH, outputs)}
    weights = {name: torch.randn(shape) / shape[0] ** 0.5 for name, shape in shapes.items()}
    weights |= {f"{name} bias": torch.zeros(shape[1]) for name, shape in shapes.items()}
    weights["direct"] = torch.zeros(size, outputs)
    is_prior = [name.startswith(WORDING) for name in (*blank.names, *blank.optional, "role")]
    is_seen = ~torch.tensor(is_prior)[:, None]
    weights["first"] *= is_seen
    network = replace(blank, weights={name: x.requires_grad_() for name, x in weights.items()})
    weights["first"].register_hook(lambda gradient: gradient * is_seen)
    optimiser = torch.optim.AdamW(weights.values(), weight_decay=_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, _STEPS, pct_start=0.1)
    for rows in chances.multinomial(_STEPS * _BATCH, replacement=True).split(_BATCH):
        batch = inputs[rows]
        batch[:, :count] += _BLUR * torch.randn(_BATCH, count) * exists[rows]
        shares = torch.nn.functional.pad(-network.forward(batch), (1, 0)).softmax(1)
        loss = -(shares.gather(1, truths[rows, None]) + _MISLABELLED / outputs).log().mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return {name: value.detach().numpy() for name, value in weights.items()}


def _averaged(networks: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
    """One wider network, whose output is the mean of theirs."""
    parts = {name: [one[name] for one in networks] for name in networks[0]}
    weights = {name: np.hstack(parts[name]) for name in ("first", "first bias", "second bias")}
    weights |= {name: np.mean(parts[name], 0) for name in ("direct", "last bias")}
    weights["second"] = torch.block_diag(*map(torch.from_numpy, parts["second"])).numpy()
    return weights | {"last": np.vstack(parts["last"]) / len(networks)}
