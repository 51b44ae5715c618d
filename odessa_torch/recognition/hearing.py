"""A window of a clip that Whisper, the second pass, encodes once and then scores texts against."""

from collections.abc import Sequence

import torch

from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.features import FRAME_RATE
from odessa_torch.recognition.frame_scores import FrameScores
from odessa_torch.second_pass.decoder import Decoder, TextScore
from odessa_torch.second_pass.whisper import ADAPTED, Whisper

_BEFORE, _AFTER = 60, 35  # frames of margin before and after the speech


def window(clip: Samples, first: int, end: int) -> tuple[Samples, int]:
    """The samples of frames `first` to `end` of a 16 kHz clip, with a margin, and their offset.

    The offset is the frame of the clip at which the samples begin.
    """
    hop, first = LIVE_RATE // FRAME_RATE, max(first - _BEFORE, 0)
    return clip[first * hop : (end + _AFTER) * hop], first


class Hearing:
    """Whisper's encoding of the frames `span` of one clip, with a margin.

    `offset` is the frame of the clip at which the encoded window begins. `share` is the strength
    of Odessa's fine-tuned adapter for Whisper's encoder, from 0 to 1.
    """

    @torch.inference_mode()
    def __init__(
        self,
        whisper: Whisper,
        clip: FrameScores,
        span: tuple[int, int],
        language: str,
        share: float = ADAPTED,
    ) -> None:
        audio, self.offset = window(clip.wideband(), *span)
        self.whisper, self.span = whisper, span
        self.decoder = Decoder(whisper, audio, language, share)

    @torch.inference_mode()
    def scores(self, texts: Sequence[str]) -> dict[str, TextScore]:
        """Whisper's teacher-forced log probabilities of each text."""
        found = self.decoder.scores((text, "") for text in texts) if texts else {}
        return {text: score for (text, _), score in found.items()}

    @property
    @torch.inference_mode()
    def transcript(self) -> tuple[str, TextScore]:
        """Whisper's free (unconstrained) transcript, and its score.

        This is quickest after some texts have been scored, since it shares their beginnings.
        """
        return self.decoder.read()
