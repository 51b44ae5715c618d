"""The user's turn after a wake: finding where each utterance ends, and judging it whole."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

from odessa_torch.assistant.waking import LEAD, SLOWEST, replay
from odessa_torch.audio.ring_buffer import BLOCK, RingBuffer
from odessa_torch.audio.types import LIVE_RATE, Seconds
from odessa_torch.common.progress import log
from odessa_torch.features import FRAME_RATE
from odessa_torch.recognition.hearing import starter
from odessa_torch.recognition.judge import Judge, Result, describe
from odessa_torch.recognition.streams import ScoreStream

_HESITATION: Seconds = 0.55  # The longest pause inside a phrase.
_FADING: Seconds = 0.25  # A pause seems this much longer between weak sounds.
_ONSET: Seconds = 0.15  # How long speech takes to show that it has begun again.
_RETRY: Seconds = 0.6  # between tries, while the sound never stops
_ECHO: Seconds = 0.1  # Sound this soon after the wake word still belongs to it.
_STEP = 2  # blocks that the network takes at once
_LEAST_FRAMES = 15  # Anything shorter is a click or a breath.
_SPEECH = -0.5  # Silence's ratio is below this in speech.
_FAINT_DB = 25.0  # A command this much quieter than the wake word is from the next room.


class Turn:
    """Gives a Result for each utterance that begins between `start` and `deadline`.

    The phone model's network tells speech from noise, a quarter of a second behind the audio. A
    command is tried once speech has stopped for `pause`. Only if that leaves a longer phrase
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
        self._span = SLOWEST * judge.scorer.longest + 2 * self._hesitation + LEAD
        self._retry, self._overtime = (inf, 0.0) if judge.debt else (_RETRY, self._span)
        helper = judge.scorer.helper or starter(judge.scorer.model.device)
        self._stream, self._silences = ScoreStream(helper, LIVE_RATE), helper.units.silence_size
        self._fed = buffer.block_at(start - LEAD)
        self._known = round(self._fed * BLOCK * FRAME_RATE)  # frames told into speech and noise
        self._handled = start
        self._speech: list[int] = []  # the frames of the open utterance
        self._tried: Seconds = start
        self._latest: Result | None = None

    @property
    def is_over(self) -> bool:
        return not self._speech and self._known / FRAME_RATE > self.deadline

    def step(self, is_last: bool = False) -> Iterator[Result]:
        """Call after each block."""
        if is_last or self._buffer.blocks >= self._fed + _STEP:
            self._follow(is_last)
        if not self._speech:
            return
        now, end = self._buffer.time, (self._speech[-1] + 1) / FRAME_RATE
        quiet = self._known / FRAME_RATE - end
        if len(self._speech) >= _LEAST_FRAMES:
            has_stopped = quiet > 0 and self._tried < end + self._pause <= now
            is_due = now >= (
                self._due() or max(self._tried, self._speech[0] / FRAME_RATE) + self._retry
            )
            if has_stopped or is_last or (is_due and (self._due() or quiet < self._pause)):
                self._try()
        due = self._due()
        if due is not None and self._latest and (is_last or self._tried >= due):
            yield self._close(self._latest)
        elif due is None and (
            is_last or quiet > self._hesitation + _FADING or now > self.deadline + self._overtime
        ):
            yield from self._reject(end)

    def _follow(self, is_last: bool) -> None:
        ratios = self._stream.feed(self._buffer.since(self._fed), is_last)
        frames = (ratios[:, : self._silences].amax(1) < _SPEECH).nonzero()[:, 0] + self._known
        self._fed, self._known = self._buffer.blocks, self._known + len(ratios)
        for frame in frames.tolist():
            if self._speech or self._handled + _ECHO < frame / FRAME_RATE <= self.deadline:
                self._speech.append(frame)

    def _try(self) -> None:
        self._tried, self._latest = self._buffer.time, None
        start = max(self._speech[0] / FRAME_RATE - LEAD, self._tried - self._span)
        heard = replay(self._judge.scorer, self._buffer, start, self._handled)
        if heard and (result := self._judge.command(heard[0])):
            result = result.shifted(heard[1])
            if result.text and (self._is_faint(result) or result.start > self.deadline):
                result = replace(result, text=None, written=None, reason="too faint or too late")
            self._latest = result

    def _due(self) -> Seconds | None:
        """When the latest match may be acted on, if it was accepted."""
        if self._latest is None or self._latest.text is None:
            return None
        can_go_on = self._judge.scorer.can_go_on(self._latest.text)
        wait = self._hesitation + _ONSET if can_go_on else self._pause
        return self._latest.end + wait - BLOCK

    def _reject(self, end: Seconds) -> Iterator[Result]:
        latest, start = self._latest, round(self._speech[0] / FRAME_RATE, 3)
        if latest:
            latest = self._close(latest)
            latest = replace(latest, start=start, end=round(end, 3), intent=None, slots={})
        self._speech, self._handled = [], end
        if latest and not self._is_faint(latest):
            yield latest

    def _close(self, result: Result) -> Result:
        log.debug("%s", describe(result))
        self._speech, self._latest = [], None
        return result

    def _is_faint(self, result: Result) -> bool:
        return self._buffer.level(result.start, result.end) < self.level - _FAINT_DB
