"""What the verifier's answers are learned from, and how likely each mistake is beforehand."""

from typing import NamedTuple

from odessa_torch.recognition.decision import BIAS
from scripts.decision.learning import Shares

_RIGHT, _CALLED = ("command", "right"), ("wake", "right")
_UNRELATED, _NOISE = ("command", "unrelated"), ("command", "noise")

SHARES: dict[str, Shares] = {
    "like": {_RIGHT: 1, _UNRELATED: -8, ("command", "talk"): -1, _NOISE: -1},
    "whole": {_RIGHT: 3, _CALLED: 1, ("command", "near"): -3, ("wake", "near"): -1},
    "alone": {_RIGHT: 1, ("command", "more"): -1},
    "called": {_CALLED: 1, ("wake", "talk"): -8, _UNRELATED: -1, _NOISE: -0.5},
}

# The log odds of a command when another, or its untaught opposite, fits just as well. Both allow
# for a wrong action being worse than none.
AHEAD, MEANT = -1.7, 1.3


class Kind(NamedTuple):
    steps: int  # of learning
    # The log odds of a command against other sound, a near miss and a longer utterance.
    like: float
    whole: float
    alone: float
    whole_wake: float  # and of a wake word against a near miss
    hours_to_a_false_wake: float
    lost_at_the_gate: float  # the share of accepted wake words that the spotter may miss
    needs_speech: bool = False


# Under some distances a hiss lies close to any template. So a quarter of a match must be speech.
SPOKEN = {BIAS: -4.0, "speech": 16.0}

KINDS = {
    "typed": Kind(5_000, 1.0, 1.1, 3.0, 0.6, 10.0, 0.015),
    "tandem": Kind(2_500, 1.0, 0.0, 2.0, 1.5, 20.0, 0.02),
    "gaussians": Kind(1_500, 2.0, 2.0, 3.0, 2.5, 5.0, 0.03),
    "templates": Kind(1_000, 2.0, 2.0, 3.0, 2.5, 0.5, 0.03, needs_speech=True),
}
