"""What recognition gives for a clip: a command, a question about one, or a rejection."""

from dataclasses import dataclass, field, replace
from typing import Any

from odessa_torch.audio.types import Seconds

# Reasons why a command is not accepted.
NO_AREA = "it requires the area that it was said in, which is not known or does not fit"
NOTHING_FITS = "it is like no phrase or sentence"
EXCLUDED = "it could act on an excluded domain"
GUARDED = "it is a guarded command, which needs a yes"


@dataclass(frozen=True)
class Question:
    """A command that waits for the user's yes. The fields are those of an accepted `Result`."""

    text: str
    written: str
    intent: str | None = None
    slots: dict[str, Any] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Result:
    """What was heard in a clip."""

    text: str | None
    """The phrase, or None unless it was accepted."""
    score: float
    """How well `nearest` fits the sound. Higher is better."""
    threshold: float
    """The score that `nearest` needs to be accepted, given all the other evidence in this clip."""
    nearest: str
    """The phrase that fits best, accepted or not."""
    start: Seconds
    end: Seconds
    reason: str | None = None
    """Why it was not accepted, in words meant for people."""
    intent: str | None = None
    """What an accepted sentence asks for. A plain phrase has none."""
    slots: dict[str, Any] = field(default_factory=dict, hash=False)
    confidence: float = 0.0
    """The probability that exactly `nearest` was said."""
    written: str | None = None
    """`text`, with names and numbers as the sentences' file writes them."""
    heard: str | None = None
    """The free transcript by the second pass (Whisper), if it made one."""
    question: Question | None = None
    """What to ask the speaker about, if the phrase is in doubt or guarded."""

    def shifted(self, offset: Seconds) -> "Result":
        return replace(self, start=round(self.start + offset, 3), end=round(self.end + offset, 3))

    def rejected(self, reason: str) -> "Result":
        return replace(
            self, text=None, written=None, intent=None, slots={}, reason=reason, question=None
        )

    def asked(self, reason: str) -> "Result":
        """An accepted result, turned into a question."""
        assert self.text and self.written  # noqa: PT018
        question = Question(self.text, self.written, self.intent, self.slots)
        return replace(self.rejected(reason), question=question)

    def confirmed(self) -> "Result":
        """The accepted result that a question becomes after a yes."""
        assert self.question is not None
        accepted = replace(self, question=None, reason=None, **vars(self.question))
        return replace(accepted, threshold=min(self.threshold, self.score))


def describe(result: Result) -> str:
    """The line that --verbose shows."""
    return (
        f"{result.start:8.2f}-{result.end:.2f} s  {result.nearest}: score {result.score:.2f}, "
        f"threshold {result.threshold:.2f}, confidence {result.confidence:.2f}, "
        f"{'asked: ' * bool(result.question)}{result.reason or 'accepted'}"
    )


def explain(nearest: str | None, reason: str | None, heard: str | None) -> str:
    """A message that tells the user why a clip was rejected."""
    why = f'The nearest was "{nearest}": {reason}.' if nearest else f"Rejected: {reason}."
    return f'Heard "{heard}". {why}' if heard else why
