"""Trying the decision on speakers and homes that it was not fitted on, by cross-validation."""

import re
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from odessa_torch.recognition.decision import Decision, kind_of
from odessa_torch.recognition.policy import Policy, Stakes
from odessa_torch.recognition.proposals import IN_DOUBT
from scripts.decision.cases import SAID, Case, Trial
from scripts.decision.fitting import fit, rows_of, weights_of

_FOLDS = 3  # as many as there are English homes


class Outcome(NamedTuple):
    """The likeliest hypothesis of a case, and the log odds that it was said."""

    best: Trial | None
    log_odds: float


def folds(cases: Sequence[Case]) -> Iterator[tuple[list[Case], list[Case]]]:
    """The cases to fit on, and those to try. No speaker or home is in both."""
    homes = sorted({case.speaker for case in cases if case.work == "household"})
    numbers = [
        homes.index(x.speaker) if x.speaker in homes else zlib.crc32(ascii(x.speaker).encode())
        for x in cases
    ]
    for fold in range(_FOLDS):
        is_tried = [number % _FOLDS == fold for number in numbers]
        yield (
            [case for case, tried in zip(cases, is_tried, strict=True) if not tried],
            [case for case, tried in zip(cases, is_tried, strict=True) if tried],
        )


def outcome(decision: Decision, case: Case, has_second_pass: bool) -> Outcome:
    """As the `Judge` would rank the case's hypotheses."""
    first, (low, high) = _ranked(decision, case, case.first), IN_DOUBT[case.role]
    is_in_doubt = first.log_odds < high and (first.log_odds > low or case.heard or not case.first)
    if has_second_pass and case.second and is_in_doubt:
        return _ranked(decision, case, case.second)
    return first


def _ranked(decision: Decision, case: Case, trials: Sequence[Trial]) -> Outcome:
    if not trials:
        return Outcome(None, -np.inf)
    odds = [x.log_odds for x in decision.verdicts([x.evidence for x in trials], case.role)]
    best = trials[int(np.argmax(odds))]
    others = [y for x, y in zip(trials, odds, strict=True) if x.meaning != best.meaning]
    return Outcome(best, max(odds) - float(np.logaddexp.reduce([0, *others])))


def table(tried: Sequence[tuple[Decision, Sequence[Case]]]) -> None:
    """How often each kind of case is acted on and asked about, after one pass and after two."""
    groups = defaultdict(list)
    for decision, case in ((decision, case) for decision, own in tried for case in own):
        if not (trials := case.first or case.second) or case.hours:
            continue
        is_wake = case.role == "wake"
        policy, cells = Policy(0.5, questions=False) if is_wake else Policy(), []
        for has_second_pass in (False, True):
            best, log_odds = outcome(decision, case, has_second_pass)
            choice = policy.choose(log_odds, Stakes.ORDINARY)
            is_right = bool(best and best.truth == SAID)
            cells += [is_right and choice == "act", is_right and choice != "reject"]
            cells += [not is_right and choice == "act", not is_right and choice == "ask"]
        said = "held" if case.is_command else trials[0].truth
        groups[case.work, kind_of(trials[0].evidence), case.role, said].append(cells)
    print("In %: done, done or rightly asked, wrong, wrongly asked. One pass | two passes")
    for key, rows in sorted(groups.items()):
        one, two = (" ".join(f"{x:5.1f}" for x in y) for y in np.mean(rows, 0).reshape(2, 4) * 100)
        print(f"{', '.join(key):58} {len(rows):6}  {one} | {two}")


def report(cases: Sequence[Case]) -> None:
    table([(fit(fitted), tried) for fitted, tried in folds(cases)])


def log_loss(cases: Sequence[Case], is_kept: Callable[[str], bool]) -> dict[str, float]:
    """For each kind of model and role: the held-out cross-entropy of said against not said."""
    sums = defaultdict[str, np.ndarray](lambda: np.zeros(2))
    for fitted, tried in folds(cases):
        decision, rows = fit(fitted, is_kept, seeds=1), rows_of(tried)
        against = decision.forward(decision.inputs(*zip(*(x[:2] for x in rows), strict=True)))
        odds = -np.logaddexp.reduce(-against, axis=1)
        for row, weight, value in zip(rows, weights_of(rows), odds.tolist(), strict=True):
            loss = np.logaddexp(0, -value if row.truth == SAID else value)
            sums[f"{row.kind} {row.role}"] += weight * loss, weight
    return {key: float(loss / weight) for key, (loss, weight) in sorted(sums.items())}


def ablate(cases: Sequence[Case], patterns: Sequence[str]) -> None:
    """Print how much the loss grows without the evidence whose names match each pattern."""
    whole = log_loss(cases, lambda _: True)
    print("all:", ", ".join(f"{key} {loss:.4f}" for key, loss in whole.items()))
    for pattern in map(re.compile, patterns):
        less = log_loss(cases, lambda name: not pattern.search(name))  # noqa: B023
        print(f"{pattern.pattern}:", " ".join(f"{less[x] / whole[x] - 1:+.1%}" for x in whole))
