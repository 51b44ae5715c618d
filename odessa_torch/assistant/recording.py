"""Recognising the command in one speech-to-text request of the server.

The command may have begun in the audio that went to the client's wake word connection. Each `Start`
is such audio that may belong in front of the request's. See `handover.py`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from odessa_torch.assistant.handover import Start, Starts
from odessa_torch.audio.files import MIN_CLIP
from odessa_torch.audio.resample import resample
from odessa_torch.audio.types import LIVE_RATE, Samples, Seconds
from odessa_torch.features import FRAME_RATE
from odessa_torch.recognition.frame_scores import SPEECH, FrameScores
from odessa_torch.recognition.judge import Judge
from odessa_torch.recognition.result import Result

CUT_OFF = "its start may have been cut off. Pause after the wake word"
NO_SPEECH = "there was no speech"
NO_FIT = "no phrase or sentence fits it"

_NO_START = Start(np.zeros(0, np.float32), 0.0)
# Frames: for which a wake word may trail off, and of speech that show that something was said.
_TAIL, _BEGUN = 10, 5
_ONSET = LIVE_RATE // 100  # samples over which a recording's opening level is measured
_MID_WORD_DB = 12.0  # A recording that opens this near to its loudest began inside a word.
_AT_ONCE: Seconds = 0.05  # A command that begins sooner into the audio may have lost its start.


class Hearing(NamedTuple):
    """A recording's result, with the audio and the frame scores that it came from.

    Without `frames`, the audio must not be used further, as an answer or as free text.
    """

    result: Result
    audio: Samples
    frames: FrameScores | None = None


def hear(judge: Judge, audio: Samples, starts: Starts) -> Hearing:
    """The command in `audio`. If several starts fit it, they must all give the same command."""
    if len(audio) < MIN_CLIP * LIVE_RATE:
        return Hearing(_rejection(NO_SPEECH), audio)
    if not starts.fitting and any(_holds_speech(judge, start) for start in starts.lost):
        return Hearing(_rejection(CUT_OFF), audio)
    hearings = [_joined(judge, start, audio) for start in _distinct(judge, starts.fitting)]
    least_sure = min(hearings, key=lambda hearing: hearing.result.confidence)
    if len({_command(hearing.result) for hearing in hearings}) > 1:
        return Hearing(least_sure.result.rejected(CUT_OFF), audio)
    return least_sure


def _distinct(judge: Judge, starts: Sequence[Start]) -> list[Start]:
    """The starts that are worth trying.

    Of several, those with no speech after the wake word are replaced by one empty start.
    """
    if len(starts) == 1:
        return [*starts]
    spoken = [start for start in starts if _holds_speech(judge, start)]
    return spoken + [_NO_START] * (len(spoken) < len(starts) or not starts)


def _joined(judge: Judge, start: Start, audio: Samples) -> Hearing:
    """Recognise `audio` with `start` in front of it."""
    frames, join = _frame_scores(judge, start, audio)
    whole = frames.wideband()
    is_own = (frames.speech[0, join:] > SPEECH).sum() >= _BEGUN
    if not (is_own or start.is_certain) and join:  # What was said may be another room's.
        return Hearing(_rejection(NO_SPEECH), audio)
    if (result := judge.conclude(judge.propose(frames))) is None:
        return Hearing(_rejection(NO_FIT if frames.has_speech else NO_SPEECH), whole, frames)
    if _command(result) and result.end * FRAME_RATE <= join and not start.is_certain:
        return Hearing(_rejection(NO_SPEECH), audio)
    if not len(start.audio) and result.start < _AT_ONCE and _opens_mid_word(audio):
        return Hearing(result.rejected(CUT_OFF), whole)
    return Hearing(result, whole, frames)


def _frame_scores(judge: Judge, start: Start, audio: Samples) -> tuple[FrameScores, int]:
    """The frame scores of all that follows the wake word, and the frame at which `audio` begins."""
    skipped = round(min(start.wake_end, len(start.audio) / LIVE_RATE) * FRAME_RATE)
    rate = judge.search.model.features.sample_rate
    clip = resample(np.concatenate([start.audio, audio]), LIVE_RATE, rate)
    join = round(len(start.audio) / LIVE_RATE * FRAME_RATE) - skipped
    return judge.search.scorer.score_after(clip, skipped), join


def _holds_speech(judge: Judge, start: Start) -> bool:
    """Whether `start` has speech after its wake word."""
    if len(start.audio) / LIVE_RATE - start.wake_end < (_TAIL + _BEGUN) / FRAME_RATE:
        return False
    frames, _ = _frame_scores(judge, start, _NO_START.audio)
    return int((frames.speech[0, _TAIL:] > SPEECH).sum()) >= _BEGUN


def _opens_mid_word(audio: Samples) -> bool:
    powers = audio[: len(audio) // _ONSET * _ONSET].reshape(-1, _ONSET).var(1)
    return bool(powers[0] > powers.max() * 10 ** (-_MID_WORD_DB / 10))


def _command(result: Result) -> str | None:
    return result.question.written if result.question else result.written


def _rejection(reason: str) -> Result:
    return Result(None, 0.0, 0.0, "", 0.0, 0.0, reason)
