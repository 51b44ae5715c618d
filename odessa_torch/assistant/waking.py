"""Wake word detection on a stream: a cheap spotter runs all the time, and the judge verifies."""

from collections.abc import Iterator, Sequence

from odessa_torch.audio.resample import resample
from odessa_torch.audio.ring_buffer import BLOCK, RingBuffer
from odessa_torch.audio.types import LIVE_RATE, Seconds
from odessa_torch.common.errors import OdessaError, suggest
from odessa_torch.common.normalisation import as_written, find_phrase
from odessa_torch.common.progress import log
from odessa_torch.features import FRAME_RATE
from odessa_torch.model import Model
from odessa_torch.recognition.decision import shipped
from odessa_torch.recognition.frame_scores import TANDEM, FrameScores
from odessa_torch.recognition.judge import Detection, Judge
from odessa_torch.recognition.result import describe
from odessa_torch.recognition.search import PhraseSearch
from odessa_torch.recognition.spotter import Peaks, Spotter

LEAD: Seconds = 0.8
"""How much audio before a phrase is scored with it, as context."""
SLOWEST = 2.2
"""How many times its usual duration a phrase may take."""

# Blocks between runs of the spotter: usually, and while a wake word may be under way.
# Few large steps cost far less than many small ones.
_IDLE_STEP, _ALERT_STEP = 10, 2
_SHORTEST: Seconds = 0.15  # Less audio than this is not judged.


def choose_wakes(model: Model, wanted: str | Sequence[str] | None) -> tuple[str, ...]:
    """The phrases asked for, else the model's wake words, else "odessa", else its only phrase."""
    phrases, chosen = model.all_phrases, []
    for text in filter(None, [wanted] if isinstance(wanted, str) else wanted or ()):
        if (phrase := find_phrase(text, phrases)) is None:
            text = as_written(text)
            raise OdessaError(f"the model has no phrase {text!r}. {suggest(text, phrases)}")
        if phrase not in (*model.phrases, *(model.phones or model).phrases):
            raise OdessaError(
                f"{phrase!r} is typed in another language, so it cannot be listened for all the "
                f'time. Teach it as the wake word: odessa enroll --wake "{phrase}"'
            )
        chosen.append(phrase)
    obvious = [
        text for text in phrases if text == "odessa" or (len(phrases) == 1 and not model.is_foreign)
    ]
    return tuple(dict.fromkeys(chosen or model.wakes or obvious))


def replay(
    search: PhraseSearch, buffer: RingBuffer, start: Seconds, after: Seconds
) -> tuple[FrameScores, Seconds] | None:
    """Score the buffer from `start` to now, and drop the frames before `after`.

    It returns the scores and the time of their first frame, or None if too little is left.
    """
    block = buffer.block_at(start)
    skipped = max(0, round((after - block * BLOCK) * FRAME_RATE))
    begin = block * BLOCK + skipped / FRAME_RATE
    if buffer.time - begin < _SHORTEST:
        return None
    clip = resample(buffer.since(block), LIVE_RATE, search.model.features.sample_rate)
    return search.scorer.score_after(clip, skipped), begin


class WakeWatch:
    """Reports each of the judge's wake words on a buffer, as soon as it has ended."""

    def __init__(self, judge: Judge, buffer: RingBuffer) -> None:
        self.judge, self._buffer = judge, buffer
        self._spotters = [
            (
                Spotter(bank.model, own),
                Peaks(shipped().gates[TANDEM if bank.model.tandem else bank.kind]),
            )
            for bank in judge.search.banks
            if (own := [text for text in bank.texts if text in judge.wakes])
        ]
        self._span = SLOWEST * max(map(judge.search.duration, judge.wakes))
        self._looked, self._next = buffer.blocks, buffer.blocks + _IDLE_STEP
        self.handled: Seconds = 0.0  # Nothing before this time gives another wake.

    def step(self, is_last: bool = False) -> Iterator[Detection]:
        """Yield a wake word that has just ended, if there is one. Call it after each block."""
        buffer = self._buffer
        if buffer.blocks < self._next and not is_last:
            return
        samples, self._looked = buffer.since(self._looked), buffer.blocks
        ends, is_alert = [], False
        for spotter, peaks in self._spotters:
            ends += [end for _, end in peaks.feed(spotter.feed(samples, is_last).max(1), is_last)]
            is_alert |= peaks.is_open or spotter.under_way > peaks.gate / 2
        self._next = buffer.blocks + (_ALERT_STEP if is_alert else _IDLE_STEP)
        if ends and (found := self._verify(min(ends) / FRAME_RATE)):
            log.debug("%s%s", describe(found.result), " if a command follows" * bool(found.deficit))
            if found.result.text:
                self.handled = self.handled if found.deficit else found.result.end
                yield found

    def _verify(self, end: Seconds) -> Detection | None:
        """Have the judge look for a wake word in the audio around the spotter's peak at `end`."""
        if end < self.handled + _SHORTEST:
            return None
        heard = replay(self.judge.search, self._buffer, end - self._span - LEAD, self.handled)
        found = heard and self.judge.wake(heard[0])
        return Detection(found.result.shifted(heard[1]), found.deficit) if heard and found else None
