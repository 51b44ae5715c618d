"""A small network that reads a match's evidence, state by state."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from odessa_torch.recognition.evidence import AROUND, HEARD, JUST_AFTER, MEANT, Evidence
from odessa_torch.recognition.phones import ENGLISH

ANSWERS = ("like", "whole", "alone", "called")
"""What the phrase is compared with: other sound, a near miss, a longer utterance, and talk."""

_OWN = ("own", "own gap", "own, best", "own gap, best")
_PLAIN = (*_OWN, "spoken", "frames", "stretch", "level", "speech")
_HELPED = (*_PLAIN, "certainty")  # A model for telephone speech has no network to be certain.
_TANDEM = ("tandem", "tandem gap", "tandem, best", "tandem gap, best")
_DISTANCES = ("distance", "own distance", "angle", "heard", "expected")
_FACTS = ("size", "pace", "noise")


class Reading(NamedTuple):
    """What is read of each state and of the whole, and by how wide a network."""

    channels: tuple[str, ...]
    facts: tuple[str, ...]
    width: int = 24
    has_phones: bool = False  # With them, it also weighs a match against its rival's.


_WITH_TANDEM = Reading(_HELPED + _TANDEM + _DISTANCES, (*_FACTS, "own habit", "tandem habit"))

KINDS = {
    "typed": Reading(_HELPED, (*_FACTS, "total")),
    "english": Reading(_HELPED, (*_FACTS, "total"), 48, has_phones=True),
    "tandem": _WITH_TANDEM,
    "waking": _WITH_TANDEM,
    "gaussians": Reading(_PLAIN, (*_FACTS, "own habit", "no habit")),
    "templates": Reading(_PLAIN, _FACTS),
}

_PHONE_GAIN = 4.0  # It gives the few phones that are not 0 the pull of the other inputs.
_MERIT_GAIN = 0.1  # A sum over many states would start far larger than the other answers.
_FURTHEST = 5.0  # deviations: no input is taken to lie further from the trials' mean


class Inputs(NamedTuple):
    """A padded batch of evidence."""

    states: Tensor  # (batch, states, channels)
    phones: Tensor  # (batch, states, 2 * ENGLISH): those meant and those heard, or no columns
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
        self.reading = channels, facts, width, has_phones = KINDS[kind]
        self._sizes = [len(channels), AROUND, len(facts)]
        self.register_buffer("means", torch.zeros(sum(self._sizes)))
        self.register_buffer("scales", torch.ones(sum(self._sizes)))
        self.state, self.fact = nn.Linear(len(channels), width), nn.Linear(len(facts), width)
        self.phones = _perceptron(2 * len(ENGLISH), 2 * width, width) if has_phones else None
        self.near = nn.ModuleList(nn.Linear(5 * width, width) for _ in range(2))
        self.far = nn.ModuleList(nn.Linear(width, width) for _ in range(2))
        self.faults = nn.Linear(width, 3)
        self.merit = nn.Linear(width, 1) if has_phones else None
        self.apart = _perceptron(AROUND + JUST_AFTER + len(facts), width)
        self.alone = _perceptron(2 * AROUND + len(facts) + 2 * width, width)

    @torch.inference_mode()
    def numbers(self, evidence: Sequence[Evidence]) -> list[dict[str, float]]:
        """Each match's facts, with its ratio for each of ANSWERS, and its merit over its rival."""
        rivals = [one.rival for one in evidence if one.rival and self.merit]
        answers, merits = (part.tolist() for part in self(self.inputs([*evidence, *rivals])))
        pairs = zip(evidence, answers, strict=False)
        rows = [one.facts | dict(zip(ANSWERS, row, strict=True)) for one, row in pairs]
        if self.merit:
            theirs = iter(merits[len(evidence) :])
            for one, row, merit in zip(evidence, rows, merits, strict=False):
                row["merit"] = merit - next(theirs) if one.rival else 0.0
        return rows

    def inputs(self, evidence: Sequence[Evidence]) -> Inputs:
        channels, names, _, has_phones = self.reading
        sizes = np.array([len(one.states["own"]) for one in evidence])
        valid = np.arange(sizes.max()) < sizes[:, None]

        def joined(name: str) -> np.ndarray:
            return np.concatenate([one.states[name] for one in evidence])

        states = np.zeros((*valid.shape, len(channels)), np.float32)
        states[valid] = np.stack([*map(joined, channels)], 1)
        phones = np.zeros((*valid.shape, 2 * len(ENGLISH) * has_phones), np.float32)
        if has_phones:
            phones[valid] = np.sqrt(np.hstack([joined(MEANT), joined(HEARD)]))
        around = np.array([one.around for one in evidence], np.float32).reshape(-1, 2, AROUND)
        facts = np.array([[one.facts[name] for name in names] for one in evidence], np.float32)
        return Inputs(*map(torch.from_numpy, (states, phones, valid, around, facts)))

    def forward(self, inputs: Inputs) -> tuple[Tensor, Tensor]:
        """The answers (batch, ANSWERS), and a merit that only compares matches of one clip."""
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
        hidden = self.state(states) + self.fact(facts)[:, None]
        if self.phones:
            hidden = hidden + self.phones(_PHONE_GAIN * inputs.phones)
        hidden = hidden.relu() * valid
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
        # Merits add up over the states, so the words that two phrases share cancel.
        merit = (self.merit(hidden) * valid).sum((1, 2)) * _MERIT_GAIN if self.merit else 0 * like
        return torch.stack([like, whole, alone, called], 1), merit


def _perceptron(inputs: int, width: int, outputs: int = 1) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, width), nn.ReLU(), nn.Linear(width, outputs))
