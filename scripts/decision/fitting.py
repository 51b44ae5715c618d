"""From a verifier's ratios to weights: the priors, the lead, and the rate of false wakes."""

from collections.abc import Mapping, Sequence
from math import inf, log, tanh

import numpy as np

from odessa_torch.recognition.decision import BIAS, Fitted, Verdict, Weights
from odessa_torch.recognition.verifier import Verifier
from scripts.decision.design import AHEAD, MEANT, SPOKEN, Kind
from scripts.decision.material import Trial

Numbers = Sequence[Mapping[str, float]]

_BATCH = 256


def numbers(verifier: Verifier, trials: Sequence[Trial]) -> Numbers:
    batches = (trials[first : first + _BATCH] for first in range(0, len(trials), _BATCH))
    return [row for own in batches for row in verifier.numbers([trial.evidence for trial in own])]


def log_odds(rows: Numbers, weights: Weights) -> np.ndarray:
    return np.array([Verdict.of(row, weights).log_odds for row in rows])


def fitted(verifier: Verifier, kind: Kind, trials: Sequence[Trial]) -> Fitted:
    """Guests only widen what the verifier learns. The weights are for the owner's voice."""
    trials = [trial for trial in trials if trial.setting != "guest"]
    said = [trial for trial in trials if (trial.role, trial.case) == ("command", "right")]
    leads = [trial.evidence.facts["lead"] for trial in said]
    lead = slope(leads, [trial.is_right for trial in said])
    command: Weights = {
        "like": {BIAS: kind.like, "like": 1},
        "whole": {BIAS: kind.whole, "whole": 1},
        "ahead": {BIAS: AHEAD, "lead": lead},
        "alone": {BIAS: kind.alone, "alone": 1},
    }
    if kind.needs_speech:
        command = {**command, "spoken": SPOKEN}
    in_talk = [trial for trial in trials if trial.case == "other talk"]
    whole = {BIAS: kind.whole_wake, "whole": 1.0}
    rows = numbers(verifier, in_talk)
    like = equally_safe(
        [row["called"] - _needed(Verdict.of(row, {"whole": whole}).log_odds) for row in rows],
        [row["size"] for row in rows],
        [trial.stands_for for trial in in_talk],
        [trial.hours / kind.hours_to_a_false_wake for trial in in_talk],
    )
    wake: Weights = {"like": like, "whole": whole}
    called = [trial for trial in trials if trial.role == "wake" and trial.is_right]
    values = np.array([trial.spotted for trial in called])
    values = values[log_odds(numbers(verifier, called), wake) > 0]
    gate = np.quantile(values, kind.lost_at_the_gate, method="lower")
    return Fitted(wake, command, {"meant": {BIAS: MEANT, "lead": lead}}, round(float(gate), 2))


def slope(values: Sequence[float], outcomes: Sequence[bool]) -> float:
    """The likeliest k for P(outcome) = sigmoid(k * value). With no lead, the odds are even."""
    slopes = np.arange(0.5, 6, 0.05)
    agreement = np.outer(slopes, np.where(outcomes, 1, -1) * values)
    return round(float(slopes[np.logaddexp(0, -agreement).sum(1).argmin()]), 2)


def _needed(other: float) -> float:
    """The log odds that one answer needs beside the `other`, for both together to be even."""
    return -log(tanh(other / 2)) if other > 0 else inf


def equally_safe(
    answers: Sequence[float],
    sizes: Sequence[float],
    counts: Sequence[int],
    allowed: Sequence[float],
) -> dict[str, float]:
    """A threshold, along a line in the phrase's size, that lets sum(`allowed`) of talk pass.

    Each answer stands for its count of places in talk. This is a quantile regression. At its
    minimum, short and long words both pass at that rate.
    """
    heard, size, count, shares = map(np.array, (answers, sizes, counts, allowed))
    best = (np.inf, 0.0, 0.0)
    for tilt in np.linspace(-10, 10, 81).tolist():
        order = np.argsort(-(moved := heard + tilt * size))
        shift = -moved[order[count[order].cumsum().searchsorted(shares.sum(), side="right")]]
        cost = count @ (moved + shift).clip(min=0) - shares @ (tilt * size + shift)
        best = min(best, (float(cost) + abs(tilt), tilt, float(shift)))
    return {BIAS: round(best[2], 3), "called": 1, "size": best[1]}
