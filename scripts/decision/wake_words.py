"""The settings for wake words: how much likelier talk is than the word, and the spotter's gate."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from odessa_torch.recognition.bank import SPELLING, TAKES, TEMPLATES
from odessa_torch.recognition.decision import OTHER_SPEECH, Decision, kind_of
from odessa_torch.recognition.frame_scores import TANDEM
from odessa_torch.recognition.proposals import IN_DOUBT
from scripts.decision.cases import Case

HOURS_TO_A_FALSE_WAKE = {SPELLING: 10.0, TANDEM: 100.0, TAKES: 15.0, TEMPLATES: 15.0}
"""With the first pass alone, in talk of which a third is foreign and half is in noise.

The fit has seen that talk. Taught words that were held out of it wake about twice as often.
"""

_LOST_AT_THE_GATE = 0.015  # of the wake words that the first pass would keep
_TAIL = 40  # trials in talk


def with_wake_settings(decision: Decision, cases: Sequence[Case]) -> Decision:
    wakes = [case for case in cases if case.role == "wake" and case.first]
    by_kind = {
        kind: own
        for kind in HOURS_TO_A_FALSE_WAKE
        if (own := [case for case in wakes if kind_of(case.first[0].evidence) == kind])
    }
    odds = {kind: _talk_odds(decision, own, kind) for kind, own in by_kind.items()}
    decision = replace(decision, talk_odds=odds)
    return replace(decision, gates={kind: _gate(decision, own) for kind, own in by_kind.items()})


def _talk_odds(decision: Decision, wakes: Sequence[Case], kind: str) -> float:
    """The shift at which talk wakes as often as is allowed.

    False wakes are too few to count. They grow exponentially as the threshold falls, so a line
    through the likeliest ones is steadier.
    """
    talk = [case for case in wakes if case.hours]
    allowed = sum(case.hours for case in talk) / HOURS_TO_A_FALSE_WAKE[kind]
    unshifted = replace(decision, talk_odds={kind: 0.0})
    verdicts = unshifted.verdicts([case.first[0].evidence for case in talk], "wake")
    odds = np.array([verdict.against[OTHER_SPEECH] for verdict in verdicts])
    likeliest = np.argsort(-odds)[:_TAIL]
    counts = np.cumsum([talk[number].stands_for for number in likeliest])
    line = np.polyfit(np.log(counts), odds[likeliest], 1)
    return round(max(float(np.polyval(line, np.log(allowed))), 0.0), 2)


def _gate(decision: Decision, wakes: Sequence[Case]) -> float:
    said = [case for case in wakes if case.is_command and case.spotted > -np.inf]
    verdicts = decision.verdicts([case.first[0].evidence for case in said], "wake")
    is_kept = [verdict.log_odds > IN_DOUBT["wake"][0] for verdict in verdicts]
    values = np.array([case.spotted for case in said])[is_kept]
    return round(float(np.quantile(values, _LOST_AT_THE_GATE)), 2)
