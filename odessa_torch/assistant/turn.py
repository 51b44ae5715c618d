"""The user's turn: the time after a wake word or a question in which Odessa listens."""

from collections.abc import Iterator

from odessa_torch.assistant.levels import Levels
from odessa_torch.assistant.speech import SpeechDetector
from odessa_torch.assistant.utterance import ECHO, Endpointing, Utterance
from odessa_torch.assistant.waking import LEAD
from odessa_torch.audio.ring_buffer import RingBuffer
from odessa_torch.audio.types import Seconds
from odessa_torch.common.progress import log
from odessa_torch.features import FRAME_RATE
from odessa_torch.recognition.frame_scores import JUST_BEFORE, starter
from odessa_torch.recognition.judge import Judge
from odessa_torch.recognition.proposals import Situation
from odessa_torch.recognition.result import Result, describe


class Turn:
    """Gives a Result for each utterance that begins between `start` and `deadline`.

    `speaker` has the levels of the wake word. Far fainter speech is ignored.
    """

    def __init__(
        self,
        judge: Judge,
        buffer: RingBuffer,
        start: Seconds,
        timeout: Seconds,
        endpointing: Endpointing,
        situation: Situation,
        speaker: Levels,
    ) -> None:
        self.start, self.deadline, self.speaker = start, round(start + timeout, 3), speaker
        self._judge, self._buffer = judge, buffer
        self._endpointing, self._situation = endpointing, situation
        phone_model = judge.search.phone_model or starter(judge.search.model.device)
        self._detector = SpeechDetector(phone_model, buffer, start - LEAD, speaker.speech)
        self._utterance: Utterance | None = None
        self._handled = start  # the end of the last utterance
        self._rejected: Result | None = None  # the last rejected utterance that was speech

    @property
    def is_over(self) -> bool:
        return self._utterance is None and self._detector.time > self.deadline

    def step(self, is_last: bool = False) -> Iterator[Result]:
        """Yield the result of an utterance that has just ended. Call it after each block."""
        for frame in self._detector.step(is_last):
            if self._utterance:
                self._utterance.extend(frame)
            elif self._handled + ECHO < frame / FRAME_RATE <= self.deadline:
                self._utterance = self._begin(frame)
        if (utterance := self._utterance) is None:
            return
        silence = self._detector.time - utterance.end
        overtime = self._endpointing.span * self._endpointing.is_patient
        is_cut_off = is_last or self._buffer.time > self.deadline + overtime
        result = utterance.command(silence, is_last)
        if result and result.start <= self.deadline and not self._is_faint(result):
            yield self._close(result)
        elif utterance.is_over(silence, is_cut_off):
            result = self._close(utterance.outcome())
            if utterance.is_spoken and not self._is_faint(result):
                self._rejected = result
                yield result

    def levels(self, result: Result) -> Levels:
        """The levels of one of this turn's results, and of up to a second before it."""
        before = self._buffer.level(max(result.start - 1, self.start), result.start)
        return Levels(self._buffer.level(result.start, result.end), before)

    def _begin(self, frame: int) -> Utterance:
        follows = self._rejected and frame / FRAME_RATE - self._rejected.end < JUST_BEFORE
        situation = self._situation._replace(follows_speech=bool(follows))
        return Utterance(
            self._judge, self._buffer, self._endpointing, situation, frame, self._handled
        )

    def _close(self, result: Result) -> Result:
        if result.nearest:
            log.debug("%s", describe(result))
        self._utterance, self._handled = None, result.end
        return result

    def _is_faint(self, result: Result) -> bool:
        return self.speaker.is_faint(self.levels(result).speech)
