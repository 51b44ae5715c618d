"""Fitting the decision to trials, and trying it on speakers that it was not fitted on."""

import zlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from odessa_torch.model import NONE
from odessa_torch.recognition.bank import HELD_OUT, SPELLING, TAKES, TEMPLATES
from odessa_torch.recognition.decision import (
    ALTERNATIVES,
    LONGER,
    NEAR_MISS,
    OTHER_SPEECH,
    RIVAL,
    Decision,
    kind_of,
)
from odessa_torch.recognition.evidence import Evidence
from odessa_torch.recognition.frame_scores import TANDEM
from odessa_torch.recognition.judge import IN_DOUBT
from odessa_torch.recognition.rescoring import EMBEDDING, TEXT
from odessa_torch.second_pass.choice import DEFAULT
from scripts.decision.trials import SAID, Trial

PRIORS = {
    "command": {SAID: 1.0, OTHER_SPEECH: 1.0, NEAR_MISS: 1.0, LONGER: 0.75, RIVAL: 0.35},
    "wake": {SAID: 0.5, OTHER_SPEECH: 1.0, NEAR_MISS: 0.07},
}
"""How likely each is beforehand. A wake word's other speech is then scaled to hours of talk."""
HOURS_TO_A_FALSE_WAKE = {SPELLING: 3.0, TANDEM: 15.0, TAKES: 5.0, TEMPLATES: 5.0}
"""With the first pass alone, in talk of which a third is foreign and half is in noise."""
SHARES = {SPELLING: 1.0, TANDEM: 1.0, TAKES: 0.25, TEMPLATES: 0.15, TEXT: 0.3}
"""Of the fit's attention."""

_LOST_AT_THE_GATE = 0.015  # of the wake words that the first pass would keep
_TAIL = 40  # trials in talk
_WIDTH, _STEPS, _BATCH, _RATE, _DECAY = 64, 4_000, 512, 0.005, 0.7
_SEEDS = 3  # Where trials are few, one network's odds depend on its seed.
_BLUR = 0.2  # deviations of noise on the inputs, so that no detail of the trials is relied on
_MISLABELLED = 0.004  # Some takes hold another word, and some near misses sound just the same.


class Row(NamedTuple):
    """What the decision learns from. A trial has a row for each second pass that heard it."""

    key: tuple[str, int, int]  # its job, its clip, and its place there
    speaker: str
    trial: Trial
    second_pass: str = NONE

    @property
    def evidence(self) -> Evidence:
        return self.trial.hypothesis.evidence


def fit(rows: Sequence[Row]) -> Decision:
    rows = [*rows, *_as_wake_words(rows), *_without_a_fit(rows)]
    names = sorted({name for row in rows for name in row.evidence})
    table = np.array([[row.evidence.get(name, np.nan) for name in names] for row in rows])
    scales = {"means": np.nanmean(table, 0), "deviations": np.nanstd(table, 0) + 1e-3}
    blank = Decision(names, {}, {}, scales)
    evidence = [dict(row.evidence) for row in rows]
    for own in evidence[::4]:  # Stored models of earlier formats lack it.
        own.pop(HELD_OUT[-1], None)
    for own in evidence[::5]:  # So do those that were taught without the adapter.
        for name in [name for name in own if name.startswith(EMBEDDING)]:
            del own[name]
    inputs = blank.inputs(evidence, [row.trial.role for row in rows])
    truths = [(SAID, *ALTERNATIVES).index(row.trial.truth) for row in rows]
    data = torch.from_numpy(inputs), torch.tensor(truths), _weights(rows)
    weights = _averaged([_learned(blank, *data, seed) for seed in range(_SEEDS)])
    decision = replace(blank, weights=scales | weights)
    wakes = [row for row in rows if row.trial.role == "wake" and row.second_pass == NONE]
    by_kind = {
        kind: [row for row in wakes if kind_of(row.evidence) == kind]
        for kind in HOURS_TO_A_FALSE_WAKE
    }
    odds = {kind: _talk_odds(decision, own, kind) for kind, own in by_kind.items() if own}
    decision = replace(decision, talk_odds=odds)
    return replace(decision, gates={kind: _gate(decision, by_kind[kind]) for kind in odds})


def _as_wake_words(rows: Sequence[Row]) -> Iterator[Row]:
    """Talk is only part of what must not wake it. The owner's own speech and noise are the rest."""
    for row in rows:
        is_other = (row.trial.role, row.trial.truth) == ("command", OTHER_SPEECH)
        if is_other and kind_of(row.evidence) != TEXT:
            alone = {name: x for name, x in row.evidence.items() if not name.endswith(" lead")}
            hypothesis = row.trial.hypothesis._replace(evidence=alone)
            yield row._replace(trial=row.trial._replace(hypothesis=hypothesis, role="wake"))


def _without_a_fit(rows: Sequence[Row]) -> Iterator[Row]:
    """The worst scores amid any other evidence, or the network would be free to accept those.

    No trial is like that, but a phone model that a user trained on little speech can be.
    """
    random = np.random.default_rng(0)
    for kind in sorted({kind_of(row.evidence) for row in rows} - {TEXT}):
        own = [row for row in rows if row.second_pass == NONE and kind_of(row.evidence) == kind]
        least = np.quantile([x.evidence[kind] for x in own if x.trial.truth == SAID], 0.005)
        worst = [row.evidence for row in own if row.evidence[kind] < least]
        for number in random.choice(len(own), len(own) // 10) if worst else ():
            row, scores = own[number], worst[random.integers(len(worst))]
            lowered = {
                x: y - random.exponential() for x, y in scores.items() if x.split(",")[0] == kind
            }
            hypothesis = row.trial.hypothesis._replace(evidence=row.evidence | lowered)
            yield row._replace(trial=Trial(hypothesis, row.trial.role, OTHER_SPEECH))


def _weights(rows: Sequence[Row]) -> torch.Tensor:
    """Each kind of model has the same priors. Only doubtful trials have a second pass as well."""
    keys = [(kind_of(row.evidence), row.trial.role, row.trial.truth) for row in rows]
    totals = Counter[tuple[str, str, str]]()
    for key, row in zip(keys, rows, strict=True):
        totals[key] += row.trial.stands_for**0.5 * (row.second_pass == NONE or key[0] == TEXT)
    return torch.tensor(
        [
            SHARES[kind]
            * PRIORS[role].get(truth, 0)
            * row.trial.stands_for**0.5
            / totals[kind, role, truth]
            for (kind, role, truth), row in zip(keys, rows, strict=True)
        ]
    )


def _learned(
    blank: Decision, inputs: torch.Tensor, truths: torch.Tensor, chances: torch.Tensor, seed: int
) -> dict[str, np.ndarray]:
    torch.manual_seed(seed)
    size, count, outputs = inputs.shape[1], len(blank.names), len(ALTERNATIVES)
    shapes = {"first": (size, _WIDTH), "second": (_WIDTH, _WIDTH), "last": (_WIDTH, outputs)}
    weights = {name: torch.randn(shape) / shape[0] ** 0.5 for name, shape in shapes.items()}
    weights |= {f"{name} bias": torch.zeros(shape[1]) for name, shape in shapes.items()}
    weights["direct"] = torch.zeros(size, outputs)
    network = replace(blank, weights={name: x.requires_grad_() for name, x in weights.items()})
    optimiser = torch.optim.AdamW(weights.values(), weight_decay=_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, _RATE, _STEPS, pct_start=0.1)
    for rows in chances.multinomial(_STEPS * _BATCH, replacement=True).split(_BATCH):
        batch = inputs[rows]
        batch[:, :count] += _BLUR * torch.randn(_BATCH, count) * batch[:, count:-1]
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


def log_odds(decision: Decision, rows: Sequence[Row]) -> np.ndarray:
    found = np.zeros(len(rows))
    for role in ("command", "wake"):
        own = [number for number, row in enumerate(rows) if row.trial.role == role]
        if own:
            found[own] = [
                x.log_odds for x in decision.verdicts([rows[n].evidence for n in own], role)
            ]
    return found


def _talk_odds(decision: Decision, wakes: Sequence[Row], kind: str) -> float:
    """The shift at which talk wakes as often as is allowed.

    False wakes are too few to count. They grow exponentially as the threshold falls, so a line
    through the likeliest ones is steadier.
    """
    talk = [row for row in wakes if row.trial.hours]
    allowed = sum(row.trial.hours for row in talk) / HOURS_TO_A_FALSE_WAKE[kind]
    verdicts = replace(decision, talk_odds={kind: 0.0}).verdicts([x.evidence for x in talk], "wake")
    odds = np.array([verdict.against[OTHER_SPEECH] for verdict in verdicts])
    likeliest = np.argsort(-odds)[:_TAIL]
    counts = np.cumsum([talk[number].trial.stands_for for number in likeliest])
    line = np.polyfit(np.log(counts), odds[likeliest], 1)
    return round(max(float(np.polyval(line, np.log(allowed))), 0.0), 2)


def _gate(decision: Decision, wakes: Sequence[Row]) -> float:
    said = [row for row in wakes if row.trial.truth == SAID and row.trial.spotted > -np.inf]
    is_kept = log_odds(decision, said) > IN_DOUBT["wake"][0]
    values = np.array([row.trial.spotted for row in said])[is_kept]
    return round(float(np.quantile(values, _LOST_AT_THE_GATE)), 2)


def report(rows: Sequence[Row]) -> None:
    """Fit on three quarters of the speakers, and try the rest."""
    is_held_out = [zlib.crc32(ascii(row.speaker or row.key[:2]).encode()) % 4 == 0 for row in rows]
    decision = fit([row for row, x in zip(rows, is_held_out, strict=True) if not x])
    held_out = [row for row, x in zip(rows, is_held_out, strict=True) if x]
    odds = dict(
        zip(((x.key, x.second_pass) for x in held_out), log_odds(decision, held_out), strict=True)
    )
    groups = defaultdict(list)
    for row in held_out:
        kind, role, own = kind_of(row.evidence), row.trial.role, odds[row.key, row.second_pass]
        if row.second_pass == NONE or kind == TEXT:
            low, high = IN_DOUBT[role]
            second = odds.get((row.key, DEFAULT), own) if low < own < high else own
            groups[kind, role, row.second_pass, row.trial.truth].append((own > 0, second > 0))
    for key, accepted in sorted(groups.items()):
        shares = "{:.1%} accepted, and {:.1%} after a second pass".format(*np.mean(accepted, 0))
        print(f"{', '.join(key)}: {shares}, of {len(accepted)}")
