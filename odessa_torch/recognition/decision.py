"""Accepting or rejecting a match."""

from collections.abc import Sequence
from dataclasses import dataclass

from odessa_torch.audio.types import Seconds
from odessa_torch.common.errors import OdessaError
from odessa_torch.model import Model, Thresholds
from odessa_torch.recognition.scorer import Match

SENSITIVITY = 0.5
_SENSITIVITY_RANGE = 5.0
_GOOD_FIT = 2.0
_LEAST_IN_NOISE = -2.0  # Noise masks every phrase alike, so by itself it scores nearly this.


@dataclass(frozen=True)
class Result:
    """What was heard in a clip."""

    text: str | None
    """The phrase, or None if it was rejected."""
    score: float
    """How much better `nearest` fits than other sound does."""
    threshold: float
    """The score that `nearest` needs."""
    nearest: str
    """The phrase that fits best, accepted or not."""
    start: Seconds
    end: Seconds
    reason: str | None = None
    """Why it was rejected, in words meant for people."""


def describe(result: Result) -> str:
    """The line that --verbose shows."""
    return (
        f"{result.start:8.2f}-{result.end:.2f} s  {result.nearest}: score {result.score:.2f}, "
        f"threshold {result.threshold:.2f}, {result.reason or 'accepted'}"
    )


@dataclass(frozen=True)
class Judge:
    """Applies a model's thresholds. `wake` is the phrase that must withstand hours of talk."""

    model: Model
    wake: str = ""
    sensitivity: float = SENSITIVITY
    closed: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.sensitivity <= 1:
            raise OdessaError(f"sensitivity is {self.sensitivity}, but must be from 0 to 1.")

    def threshold(self, text: str, clarity: float = 1.0) -> float:
        shift = (SENSITIVITY - self.sensitivity) * _SENSITIVITY_RANGE
        needed = self.model.thresholds.get(text, Thresholds())
        threshold = needed.wake if text == self.wake else needed.command
        return threshold + (1 - clarity) * max(_LEAST_IN_NOISE - threshold, 0.0) + shift

    def best(self, matches: Sequence[Match]) -> Result | None:
        """The verdict on the first of `matches`. None means that the clip can hold no phrase."""
        return self.verdict(matches[0], matches) if matches[0].fits else None

    def verdict(self, match: Match, matches: Sequence[Match]) -> Result:
        """Accept `match` if it scores well and no other phrase explains the same sound as well."""
        threshold = self.threshold(match.text, match.clarity)
        rival = next((m for m in matches if m is not match and m.fits and m.overlaps(match)), None)
        reason = None
        if not self.closed:
            if match.score < threshold:
                reason = "below the threshold"
            elif rival and match.total < rival.total + self._margin(match):
                reason = f"too close to {rival.text!r}"
        start, end = round(match.start, 3), round(match.end, 3)
        return Result(
            None if reason else match.text, match.score, threshold, match.text, start, end, reason
        )

    def _margin(self, match: Match) -> float:
        """The lead that a match needs over its rival. In a poor fit, a small lead is chance."""
        misfit = min(max(_GOOD_FIT - match.score, 0.0), 3.0)
        return self.model.decoding.margin * (1 + misfit)
