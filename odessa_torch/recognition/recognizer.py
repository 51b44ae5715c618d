"""The public face of a loaded model."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from odessa_torch.audio.files import clip_from_array, read_clip
from odessa_torch.audio.types import Samples
from odessa_torch.common.errors import AudioError, OdessaError
from odessa_torch.model import Model
from odessa_torch.recognition.decision import SENSITIVITY, Judge, Result
from odessa_torch.recognition.files import map_files, too_short
from odessa_torch.recognition.scorer import PhraseScorer

File = str | PathLike[str]


class Recognizer:
    """A model, ready to use. Get one from `odessa_torch.load`."""

    def __init__(self, model: Model, sensitivity: float = SENSITIVITY) -> None:
        self._model, self._sensitivity = model, sensitivity

    @property
    def phrases(self) -> tuple[str, ...]:
        """What the model can recognise."""
        return self._model.phrases

    def recognize(
        self, audio: File | ArrayLike, sample_rate: int | None = None, *, closed: bool = False
    ) -> Result:
        """Recognise a file, or an array with its `sample_rate`. `closed` never rejects."""
        (result,) = self._recognize([self._clip(audio, sample_rate)], closed)
        if result is None:
            raise too_short(audio if isinstance(audio, str | PathLike) else "the array")
        return result

    def recognize_files(
        self, paths: Iterable[File], *, closed: bool = False
    ) -> Iterator[Result | AudioError]:
        """Recognise many files in batches. A file that cannot be used yields its error."""
        files = [Path(path) for path in paths]
        return map_files(
            lambda _, clips: self._recognize(clips, closed), files, self._model.features
        )

    @cached_property
    def _scorer(self) -> PhraseScorer:
        return PhraseScorer(self._model)

    def _recognize(self, clips: list[Samples], closed: bool) -> list[Result | None]:
        return list(
            map(
                Judge(self._model, self._model.wake, self._sensitivity, closed).best,
                self._scorer.match_clips(clips),
            )
        )

    def _clip(self, audio: File | ArrayLike, sample_rate: int | None) -> Samples:
        rate = self._model.features.sample_rate
        if isinstance(audio, str | PathLike):
            return read_clip(Path(audio), rate)
        if sample_rate is None:
            raise OdessaError("an array needs its sample_rate, such as sample_rate=16000.")
        return clip_from_array(audio, sample_rate, rate)
