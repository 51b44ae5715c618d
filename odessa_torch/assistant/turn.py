"""The user's turn after a wake: finding where each utterance ends, and judging it whole."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import NamedTuple

from odessa_torch.assistant.waking import LEAD, SLOWEST, replay
from odessa_torch.audio.ring_buffer import BLOCK, RingBuffer
from odessa_torch.audio.types import LIVE_RATE, Seconds
from odessa_torch.common.progress import log
from odessa_torch.features import FRAME_RATE
from odessa_torch.recognition.frame_scores import starter
from odessa_torch.recognition.judge import Judge, Proposal
from odessa_torch.recognition.result import Result, describe
from odessa_torch.recognition.streams import ScoreStream

_HESITATION: Seconds = 0.55  # The longest pause inside a phrase.
_FADING: Seconds = 0.25  # A pause seems this much longer between weak sounds.
_ONSET: Seconds = 0.15  # How long speech takes to show that it has begun again.
_RETRY: Seconds = 0.6  # between tries, while the sound never stops
_ECHO: Seconds = 0.1  # Sound this soon after the wake word still belongs to it.
_STEP = 2  # blocks that the network takes at once
_LEAST_FRAMES = 15  # Anything shorter is a click or a breath.
_BEGUN = 5  # frames of speech
_SPEECH = -0.5  # Silence's ratio is below this in speech.
_FAINT_DB = 25.0  # A command this much quieter than the wake word is from the next room.
_NOTHING_FITS = Result(None, 0.0, 0.0, "", 0.0, 0.0, "it is too short for any phrase")


class _Judged(NamedTuple):
    """What was proposed, and how that came out."""

    text: str
    end: Seconds
    log_odds: float
    result: Result


class Turn:
    """Gives a Result for each utterance that begins between `start` and `deadline`.

    The phone model's network tells speech from noise, a quarter of a second behind the audio. A
    command is judged once it has been over for `pause`. Only if that leaves a longer phrase
    possible does it wait out a hesitation. A doubtful wake word was most likely talk that goes on,
    so a turn with a debt makes no tries until there is a pause, and gets no extra time.
    """

    def __init__(
        self,
        judge: Judge,
        buffer: RingBuffer,
        start: Seconds,
        timeout: Seconds,
        pause: Seconds,
        level: float,
    ) -> None:
        self.start, self.deadline, self.level = start, round(start + timeout, 3), level
        self._judge, self._buffer, self._pause = judge, buffer, pause
        self._hesitation = max(pause, _HESITATION)
        self._span = SLOWEST * judge.search.longest + 2 * self._hesitation + LEAD
        self._retry, self._overtime = (inf, 0.0) if judge.debt else (_RETRY, self._span)
        helper = judge.search.helper or starter(judge.search.model.device)
        self._stream, self._silences = ScoreStream(helper, LIVE_RATE), helper.units.silence_size
        self._fed = buffer.block_at(start - LEAD)
        self._known = round(self._fed * BLOCK * FRAME_RATE)  # frames told into speech and noise
        self._handled = self._tried = start
        self._speech: list[int] = []  # the frames of the open utterance
        self._due: Seconds | None = None  # when the latest proposal will have been over for long
        self._judged: _Judged | None = None

    @property
    def is_over(self) -> bool:
        return not self._speech and self._known / FRAME_RATE > self.deadline

    def step(self, is_last: bool = False) -> Iterator[Result]:
        """Call after each block."""
        if is_last or self._buffer.blocks >= self._fed + _STEP:
            self._follow(is_last)
        if not self._speech:
            return
        now, start = self._buffer.time, self._speech[0] / FRAME_RATE
        quiet = self._known / FRAME_RATE - (end := (self._speech[-1] + 1) / FRAME_RATE)
        has_stopped = quiet > 0 and self._tried < end + self._pause <= now
        is_final = is_last or now > self.deadline + self._overtime
        # A try costs in proportion to the utterance, so tries grow rarer as that grows longer.
        retry = max(self._tried, start) + max(self._retry, (self._tried - start) / 3)
        is_due = now >= self._due if self._due else now >= retry and quiet < self._pause
        is_spoken = len(self._speech) >= _LEAST_FRAMES
        if is_spoken and (has_stopped or is_due or is_last):
            result = self._try(is_last or (quiet > 0 and end + self._pause <= now), is_last)
            if result and result.text and (is_last or not self._due):
                yield self._close(result)
                return
        if not self._due and (is_final or quiet > self._hesitation + _FADING):
            if is_spoken and not (self._judged or self._judge.debt):
                self._try(has_stopped=True, is_last=True)
            result = self._judged.result if self._judged else _NOTHING_FITS
            result = result.rejected(result.reason or "more was said than that")
            self._close(result := replace(result, start=round(start, 3), end=round(end, 3)))
            self._handled = end
            if is_spoken and not self._is_faint(result):
                yield result

    def _follow(self, is_last: bool) -> None:
        ratios = self._stream.feed(self._buffer.since(self._fed), is_last)
        frames = (ratios[:, : self._silences].amax(1) < _SPEECH).nonzero()[:, 0] + self._known
        self._fed, self._known = self._buffer.blocks, self._known + len(ratios)
        for frame in frames.tolist():
            if self._speech or self._handled + _ECHO < frame / FRAME_RATE <= self.deadline:
                self._speech.append(frame)

    def _try(self, has_stopped: bool, is_last: bool) -> Result | None:
        """The first pass runs each time. The second waits until what is proposed is over."""
        judge, self._tried, self._due = self._judge, self._buffer.time, None
        start = max(self._speech[0] / FRAME_RATE - LEAD, self._tried - self._span)
        if not (heard := replay(judge.search, self._buffer, start, self._handled)):
            return None
        proposal, begin = judge.propose(heard[0]), heard[1]
        if not judge.is_hopeless(proposal):
            best = proposal.opinions[0].hypothesis
            after = proposal.clip.speech[0, best.end + round(_ECHO * FRAME_RATE) :]
            ending = best.text, begin + best.span[1], bool(after.sum() > _BEGUN)
            self._due = None if is_last else self._when_over(*ending)
        elif not has_stopped:
            return None
        result = None if self._due else self._conclude(proposal, begin, has_stopped)
        if result and result.text:
            self._due = self._when_over(result.text, result.end)
        return result

    def _conclude(self, proposal: Proposal, begin: Seconds, has_stopped: bool) -> Result | None:
        """The second pass is not asked twice about the same thing."""
        best = proposal.opinions[0].hypothesis if proposal.opinions else None
        text, end = (best.text, best.end) if best else ("", 0)
        if seeks_text := self._judge.seeks_text and has_stopped:
            end = proposal.clip.spoken[1]
        last, time = self._judged, begin + end / FRAME_RATE
        is_same = last and last.text == text and abs(last.end - time) < _ECHO
        if last and is_same and not abs(proposal.log_odds - last.log_odds) > 1:
            return last.result
        if (result := self._judge.conclude(proposal, seeks_text)) is None:
            return None
        result = result.shifted(begin)
        if result.text and (self._is_faint(result) or result.start > self.deadline):
            result = result.rejected("too faint or too late")
        self._judged = _Judged(text, time, proposal.log_odds, result)
        return result

    def _when_over(self, text: str, end: Seconds, goes_on: bool = False) -> Seconds | None:
        """When a command that ended then may be acted on, if that is yet to come.

        If speech `goes_on`, the decision must hear enough of it to tell whose it is.
        """
        wait = self._hesitation if goes_on else self._pause
        wait = self._hesitation + _ONSET if self._judge.search.can_go_on(text) else wait
        return due if (due := end + wait - BLOCK) > self._buffer.time else None

    def _close(self, result: Result) -> Result:
        if result.nearest:
            log.debug("%s", describe(result))
        self._speech, self._judged, self._due = [], None, None
        return result

    def _is_faint(self, result: Result) -> bool:
        return self._buffer.level(result.start, result.end) < self.level - _FAINT_DB
