"""One utterance of a live stream: when to judge it, and when it is over (endpointing).

An utterance is judged whenever the speaker has paused, and at intervals while the sound goes on.
A command is acted on once it has been over for the `pause`. Only if more words may follow does it
wait out a hesitation.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from odessa_torch.assistant.waking import LEAD, SLOWEST, replay
from odessa_torch.audio.ring_buffer import BLOCK, RingBuffer
from odessa_torch.audio.types import Seconds
from odessa_torch.features import FRAME_RATE
from odessa_torch.recognition.judge import Judge
from odessa_torch.recognition.proposals import Proposal, Situation
from odessa_torch.recognition.result import Result

ECHO: Seconds = 0.1
"""Sound this soon after a word still belongs to it."""

_HESITATION: Seconds = 0.55  # the longest pause inside a phrase
_FADING: Seconds = 0.25  # Weak sounds go undetected, so a pause may seem this much longer.
_ONSET: Seconds = 0.15  # how long speech takes to show that it has begun again
_REST: Seconds = 1.5  # the time that the rest of a longer command may take
_RETRY: Seconds = 0.6  # between tries, while the sound never stops
_LEAST_FRAMES = 15  # Anything shorter is a click or a breath.
_BEGUN = 5  # frames of speech that show that somebody goes on
_TOO_SHORT = Result(None, 0.0, 0.0, "", 0.0, 0.0, "it is too short for any phrase")


@dataclass(frozen=True)
class Endpointing:
    """The lengths of time that end an utterance."""

    pause: Seconds  # the silence after a command
    longest: Seconds  # the usual length of the longest command
    is_patient: bool = True  # whether to keep trying while the sound never stops

    @property
    def hesitation(self) -> Seconds:
        return max(self.pause, _HESITATION)

    @property
    def span(self) -> Seconds:
        """The most audio that is judged at once."""
        return SLOWEST * self.longest + 2 * self.hesitation + LEAD


class _Attempt(NamedTuple):
    """What the first pass proposed, and the result after the second."""

    text: str
    end: Seconds
    log_odds: float
    result: Result


class Utterance:
    """Speech that begins at the frame `first`. No audio from before `earliest` is part of it."""

    def __init__(
        self,
        judge: Judge,
        buffer: RingBuffer,
        endpointing: Endpointing,
        situation: Situation,
        first: int,
        earliest: Seconds,
    ) -> None:
        self._judge, self._buffer, self._endpointing = judge, buffer, endpointing
        self._situation, self._earliest = situation, earliest
        self.start, self.end, self._frames = first / FRAME_RATE, (first + 1) / FRAME_RATE, 1
        self._last_try = self.start  # when it was last judged
        self._due: Seconds | None = None  # when to judge again, if a proposed command must wait
        self._attempt: _Attempt | None = None

    def extend(self, frame: int) -> None:
        """Add a frame of speech."""
        self.end, self._frames = (frame + 1) / FRAME_RATE, self._frames + 1

    @property
    def is_spoken(self) -> bool:
        return self._frames >= _LEAST_FRAMES

    def command(self, silence: Seconds, is_last: bool) -> Result | None:
        """The accepted command or the question in the utterance, once the speaker has finished.

        `silence` is how long it is known to have been quiet. Call it after each block.
        """
        has_paused = silence > 0 and self.end + self._endpointing.pause <= self._buffer.time
        is_new_pause = has_paused and self._last_try < self.end + self._endpointing.pause
        if not (self.is_spoken and (is_new_pause or is_last or self._is_due(silence))):
            return None
        result = self._try(has_paused or is_last, is_last)
        return result if result and _is_command(result) and (is_last or not self._due) else None

    def is_over(self, silence: Seconds, is_cut_off: bool) -> bool:
        return not self._due and (is_cut_off or silence > self._endpointing.hesitation + _FADING)

    def outcome(self) -> Result:
        """The rejection of the whole utterance, once it is over without a command."""
        if self.is_spoken and self._endpointing.is_patient and not self._attempt:
            self._try(has_paused=True, is_last=True)
        result = self._attempt.result if self._attempt else _TOO_SHORT
        result = result.rejected(result.reason or "more was said than that")
        return replace(result, start=round(self.start, 3), end=round(self.end, 3))

    def _is_due(self, silence: Seconds) -> bool:
        """Whether it is time to judge again: a command's wait is over, or the sound goes on.

        A try costs in proportion to the utterance, so tries grow rarer as that grows longer.
        """
        if self._due:
            return self._buffer.time >= self._due
        retry = self._last_try + max(_RETRY, (self._last_try - self.start) / 3)
        goes_on = silence < self._endpointing.pause
        return self._endpointing.is_patient and goes_on and self._buffer.time >= retry

    def _try(self, has_paused: bool, is_last: bool) -> Result | None:
        """Judge the audio so far.

        The first pass runs each time. The second waits until the proposed command is over.
        """
        judge, self._last_try, self._due = self._judge, self._buffer.time, None
        start = max(self.start - LEAD, self._last_try - self._endpointing.span)
        if not (heard := replay(judge.search, self._buffer, start, self._earliest)):
            return None
        proposal, offset = judge.propose(heard[0], self._situation), heard[1]
        if proposal.ranking and not judge.is_hopeless(proposal):
            best = proposal.ranking.best
            # A skip word must be over too, or the start of a longer word could pass for one.
            end = max([best.end, *(word.end for word in proposal.skipped)])
            goes_on = proposal.clip.speech[0, end + round(ECHO * FRAME_RATE) :].sum() > _BEGUN
            if not is_last:
                over = offset + best.span[1] + (end - best.end) / FRAME_RATE
                self._due = self._when_over(best.text, over, bool(goes_on))
        elif not has_paused:
            return None
        result = None if self._due else self._conclude(proposal, offset, has_paused)
        if result and result.question:
            self._due = self._when_over(result.nearest, result.end, not has_paused, asks=True)
        elif result and result.text:
            self._due = self._when_over(result.nearest, result.end)
        return result

    def _conclude(self, proposal: Proposal, offset: Seconds, has_paused: bool) -> Result | None:
        """The result after the second pass, which is reused while the proposal hardly changes."""
        best = proposal.ranking.best if proposal.ranking else None
        text, end = (best.text, best.end) if best else ("", 0)
        if seeks_text := self._judge.seeks_text and has_paused:
            end = proposal.clip.spoken[1]
        last, time = self._attempt, offset + end / FRAME_RATE
        is_same = last and last.text == text and abs(last.end - time) < ECHO
        # Two log odds of -inf differ by NaN, which must count as unchanged.
        if last and is_same and not abs(proposal.log_odds - last.log_odds) > 1:
            return last.result
        if (result := self._judge.conclude(proposal, seeks_text)) is None:
            return None
        self._attempt = _Attempt(text, time, proposal.log_odds, result.shifted(offset))
        return self._attempt.result

    def _when_over(
        self, text: str, end: Seconds, goes_on: bool = False, asks: bool = False
    ) -> Seconds | None:
        """The time from which a command that ended at `end` may be acted on. None if it has come.

        If speech `goes_on`, the decision must hear enough of it to tell whose it is. A question
        waits as long as a command that could continue, since more words may settle it. It waits
        longest if the command could continue and speech does go on.
        """
        can_go_on = self._judge.search.can_go_on(text)
        if asks and goes_on and can_go_on:
            wait = _REST
        elif asks or can_go_on:
            wait = self._endpointing.hesitation + _ONSET
        else:
            wait = self._endpointing.hesitation if goes_on else self._endpointing.pause
        return due if (due := end + wait - BLOCK) > self._buffer.time else None


def _is_command(result: Result) -> bool:
    return bool(result.text or result.question)
