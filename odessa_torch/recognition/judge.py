"""Accepting or rejecting what was heard."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import torch

from odessa_torch.audio.types import Samples, Seconds
from odessa_torch.common.errors import OdessaError
from odessa_torch.recognition.bank import Bank, Match
from odessa_torch.recognition.decision import (
    Role,
    Verdict,
    contrasted,
    decide,
    probability,
    softplus,
)
from odessa_torch.recognition.hearing import Sound
from odessa_torch.recognition.scorer import PhraseScorer

SENSITIVITY = 0.5

_SENSITIVITY_RANGE = 5.0  # in log odds
# The log odds that a command can lend its wake word. People also give orders to each other.
_MOST_LENT = 4.0
_BACKED_MARGIN = 0.5  # A word that needs the loan is also more often a near miss.
_SHORTEST = 12  # Frames. A shorter stretch holds no word.
_MOST_EXCUSED = 3  # polite words to each side
_REASONS = {
    "like": "below the threshold",
    "whole": "a part of it is missing or different",
    "ahead": "too close to {rival!r}",
    "meant": "too close to {rival!r}",
    "alone": "more was said than that",
    "spoken": "it did not sound like speech",
}
NO_AREA = "it requires the area that it was said in, which is not known or does not fit"


@dataclass(frozen=True)
class Result:
    """What was heard in a clip."""

    text: str | None
    """The phrase, or None if it was rejected."""
    score: float
    """How much better `nearest` fits than other sound does."""
    threshold: float
    """The score that `nearest` needs, given all the other evidence in this clip."""
    nearest: str
    """The phrase that fits best, accepted or not."""
    start: Seconds
    end: Seconds
    reason: str | None = None
    """Why it was rejected, in words meant for people."""
    intent: str | None = None
    """What an accepted sentence asks for. A plain phrase has none."""
    slots: dict[str, Any] = field(default_factory=dict, hash=False)
    confidence: float = 0.0
    """The probability that exactly `nearest` was said."""
    written: str | None = None
    """`text`, with names and numbers as the sentences' file writes them."""

    def shifted(self, offset: Seconds) -> "Result":
        return replace(self, start=round(self.start + offset, 3), end=round(self.end + offset, 3))


def describe(result: Result) -> str:
    """The line that --verbose shows."""
    return (
        f"{result.start:8.2f}-{result.end:.2f} s  {result.nearest}: score {result.score:.2f}, "
        f"threshold {result.threshold:.2f}, confidence {result.confidence:.2f}, "
        f"{result.reason or 'accepted'}"
    )


def checked_sensitivity(sensitivity: float) -> float:
    if not 0 <= sensitivity <= 1:
        raise OdessaError(f"sensitivity is {sensitivity}, but must be from 0 to 1.")
    return sensitivity


def verdict_on(match: Match, role: Role) -> Verdict:
    """A taught phrase that is English is also tried as if it were typed."""
    verdict = decide(match.evidence, match.kind, role)
    if match.as_typed:
        typed = decide(match.as_typed, "typed", role)
        verdict = verdict.beside(typed, role, match.evidence.narrowness)
    return contrasted(verdict, match.contrast.evidence) if match.contrast else verdict


class Call(NamedTuple):
    """A wake word. With a `debt` it might have been talk, and only a command can settle that."""

    result: Result
    debt: float = 0.0  # in log odds


class _Opinion(NamedTuple):
    log_odds: float
    match: Match
    verdict: Verdict


@dataclass(frozen=True)
class Judge:
    """Accepts a phrase that is more likely said than not. `wakes` must withstand hours of talk."""

    scorer: PhraseScorer
    wakes: Collection[str] = ()
    sensitivity: float = SENSITIVITY
    closed: bool = False
    debt: float = 0.0  # that of the Call before, which a command must be clear enough to pay
    area: str | None = None  # that it listens in

    def recognise(self, clips: Sequence[Samples]) -> list[Result | None]:
        """The phrase in each clip. None means that the clip is too short for any."""
        return self._whole(self.scorer.hear(clips), self._taught_polite)

    def command(self, clip: Sound) -> Result | None:
        """The command that is all of a clip, but for wake words and polite words around it."""
        return self._whole(clip, {*self._taught_polite, *self.wakes})[0]

    def wake(self, clip: Sound) -> Call | None:
        """The wake word in a clip, whatever else is said.

        Talk is seldom followed by a command, so that would speak for the word. It would not speak
        against a near miss, since people give orders to Vanessa too. A word that has been
        corrected for waking by mistake must stand alone.
        """
        matches = self.scorer.matches_among(clip, self.wakes)
        if (alone := self._result([*map(self._opinion, matches)])) is None:
            return None
        if not alone.text and alone.nearest not in self.scorer.model.threshold_offsets:
            backed = self._result([self._opinion(match, _MOST_LENT) for match in matches])
            if backed and backed.score - backed.threshold > _BACKED_MARGIN:
                return Call(backed, min(alone.threshold - alone.score, _MOST_LENT))
        return Call(alone)

    def _whole(self, sound: Sound, without: Collection[str]) -> list[Result | None]:
        results = []
        for row, matches in enumerate(self.scorer.matches(sound, without)):
            opinions = [self._opinion(match) for match in matches]
            crowded = [one.match for one in opinions if self._is_only_crowded(one.verdict)]
            if crowded and (clip := self._excused(sound.clip(row), crowded[0])):
                opinions = [*map(self._opinion, self.scorer.matches(clip, without)[0])]
            results.append(self._result(opinions))
        return results

    def _opinion(self, match: Match, credit: float = 0.0) -> _Opinion:
        role: Role = "wake" if match.text in self.wakes else "command"
        verdict = verdict_on(match, role).moved("like", credit - self.debt)
        caution = self.scorer.model.threshold_offsets.get(match.text, 0.0)
        return _Opinion(verdict.log_odds - caution, match, verdict)

    def _result(self, opinions: list[_Opinion]) -> Result | None:
        """Only one part of a model can be right, unless both name the same words."""
        if not opinions:
            return None
        (log_odds, match, verdict), *others = sorted(opinions, key=lambda one: -one.log_odds)
        doubt = verdict.doubt
        rival = (match.contrast if doubt == "meant" and match.contrast else match).rival
        for other in (one for one in others if one.match.text != match.text):
            log_odds -= softplus(other.log_odds)
            if other.log_odds > 0:
                doubt, rival = "ahead", other.match.text
        spare = log_odds + (self.sensitivity - SENSITIVITY) * _SENSITIVITY_RANGE
        start, end = (round(time, 3) for time in match.span)
        result = Result(match.text, match.score, match.score - spare, match.text, start, end)
        result = replace(result, confidence=probability(log_odds))
        if spare < 0 and not self.closed:
            reason = _REASONS["like" if doubt == "ahead" and not rival else doubt]
            return replace(result, text=None, reason=reason.format(rival=rival))
        if (reading := self.scorer.read(match.text, self.area)) is None:
            return replace(result, written=match.text)
        if reading.lacks_area and not self.closed:
            return replace(result, text=None, reason=NO_AREA)
        result, meaning = replace(result, written=reading.written), reading.meaning
        if reading.lacks_area:
            return result
        return replace(result, intent=meaning.intent, slots=meaning.slots)

    @staticmethod
    def _is_only_crowded(verdict: Verdict) -> bool:
        return verdict.answers.get("alone", 9.0) < 2 and verdict.ignoring("alone").log_odds > -3

    @torch.inference_mode()
    def _excused(self, clip: Sound, match: Match) -> Sound | None:
        """The clip, with the polite words and wake words around `match` replaced by quiet."""
        speech, length = clip.speech.clone(), int(clip.lengths[0])
        stretches = [(0, match.first, _MOST_EXCUSED), (match.end, length, _MOST_EXCUSED)]
        while stretches:
            first, end, left = stretches.pop()
            is_spoken = left and speech[0, first:end].sum() >= _SHORTEST
            if is_spoken and (found := self._excuse(clip.clip(0, first, end))):
                low, high = first + found.first, first + found.end
                speech[0, max(low - 3, 0) : high + 3] = 0
                stretches += [(first, low, left - 1), (high, end, left - 1)]
        if speech.equal(clip.speech):
            return None
        levels = torch.where(speech == clip.speech, clip.levels, clip.levels.quantile(0.1))
        return clip._replace(speech=speech, levels=levels)

    def _excuse(self, clip: Sound) -> Match | None:
        """It only has to sound like one. A slurred "please" changes no meaning."""
        matches = self.scorer.matches_among(clip, {*self.wakes, *self._taught_polite})
        if self._typed_polite:
            matches += filter(None, self._typed_polite.match(clip))

        def log_odds(match: Match) -> float:
            return verdict_on(match, "command").ignoring("alone", "ahead", "whole").log_odds

        return max((match for match in matches if log_odds(match) > 0), key=log_odds, default=None)

    @cached_property
    def _all_polite(self) -> list[str]:
        model = self.scorer.model
        skipped = model.all_sentences.skip_words if model.all_sentences else ()
        return list(dict.fromkeys([*model.polite, *skipped]))

    @cached_property
    def _taught_polite(self) -> set[str]:
        """Those that are phrases too, and so are never commands."""
        return set(self._all_polite) & set(self.scorer.model.all_phrases)

    @cached_property
    def _typed_polite(self) -> Bank | None:
        if (helper := self.scorer.helper) is None:
            return None
        helper = helper.with_words({word for text in self._all_polite for word in text.split()})
        texts = [text for text in self._all_polite if not helper.unknown_words(text)]
        return Bank(helper, texts) if texts else None
