"""From a verifier's ratios to weights: the priors, the lead, and the rate of false wakes."""

from collections.abc import Mapping, Sequence
from math import expm1, inf, log

import numpy as np

from odessa_torch.recognition.decision import BIAS, Fitted, Question, Verdict, Weights
from odessa_torch.recognition.verifier import Verifier
from scripts.decision.design import MEANT, SPOKEN, Kind, Waking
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
    if kind.waking and not kind.priors:
        wake, gate = waking(verifier, kind.waking, trials)
        return Fitted({"like": wake["like"]}, {}, {}, gate)
    command: dict[Question, Mapping[str, float]] = {
        question: {BIAS: prior, question: 1.0} for question, prior in kind.priors.items()
    }
    command["whole"] = {**command["whole"], **kind.leniency}
    if kind.needs_speech:
        command["spoken"] = SPOKEN
    said = [trial for trial in trials if (trial.role, trial.case) == ("command", "right")]
    names = ("lead", "merit") if verifier.merit else ("lead",)
    lead = lead_weights(names, numbers(verifier, said), [one.is_right for one in said], command)
    command["ahead"] = {BIAS: kind.priors["ahead"], **lead}
    if kind.waking is None:
        return Fitted({}, command, {}, 0.0)
    wake, gate = waking(verifier, kind.waking, trials)
    return Fitted(wake, command, {"meant": {BIAS: MEANT, **lead}}, gate)


def lead_weights(
    names: Sequence[str], rows: Numbers, outcomes: Sequence[bool], command: Weights
) -> dict[str, float]:
    """Fitted on the matches that the other questions accept.

    Where noise has drowned the phrase, a wrong one can lead by far. Counting those too would blame
    the lead for what is rejected anyway, until no lead was enough.
    """
    others: Weights = {question: own for question, own in command.items() if question != "ahead"}
    is_open = log_odds(rows, others) > 0
    values = np.array([[row[name] for name in names] for row in rows])
    found = slopes(values[is_open].tolist(), np.array(outcomes)[is_open].tolist())
    return dict(zip(names, found, strict=True))


def waking(verifier: Verifier, aims: Waking, trials: Sequence[Trial]) -> tuple[Weights, float]:
    """The weights and the gate. Each depends on the other: talk below the gate is not judged."""
    in_talk = [trial for trial in trials if trial.case == "other talk"]
    called = [trial for trial in trials if trial.is_right and trial.spotted < inf]
    whole, gate = {BIAS: aims.whole, "whole": 1.0, **aims.leniency}, -inf
    rows, said = numbers(verifier, in_talk), numbers(verifier, called)
    for _ in range(2):
        like = equally_safe(
            [row["called"] - _needed(Verdict.of(row, {"whole": whole}).log_odds) for row in rows],
            [row["size"] for row in rows],
            [trial.stands_for * (trial.spotted > gate) for trial in in_talk],
            [trial.hours / aims.hours_to_a_false_wake for trial in in_talk],
        )
        like[BIAS] = round(like[BIAS] - aims.margin, 3)
        wake: Weights = {"like": like, "whole": whole}
        values = np.array([trial.spotted for trial in called])[log_odds(said, wake) > 0]
        gate = np.quantile(values, aims.lost_at_the_gate, method="lower") - aims.gate_allowance
    return wake, round(float(gate), 2)


def slopes(values: Sequence[Sequence[float]], outcomes: Sequence[bool]) -> list[float]:
    """The likeliest k for P(outcome) = sigmoid(k . value), by Newton's method.

    With no lead, the odds are even.
    """
    agreement = np.where(outcomes, 1, -1)[:, None] * np.array(values)
    found = np.zeros(agreement.shape[1])
    for _ in range(20):
        errors = np.exp(-np.logaddexp(0, agreement @ found))
        curvature = agreement.T * errors * (1 - errors) @ agreement + np.eye(len(found))
        found += np.linalg.solve(curvature, errors @ agreement - found)
    return [round(x, 2) for x in found.tolist()]


def _needed(other: float) -> float:
    """The log odds that one answer needs beside the `other`, for both together to be even."""
    return -log(-expm1(-other)) if other > 0 else inf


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
