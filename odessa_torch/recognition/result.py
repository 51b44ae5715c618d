"""What recognition gives for a clip."""

from dataclasses import dataclass, field, replace
from typing import Any

from odessa_torch.audio.types import Seconds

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
    heard: str | None = None
    """The second pass's own reading of the clip, if it made one."""

    def shifted(self, offset: Seconds) -> "Result":
        return replace(self, start=round(self.start + offset, 3), end=round(self.end + offset, 3))

    def rejected(self, reason: str) -> "Result":
        return replace(self, text=None, written=None, intent=None, slots={}, reason=reason)


def describe(result: Result) -> str:
    """The line that --verbose shows."""
    return (
        f"{result.start:8.2f}-{result.end:.2f} s  {result.nearest}: score {result.score:.2f}, "
        f"threshold {result.threshold:.2f}, confidence {result.confidence:.2f}, "
        f"{result.reason or 'accepted'}"
    )


def explain(nearest: str | None, reason: str | None, heard: str | None) -> str:
    """A rejection, for people."""
    why = f'The nearest was "{nearest}": {reason}.' if nearest else f"Rejected: {reason}."
    return f'Heard "{heard}". {why}' if heard else why
