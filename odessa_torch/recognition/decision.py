"""The decision: from a match's evidence to the odds that exactly this phrase was said.

Each of a few questions sets the phrase against one other explanation of the sound. Only one of
them all can be true, so the odds against the phrase add up:

    odds against = sum over questions q of exp(-(prior log odds of q + log likelihood ratio of q))

The ratios come from the verifier, and from the phrase's lead over a rival. scripts/decision fits
them for each kind of model. A wake word's prior odds are far lower than a command's, since it is
tried on all talk.
"""

import json
from collections.abc import Mapping, Sequence
from functools import cache
from math import exp, log, log1p
from typing import Literal, NamedTuple

import safetensors.torch
import torch

from odessa_torch.common.locations import SHIPPED
from odessa_torch.recognition.evidence import MEANT, Evidence
from odessa_torch.recognition.verifier import KINDS, Verifier

Role = Literal["wake", "command"]
Question = Literal["like", "whole", "ahead", "alone", "meant", "spoken"]
"""Does it sound like the phrase? Is every part there? Is no other phrase as likely? Was that all?
Was it not the opposite, which nobody taught? And was it speech at all?"""

Weights = Mapping[Question, Mapping[str, float]]
"""Each answer is a weighted sum of the verifier's ratios and the evidence's facts."""

WEIGHTS, VERIFIERS = SHIPPED / "decision.json", SHIPPED / "verifiers.safetensors"
BIAS = "bias"
SECOND = {"typed": "english", "tandem": "waking"}
"""Some kinds have a second verifier, which takes over the questions that it has weights for."""

_TAKES = 2 / 3  # their share of a verdict, beside that of the spelling
# The log odds by which two opinions may fall short of what one needs.
_SAFER_TOGETHER = {("wake", "like"): 4.0, ("wake", "whole"): 2.0, ("command", "whole"): 1.25}


class Fitted(NamedTuple):
    wake: Weights
    command: Weights
    contrast: Weights
    gate: float  # The spotter's value below which a wake word is hardly ever accepted.


class Verdict(NamedTuple):
    """The log odds of a yes to each question."""

    answers: dict[Question, float]

    @staticmethod
    def of(numbers: Mapping[str, float], weights: Weights) -> "Verdict":
        known = {**numbers, BIAS: 1.0}
        return Verdict(
            {
                q: sum(weight * known[name] for name, weight in own.items())
                for q, own in weights.items()
            }
        )

    @property
    def log_odds(self) -> float:
        least = min(self.answers.values())
        return least - log(sum([exp(least - answer) for answer in self.answers.values()]))

    @property
    def doubt(self) -> Question:
        return min(self.answers, key=self.answers.__getitem__)

    def beside(self, typed: "Verdict", role: Role, narrowness: float) -> "Verdict":
        """Two opinions of the same sound share too much to be added up, so this is a mean.

        Each is strict enough to stand alone, but talk or a near miss seldom fools both at once.
        That holds for talk only as far as the takes are narrow. A wake word that has learned many
        voices is fooled by the same talk as its spelling is, so the more doubtful opinion counts.
        """
        answers, share = {}, narrowness if role == "wake" else 1.0
        for question, taught in self.answers.items():
            spelt, allowance = typed.answers[question], _SAFER_TOGETHER.get((role, question), 0.0)
            together = _TAKES * taught + (1 - _TAKES) * spelt + allowance
            answers[question] = share * together + (1 - share) * min(taught, spelt)
        return Verdict(answers)

    def moved(self, question: Question, log_odds: float) -> "Verdict":
        return Verdict(self.answers | {question: self.answers[question] + log_odds})

    def ignoring(self, *questions: Question) -> "Verdict":
        return Verdict({name: x for name, x in self.answers.items() if name not in questions})


def verified(evidence: Sequence[Evidence], kind: str) -> list[Evidence]:
    """With the verifiers' ratios among the facts, as `decide` needs them."""
    rows = verifiers()[kind].numbers(evidence)
    found = [one._replace(facts=row) for one, row in zip(evidence, rows, strict=True)]
    if kind not in SECOND or (KINDS[SECOND[kind]].has_phones and MEANT not in evidence[0].states):
        return found
    rows = verifiers()[SECOND[kind]].numbers(evidence)
    return [one._replace(second=row) for one, row in zip(found, rows, strict=True)]


def decide(evidence: Evidence, kind: str, role: Role) -> Verdict:
    answers = Verdict.of(evidence.facts, getattr(shipped()[kind], role)).answers
    if evidence.second:
        second = Verdict.of(evidence.second, getattr(shipped()[SECOND[kind]], role))
        # It compares a match with its rival's, and without one it would find no merit in it.
        answers |= (second if evidence.rival else second.ignoring("ahead")).answers
    return Verdict(answers)


def contrasted(verdict: Verdict, evidence: Evidence) -> Verdict:
    """With the phone model's `evidence` of the phrase's lead over its opposites."""
    answers = Verdict.of(evidence.facts, shipped()["typed"].contrast).answers
    return Verdict(verdict.answers | answers)


@cache
def verifiers() -> dict[str, Verifier]:
    with torch.random.fork_rng(devices=[]):  # A caller's random numbers stay as they were.
        found = {kind: Verifier(kind) for kind in KINDS}
    torch.nn.ModuleDict(found).load_state_dict(safetensors.torch.load_file(VERIFIERS))
    return found


@cache
def shipped() -> dict[str, Fitted]:
    """By kind of model."""
    table = json.loads(WEIGHTS.read_text(encoding="utf-8"))
    return {kind: Fitted(**own) for kind, own in table.items()}


def softplus(x: float) -> float:
    return max(x, 0.0) + log1p(exp(-abs(x)))


def probability(log_odds: float) -> float:
    return exp(-softplus(-log_odds))
