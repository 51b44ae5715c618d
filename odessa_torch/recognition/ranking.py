"""From hypotheses and their evidence to one confidence: the decision network, priors and rivals."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import NamedTuple

import numpy as np

from odessa_torch.recognition import decision
from odessa_torch.recognition.bank import Hypothesis
from odessa_torch.recognition.decision import LONGER, NEAR_MISS, OTHER_SPEECH, RIVAL, Role, Verdict
from odessa_torch.recognition.taught_opposites import OPPOSITE_LEAD
from odessa_torch.recognition.wildcard_spelling import WILDCARD_LEAD

UNLIKE = "below the threshold"
"""The reason for a rejection when the sound is more like other speech."""

_TIE = 1e-3  # With no more lead than this, a rival has the same sounds.
_REASONS = {
    OTHER_SPEECH: UNLIKE,
    NEAR_MISS: "a part of it is missing or different",
    LONGER: "more was said than that",
    RIVAL: "too close to {rival!r}",
}


class Scored(NamedTuple):
    """A hypothesis, and its log odds against each alternative."""

    hypothesis: Hypothesis
    verdict: Verdict
    is_amid_speech: bool = False  # whether other words were heard beside it


class Ranking(NamedTuple):
    """The hypotheses of one clip, the likeliest first. There is at least one."""

    scored: list[Scored]
    competitors: list[Scored]  # those that would do something else than the first

    @property
    def best(self) -> Hypothesis:
        return self.scored[0].hypothesis

    @property
    def hypotheses(self) -> list[Hypothesis]:
        return [one.hypothesis for one in self.scored]

    @property
    def verdict(self) -> Verdict:
        return self.scored[0].verdict

    @property
    def log_odds(self) -> float:
        """The log odds that the best hypothesis was said, lowered by its competitors' odds."""
        others = [one.verdict.log_odds for one in self.competitors]
        return float(self.verdict.log_odds - np.logaddexp.reduce([0, *others]))

    def doubt(self, needed: float) -> str:
        """Why the best falls short of the log odds that are `needed`, in words for people."""
        if self.competitors and self.verdict.log_odds >= needed:
            return _REASONS[RIVAL].format(rival=self.competitors[0].hypothesis.text)
        doubt, rival = self.verdict.doubt, self.best.rivals[0].text if self.best.rivals else None
        if (
            doubt == NEAR_MISS
            and self.scored[0].is_amid_speech
            and self.verdict.against[LONGER] < 0
        ):
            return _REASONS[LONGER]  # Words sound different where they run into others.
        return _REASONS[NEAR_MISS if doubt == RIVAL and not rival else doubt].format(rival=rival)


@dataclass(frozen=True)
class Ranker:
    """Asks the decision network about each hypothesis, and adds what is known beforehand."""

    meaning: Callable[[str], Hashable]  # equal for texts that would do the same
    wakes: Collection[str]
    offsets: Mapping[Hashable, float]  # by meaning: log odds that corrections take away

    def role(self, hypothesis: Hypothesis) -> Role:
        return "wake" if hypothesis.text in self.wakes else "command"

    def offset(self, text: str) -> float | None:
        """None if no correction concerns it."""
        return self.offsets.get(self.meaning(text)) if self.offsets else None

    def rank(
        self,
        hypotheses: Sequence[Hypothesis],
        priors: Mapping[str, float] = {},
        ceiling: Callable[[Hypothesis], float] = lambda _: inf,
    ) -> Ranking | None:
        """Score and sort the hypotheses, or return None if there are none.

        `priors` are log odds to add against some alternatives.
        `ceiling` caps a command's log odds against a longer utterance, to allow for speech outside
        its own span.
        """
        scored = []
        for one in hypotheses:
            (verdict,) = decision.shipped().verdicts([one.evidence], self.role(one))
            offset = self.offset(one.text) or 0.0
            against = {x: y + priors.get(x, 0.0) - offset for x, y in verdict.against.items()}
            if abs(one.lead) < _TIE:
                against[RIVAL] = min(against[RIVAL], 0.0)
            against[RIVAL] = min(against[RIVAL], one.evidence.get(OPPOSITE_LEAD, inf))
            against[NEAR_MISS] = min(against[NEAR_MISS], one.evidence.get(WILDCARD_LEAD, inf))
            most = ceiling(one) if self.role(one) == "command" else inf
            against[LONGER] = min(against[LONGER], most)
            scored.append(Scored(one, Verdict(against), is_amid_speech=most < inf))
        if not scored:
            return None
        scored.sort(key=lambda one: -one.verdict.log_odds)
        effects = [self._effect(one.hypothesis) for one in scored]
        return Ranking(scored, [x for x, y in zip(scored, effects, strict=True) if y != effects[0]])

    def _effect(self, hypothesis: Hypothesis) -> Hashable:
        """Equal for hypotheses that would do the same, as all wake words do."""
        return None if self.role(hypothesis) == "wake" else self.meaning(hypothesis.text)
