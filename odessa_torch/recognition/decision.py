"""The decision: from a hypothesis's evidence to the probability that exactly this was said.

It is one small network, which chooses between the hypothesis and a few alternative hypotheses. For
each alternative it gives the log odds of the hypothesis against that one alone, so

    odds against the hypothesis = sum over alternatives a of exp(-log odds against a)

Its inputs are the evidence, and which of it exists. scripts/decision fits it.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import safetensors
import safetensors.numpy

from odessa_torch.common.locations import SHIPPED
from odessa_torch.recognition.bank import SPELLING, TAKES, TEMPLATES
from odessa_torch.recognition.evidence import Evidence
from odessa_torch.recognition.frame_scores import TANDEM
from odessa_torch.recognition.rescoring import TEXT

Role = Literal["wake", "command"]

OTHER_SPEECH, NEAR_MISS, LONGER, RIVAL = "other speech", "near miss", "longer utterance", "rival"
ALTERNATIVES = (OTHER_SPEECH, NEAR_MISS, LONGER, RIVAL)
KINDS = (TANDEM, TEMPLATES, TAKES, SPELLING, TEXT)
"""A hypothesis is of the first of these kinds that it has evidence of."""
WEIGHTS = SHIPPED / "decision.safetensors"

_FURTHEST = 4.0  # deviations: no input is taken to lie further from the trials' mean


class Verdict(NamedTuple):
    against: dict[str, float]  # the hypothesis's log odds against each alternative

    @property
    def log_odds(self) -> float:
        return -float(np.logaddexp.reduce([-value for value in self.against.values()]))

    @property
    def doubt(self) -> str:
        """The likeliest alternative. Other speech replaces a rival if it beats the hypothesis."""
        doubt = min(self.against, key=self.against.__getitem__)
        return OTHER_SPEECH if doubt == RIVAL and self.against[OTHER_SPEECH] < 0 else doubt


@dataclass(frozen=True)
class Decision:
    names: list[str]  # of the evidence that it reads
    optional: list[str]  # one name for each group of evidence that may be missing together
    talk_odds: dict[str, float]
    """By kind of model: extra log odds of other speech in hours of talk, over the training data."""
    gates: dict[str, float]
    """By kind of model: the keyword spotter's score below which a wake is hardly ever accepted."""
    weights: dict[str, Any]  # numpy arrays, or tensors while they are being fitted

    def verdicts(self, evidence: Sequence[Evidence], role: Role) -> list[Verdict]:
        rows = self.forward(self.inputs(evidence, [role] * len(evidence))).tolist()
        found = [Verdict(dict(zip(ALTERNATIVES, row, strict=True))) for row in rows]
        if role == "command":
            return found
        for verdict, own in zip(found, evidence, strict=True):
            verdict.against[OTHER_SPEECH] -= self.talk_odds[kind_of(own)]
        return found

    def inputs(self, evidence: Sequence[Evidence], roles: Sequence[Role]) -> np.ndarray:
        """Each value in deviations from its mean, which optional parts exist, and the role."""
        values = np.array([[own.get(x, np.nan) for x in self.names] for own in evidence])
        means, deviations = self.weights["means"], self.weights["deviations"]
        values = (values.reshape(-1, len(self.names)) - means) / deviations
        is_wake = np.array(roles)[:, None] == "wake"
        exists = ~np.isnan(values[:, [*map(self.names.index, self.optional)]])
        parts = np.nan_to_num(values.clip(-_FURTHEST, _FURTHEST)), exists, is_wake
        return np.hstack(parts, dtype=np.float32)

    def forward(self, inputs: Any) -> Any:
        weights = self.weights
        hidden = (inputs @ weights["first"] + weights["first bias"]).clip(min=0)
        hidden = (hidden @ weights["second"] + weights["second bias"]).clip(min=0)
        return hidden @ weights["last"] + inputs @ weights["direct"] + weights["last bias"]

    def save(self, path: Path) -> None:
        table = {name: value for name, value in vars(self).items() if name != "weights"}
        safetensors.numpy.save_file(self.weights, path, {"decision": json.dumps(table)})


def kind_of(evidence: Evidence) -> str:
    return next(kind for kind in KINDS if kind in evidence)


@cache
def shipped() -> Decision:
    with safetensors.safe_open(WEIGHTS, "np") as file:
        table = json.loads(file.metadata()["decision"])
    return Decision(**table, weights=safetensors.numpy.load_file(WEIGHTS))
