"""Voice activity detection on a live stream, by the phone model's network."""

from odessa_torch.audio.ring_buffer import BLOCK, RingBuffer
from odessa_torch.audio.types import LIVE_RATE, Seconds
from odessa_torch.features import FRAME_RATE
from odessa_torch.model import Model
from odessa_torch.recognition.streams import ScoreStream

_STEP = 2  # blocks that the network takes at once
_HEADROOM_DB = 12.0  # Sound further above the speaker's level is turned down.
_SPEECH = -0.5  # In speech, the log likelihood ratio of silence is below this.


class SpeechDetector:
    """Tells speech from noise in a buffer from `start` on, a quarter of a second behind it.

    Its features are relative to the recent level. So a sound far above the speaker's `level` in dB,
    such as a chime, is turned down, or the command after it would pass for silence.
    """

    def __init__(
        self, phone_model: Model, buffer: RingBuffer, start: Seconds, level: float
    ) -> None:
        self._loudest = 10 ** ((level + _HEADROOM_DB) / 20)
        self._stream, self._buffer = ScoreStream(phone_model, LIVE_RATE), buffer
        self._silences = phone_model.units.silence_size
        self._next_block = buffer.block_at(start)
        self._next_frame = round(self._next_block * BLOCK * FRAME_RATE)

    @property
    def time(self) -> Seconds:
        """The time in the stream up to which frames have been classified."""
        return self._next_frame / FRAME_RATE

    def step(self, is_last: bool = False) -> list[int]:
        """Return the numbers of the new frames that are speech. Call it after each block."""
        if self._buffer.blocks < self._next_block + _STEP and not is_last:
            return []
        blocks = self._buffer.since(self._next_block).reshape(-1, round(BLOCK * LIVE_RATE))
        gains = self._loudest / blocks.std(1, keepdims=True).clip(min=self._loudest)
        ratios = self._stream.feed((blocks * gains).ravel(), is_last)
        is_speech = ratios[:, : self._silences].amax(1) < _SPEECH
        frames = is_speech.nonzero()[:, 0] + self._next_frame
        self._next_block, self._next_frame = self._buffer.blocks, self._next_frame + len(ratios)
        return frames.tolist()
