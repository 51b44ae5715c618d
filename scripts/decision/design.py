"""What the verifier's answers are learned from, and how likely each mistake is beforehand."""

from collections.abc import Mapping
from typing import NamedTuple

from odessa_torch.recognition.decision import BIAS, Question
from scripts.decision.learning import Shares

_RIGHT, _CALLED = ("command", "right"), ("wake", "right")
_UNRELATED, _NOISE = ("command", "unrelated"), ("command", "noise")

SHARES: dict[str, Shares] = {
    "like": {_RIGHT: 1, _UNRELATED: -8, ("command", "talk"): -1, _NOISE: -1},
    "whole": {_RIGHT: 3, _CALLED: 1, ("command", "near"): -3, ("wake", "near"): -1},
    "alone": {_RIGHT: 1, ("command", "more"): -1},
    "called": {_CALLED: 1, ("wake", "talk"): -8, _UNRELATED: -1, _NOISE: -0.5},
}

# The log odds of a command when its untaught opposite fits just as well.
MEANT = 1.3


class Waking(NamedTuple):
    whole: float  # the log odds of a wake word against a near miss
    hours_to_a_false_wake: float
    lost_at_the_gate: float  # the share of accepted wake words that the spotter may miss
    gate_allowance: float = 0.0
    margin: float = 0.0  # log odds that a wake word needs beyond what the trials ask for
    leniency: Mapping[str, float] = {}  # as in a Kind


class Kind(NamedTuple):
    steps: int  # of learning
    # The log odds of a command against each other explanation, when both fit equally well. They
    # allow for a wrong action being worse than none. With none, it only tells wake words from talk.
    priors: Mapping[Question, float]
    waking: Waking | None  # None if it only judges commands
    leniency: Mapping[str, float] = {}  # how the odds against a near miss grow with some facts
    needs_speech: bool = False


# Under some distances a hiss lies close to any template. So a quarter of a match must be speech.
SPOKEN = {BIAS: -4.0, "speech": 16.0}

# One changed word is seldom what a long sentence turns on, but it is half of a short command. And
# in quiet a rejected command only has to be repeated, while in noise it would fail again.
_LENIENCY = {"length": 1.0, "surroundings": 0.09}

_PLAIN: Mapping[Question, float] = {"like": 2.0, "whole": 2.0, "ahead": -1.7, "alone": 3.0}

KINDS = {
    # A wake word's noise is the floor alone, since the surroundings of a likeness are all talk.
    "typed": Kind(
        6_000,
        {**_PLAIN, "like": 1.0, "whole": 1.1},
        Waking(2.0, 4.0, 0.015, leniency={"noise": 0.04}),
    ),
    # Phones tell words apart. Asked about wake words, this verifier only punishes accents.
    "english": Kind(7_000, {"whole": 2.9, "ahead": -1.2}, None, _LENIENCY),
    # The spotter hears only the takes' own Gaussians, which fit worse on another day than in the
    # trials. A lower gate costs a little processor time, and finds more wake words in noise.
    "tandem": Kind(
        2_500,
        {**_PLAIN, "like": 1.0, "whole": -0.4, "alone": 2.0},
        Waking(1.5, 20.0, 0.02, gate_allowance=2.0),
    ),
    # The trials' wake words are spliced or backwards, and real words are more like talk than that.
    "waking": Kind(1_300, {}, Waking(1.5, 20.0, 0.02, gate_allowance=2.0, margin=1.0)),
    "gaussians": Kind(1_500, _PLAIN, Waking(2.5, 5.0, 0.03)),
    "templates": Kind(1_000, _PLAIN, Waking(2.5, 0.5, 0.03), needs_speech=True),
}
