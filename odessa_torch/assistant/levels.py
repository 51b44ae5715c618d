"""Telling the speaker from other sound by loudness, because a television can say "yes" too."""

from typing import NamedTuple

from odessa_torch.audio.ring_buffer import level_of
from odessa_torch.audio.types import LIVE_RATE, Samples, Seconds

_FAINT_DB = 25.0  # Sound this much quieter than the speaker is from the next room.
_BACKGROUND_DB = 10.0  # Sound that is nearer to the speaker's level may be a chime or the speaker.


class Levels(NamedTuple):
    """How loud some speech is, and the sound before it, in dB relative to full scale."""

    speech: float
    before: float

    @staticmethod
    def of(audio: Samples, start: Seconds, end: Seconds) -> "Levels":
        """The levels of the speech between two times in 16 kHz audio, and of all before it."""
        first, last = (max(round(time * LIVE_RATE), 0) for time in (start, end))
        return Levels(level_of(audio[first:last]), level_of(audio[:first]))

    @property
    def is_in_quiet(self) -> bool:
        return self.is_faint(self.before)

    def is_faint(self, level: float) -> bool:
        """Whether a sound of this level is too faint to be in the same room as this speaker."""
        return level < self.speech - _FAINT_DB

    def could_have_said(self, other: "Levels") -> bool:
        """Whether other speech is nearer to this speaker's level than to its own background.

        Most of a television's words are not. In a quiet room, even a soft word is.
        """
        background = min(other.before, self.speech - _BACKGROUND_DB)
        return other.speech > (self.speech + background) / 2
