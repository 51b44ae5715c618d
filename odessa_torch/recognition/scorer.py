"""Finding a model's phrases in audio. Files, evaluation and the live loop all score here."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from odessa_torch.audio.types import Samples, Seconds
from odessa_torch.common.errors import OdessaError
from odessa_torch.features import FRAME_RATE, WINDOW, FrontEnd
from odessa_torch.hmm import recursions
from odessa_torch.hmm.graph import NO_WORD, union
from odessa_torch.hmm.trellis import Trellis
from odessa_torch.model import Model

_BEST_STATE = 5.0  # A state's ratio counts up to this, so a perfect vowel cannot carry a phrase.
_STRETCH = 9  # States in a syllable or two: "turn on the radio" fails on as many.
_STRETCH_SLACK = 3.0  # It doubles in noise, which hides weak syllables of the true phrase too.
_CLEAR_DB, _NOISY_DB = 18.0, 8.0  # The phrase's level above the clip's quietest frame.
_NEAR = 25  # Frames to each side of a phrase in which other speech counts against it.
_CROWDING_COST = 3.0


class Evidence(NamedTuple):
    """What the search needs to know about each frame of a batch."""

    scores: Tensor  # (batch, frames, states of the bank)
    levels: Tensor  # (batch, frames), in dB
    lengths: Tensor

    def between(self, first: int, end: int) -> "Evidence":
        lengths = torch.full_like(self.lengths, end - first)
        return Evidence(self.scores[:, first:end], self.levels[:, first:end], lengths)


class Match(NamedTuple):
    """The best place for one phrase in one clip."""

    total: float  # the log likelihood ratio of the whole clip; -inf if the phrase cannot fit
    text: str
    score: float  # how sure it is that the phrase was said, whatever else the clip holds
    start: Seconds
    end: Seconds
    clarity: float = 1.0  # from 0 in heavy noise to 1 in a quiet room

    @property
    def fits(self) -> bool:
        return self.total > float("-inf")

    def overlaps(self, other: "Match") -> bool:
        """Whether the two share at least half of the shorter one."""
        shared = min(self.end, other.end) - max(self.start, other.start)
        return 2 * shared >= min(self.end - self.start, other.end - other.start)


class PhraseScorer:
    """Scores all phrases in one pass over a bank of graphs: filler, phrase, filler.

    A match's score averages over the phrase's states, not its frames, so every part of the phrase
    must be there. It is lowered where equally loud sound touches the phrase, because a command
    usually stands apart and a chance likeness in running talk does not.
    """

    def __init__(self, model: Model) -> None:
        if not model.phrases:
            raise OdessaError("the model has no phrases. It is for `transcribe` and `align`.")
        self.model = model
        self.front_end = FrontEnd(model.features, model.device)
        graphs = [model.graph_of(phrase, model.filler) for phrase in model.phrases]
        self._bank = union(graphs)
        numbers = np.arange(len(graphs))
        owners = numbers.repeat([graph.size for graph in graphs])
        self._phrase_states = torch.as_tensor(owners == numbers[:, None], device=model.device)
        self._densities = torch.as_tensor(self._bank.densities, device=model.device)
        self._is_speech = torch.as_tensor(self._bank.labels != NO_WORD, device=model.device)
        self._single = self._trellis(1)

    @property
    def states(self) -> int:
        return self._bank.size

    def match_clips(self, clips: Sequence[Samples]) -> list[list[Match]]:
        """For each clip, at the model's sample rate, every phrase's match with the best first."""
        return self.match(self.evidence(*self.front_end.of_clips(clips)))

    @torch.inference_mode()
    def evidence(self, features: Tensor, lengths: Tensor) -> Evidence:
        scores = self.model.scores(features, lengths)
        by_state = scores.gather(2, self._densities.expand(*scores.shape[:2], -1))
        return Evidence(by_state, self.model.features.decibels(features), lengths)

    def match(self, evidence: Evidence) -> list[list[Match]]:
        def matches(rows: list[list[float]]) -> list[Match]:
            pairs = zip(self.model.phrases, rows, strict=True)
            return sorted((Match(row[0], text, *row[1:]) for text, row in pairs), reverse=True)

        return list(map(matches, self.measure(evidence).tolist()))

    @torch.inference_mode()
    def measure(self, evidence: Evidence) -> Tensor:
        """(batch, phrases, 5): the numbers of each Match."""
        scores, levels, lengths = evidence
        trellis = self._single if len(scores) == 1 else self._trellis(len(scores))
        totals, states, _ = recursions.viterbi(scores, trellis, lengths, self._phrase_states)
        if self.model.decoding.scoring == "forward":
            totals = recursions.log_likelihood(scores, trellis, lengths, self._phrase_states)

        steps = torch.arange(scores.shape[1], device=scores.device)
        valid = steps < lengths.to(scores.device)[:, None, None]
        spoken = self._is_speech[states] & valid
        first = torch.where(spoken, steps, len(steps)).amin(2, keepdim=True)
        last = (steps * spoken).amax(2, keepdim=True)

        level = _mean(levels[:, None], spoken)[..., None]
        near = (
            (steps >= first - _NEAR) & (steps <= last + _NEAR) & ((steps < first) | (steps > last))
        )
        crowding = ((levels[:, None] > level) & near & valid).sum(2) / (2 * _NEAR)
        contrast = level[..., 0] - torch.where(valid, levels[:, None], torch.inf).amin(2)
        clarity = ((contrast - _NOISY_DB) / (_CLEAR_DB - _NOISY_DB)).clamp(0, 1)
        slack = _STRETCH_SLACK * (2 - clarity)
        score = _confidence(scores, states, spoken, slack) - _CROWDING_COST * crowding
        start, end = first[..., 0] / FRAME_RATE, last[..., 0] / FRAME_RATE + WINDOW
        return torch.stack([totals, score, start, end, clarity], dim=2)

    def _trellis(self, batch: int) -> Trellis:
        trellis = Trellis.of([self._bank], [0] * batch, self.model.device)
        return trellis.weighted(self.model.units.parameters)


def _confidence(scores: Tensor, states: Tensor, spoken: Tensor, slack: Tensor) -> Tensor:
    """Each path's mean ratio over its states, held down by its weakest stretch of states."""
    ratios = scores.gather(2, states.mT).mT * spoken
    # Number the speech states along each path, so that those it passed through are adjacent.
    entered = spoken & (states != pad(states, (1, -1), value=-1))
    order = (entered.cumsum(2) - 1).clamp_(min=0)
    empty = scores.new_zeros(*states.shape[:2], max(min(scores.shape[1:]), _STRETCH))
    frames = empty.scatter_add(2, order, spoken.to(scores.dtype))
    means = (empty.scatter_add(2, order, ratios) / frames.clamp(min=1)).clamp_(max=_BEST_STATE)
    stretches = torch.where(frames > 0, means, torch.inf).unfold(2, _STRETCH, 1).mean(3)
    return torch.minimum(_mean(means, frames > 0), stretches.amin(2) + slack)


def _mean(values: Tensor, chosen: Tensor) -> Tensor:
    return (values * chosen).sum(2) / chosen.sum(2).clamp(min=1)
