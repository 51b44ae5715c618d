"""A very small network that reads a match's evidence, state by state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from odessa_torch.recognition.evidence import AROUND, JUST_AFTER, Evidence

ANSWERS = ("like", "whole", "alone", "called")
"""What the phrase is compared with: other sound, a near miss, a longer utterance, and talk."""

_OWN = ("own", "own gap", "own, best", "own gap, best")
_PLAIN = (*_OWN, "spoken", "frames", "stretch", "level", "speech")
_HELPED = (*_PLAIN, "certainty")  # A model for telephone speech has no network to be certain.
_TANDEM = ("tandem", "tandem gap", "tandem, best", "tandem gap, best")
_DISTANCES = ("distance", "own distance", "angle", "heard", "expected")
_FACTS = ("size", "pace", "noise")

KINDS = {
    "typed": (_HELPED, (*_FACTS, "total")),
    "tandem": (_HELPED + _TANDEM + _DISTANCES, (*_FACTS, "own habit", "tandem habit")),
    "gaussians": (_PLAIN, (*_FACTS, "own habit", "no habit")),
    "templates": (_PLAIN, _FACTS),
}
"""What is read of each state, and of the whole, for each kind of model."""

_WIDTH = 24
_FURTHEST = 5.0  # deviations: no input is taken to lie further from the trials' mean


class Inputs(NamedTuple):
    """A padded batch of evidence."""

    states: Tensor  # (batch, states, channels)
    valid: Tensor  # (batch, states)
    around: Tensor  # (batch, 2, AROUND)
    facts: Tensor  # (batch, facts)


class Verifier(nn.Module):
    """Gives a log likelihood ratio for each of ANSWERS.

    Each state is seen beside its neighbours and beside the mean of all. So it can tell an accent or
    a noise, which spoils all sounds a little, from a wrong word, which spoils a few.
    """

    means: Tensor
    scales: Tensor

    def __init__(self, kind: str) -> None:
        super().__init__()
        self.channels, self.facts = channels, facts = KINDS[kind]
        self._sizes = [len(channels), AROUND, len(facts)]
        self.register_buffer("means", torch.zeros(sum(self._sizes)))
        self.register_buffer("scales", torch.ones(sum(self._sizes)))
        self.state, self.fact = nn.Linear(len(channels), _WIDTH), nn.Linear(len(facts), _WIDTH)
        self.near = nn.ModuleList(nn.Linear(5 * _WIDTH, _WIDTH) for _ in range(2))
        self.far = nn.ModuleList(nn.Linear(_WIDTH, _WIDTH) for _ in range(2))
        self.faults = nn.Linear(_WIDTH, 3)
        self.apart = _perceptron(AROUND + JUST_AFTER + len(facts))
        self.alone = _perceptron(2 * AROUND + len(facts) + 2 * _WIDTH)

    @torch.inference_mode()
    def numbers(self, evidence: Sequence[Evidence]) -> list[dict[str, float]]:
        """Each match's facts, with its ratio for each of ANSWERS."""
        rows = zip(evidence, self(self.inputs(evidence)).tolist(), strict=True)
        return [one.facts | dict(zip(ANSWERS, row, strict=True)) for one, row in rows]

    def inputs(self, evidence: Sequence[Evidence]) -> Inputs:
        own = [np.array([one.states[name] for name in self.channels]).T for one in evidence]
        states = np.zeros((len(own), max(map(len, own)), len(self.channels)), np.float32)
        for row, part in zip(states, own, strict=True):
            row[: len(part)] = part
        valid = np.arange(states.shape[1]) < np.array([[len(part)] for part in own])
        around = np.array([one.around for one in evidence], np.float32).reshape(-1, 2, AROUND)
        facts = np.array([[one.facts[name] for name in self.facts] for one in evidence], np.float32)
        return Inputs(*map(torch.from_numpy, (states, valid, around, facts)))

    def forward(self, inputs: Inputs) -> Tensor:
        """(batch, ANSWERS)."""
        states, around, facts = (
            ((part - mean) * scale).clamp(-_FURTHEST, _FURTHEST)
            for part, mean, scale in zip(
                (inputs.states, inputs.around, inputs.facts),
                self.means.split(self._sizes),
                self.scales.split(self._sizes),
                strict=True,
            )
        )
        valid = inputs.valid[..., None].float()
        hidden = (self.state(states) + self.fact(facts)[:, None]).relu() * valid
        for step, near, far in zip((1, 2), self.near, self.far, strict=True):
            mean = hidden.sum(1, keepdim=True) / valid.sum(1, keepdim=True)
            padded = nn.functional.pad(hidden, (0, 0, 2 * step, 2 * step))
            windows = [padded[:, n * step :][:, : hidden.shape[1]] for n in range(5)]
            hidden = hidden + (near(torch.cat(windows, 2)) + far(mean)).relu() * valid
        # The odds that something is wrong are the sum of each state's.
        faults = self.faults(hidden).masked_fill(~inputs.valid[..., None], -1e4)
        like, whole, called = (3 - faults.logsumexp(1)).unbind(1)
        beside = around.flatten(1)[:, : AROUND + JUST_AFTER]
        called = called + self.apart(torch.cat([beside, facts], 1))[:, 0]
        last = hidden[torch.arange(len(hidden)), inputs.valid.sum(1) - 1]
        alone = self.alone(torch.cat([around.flatten(1), facts, hidden[:, 0], last], 1))[:, 0]
        return torch.stack([like, whole, alone, called], 1)


def _perceptron(inputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, _WIDTH), nn.ReLU(), nn.Linear(_WIDTH, 1))
