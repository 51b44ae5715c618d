"""The public API. docs/api.md describes it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from odessa_torch.assistant.dialogue import TIMEOUT, Dialogue, Event
from odessa_torch.audio.files import clip_from_array, read_clip, stream_arrays, stream_file
from odessa_torch.audio.microphone import open_microphone
from odessa_torch.audio.types import LIVE_RATE, Hertz, Samples
from odessa_torch.checkpoint import open_model
from odessa_torch.common.errors import AudioError, OdessaError
from odessa_torch.common.text import normalise
from odessa_torch.config import load_recipe
from odessa_torch.model import Model
from odessa_torch.recognition.decision import SENSITIVITY, Judge, Result
from odessa_torch.recognition.files import map_files, too_short
from odessa_torch.recognition.scorer import PhraseScorer
from odessa_torch.recognition.transcriber import Transcriber, Word
from odessa_torch.training.pipeline import train_and_save

File = str | PathLike[str]


def load(
    path: File | None = None, *, device: str = "auto", sensitivity: float = SENSITIVITY
) -> "Recognizer":
    """Open a model file. Without a path, open the user's latest, else the starter model."""
    return Recognizer(open_model(None if path is None else Path(path), device), sensitivity)


def train(
    config: File,
    *,
    data: File | None = None,
    out: File | None = None,
    wake: str | None = None,
    lexicon: File | None = None,
    lm: File | None = None,
    device: str = "auto",
) -> Path:
    """Train as `odessa train` does, and return the path of the model."""
    paths = {"data": data, "out": out, "lexicon": lexicon, "lm": lm}
    given: dict[str, Any] = {name: Path(path) for name, path in paths.items() if path is not None}
    recipe = load_recipe(Path(config)).overridden(wake=wake, **given)
    return train_and_save(recipe, device)


class Recognizer:
    """A model, ready to use. Get one from `load`."""

    def __init__(self, model: Model, sensitivity: float = SENSITIVITY) -> None:
        self._model = model
        self._judge = Judge(model, model.wake, sensitivity)

    @property
    def phrases(self) -> tuple[str, ...]:
        """What the model can recognise."""
        return self._model.phrases

    def recognize(
        self, audio: File | ArrayLike, sample_rate: int | None = None, *, closed: bool = False
    ) -> Result:
        """Recognise a file, or an array with its `sample_rate`. `closed` never rejects."""
        rate = self._model.features.sample_rate
        if isinstance(audio, str | PathLike):
            name, clip = str(audio), read_clip(Path(audio), rate)
        else:
            name, clip = "the array", clip_from_array(audio, _given(sample_rate), rate)
        (result,) = self._recognize([clip], closed)
        if result is None:
            raise too_short(name)
        return result

    def recognize_files(
        self, paths: Iterable[File], *, closed: bool = False
    ) -> Iterator[Result | AudioError]:
        """Recognise many files in batches. A file that cannot be used yields its error."""
        files = [Path(path) for path in paths]
        return map_files(
            lambda _, clips: self._recognize(clips, closed), files, self._model, self._scorer.states
        )

    def transcribe(
        self, audio: File | Iterable[ArrayLike], sample_rate: int | None = None
    ) -> Iterator[Word]:
        """Yield the words of a file, an array or a stream of chunks, each once it is certain."""
        chunks = _stream(audio, sample_rate, self._model.features.sample_rate)
        return self._transcriber.transcribe_stream(chunks)

    def listen(
        self,
        audio: File | Iterable[ArrayLike] | None = None,
        sample_rate: int | None = None,
        *,
        wake: str | None = None,
        timeout: float = TIMEOUT,
        microphone: str | None = None,
    ) -> Iterator[Event]:
        """Yield the events of the microphone, a file, or chunks of audio at `sample_rate`."""
        dialogue = Dialogue(
            self._scorer, wake and normalise(wake), self._judge.sensitivity, timeout
        )
        if audio is None:
            with open_microphone(microphone) as chunks:
                yield from chain.from_iterable(map(dialogue.feed, chunks))
        else:
            yield from chain.from_iterable(
                map(dialogue.feed, _stream(audio, sample_rate, LIVE_RATE))
            )
            yield from dialogue.finish()

    @cached_property
    def _scorer(self) -> PhraseScorer:
        return PhraseScorer(self._model)

    @cached_property
    def _transcriber(self) -> Transcriber:
        return Transcriber(self._model)

    def _recognize(self, clips: list[Samples], closed: bool) -> list[Result | None]:
        return list(map(replace(self._judge, closed=closed).best, self._scorer.match_clips(clips)))


def _stream(
    audio: File | Iterable[ArrayLike], sample_rate: int | None, rate: Hertz
) -> Iterator[Samples]:
    if isinstance(audio, str | PathLike):
        return stream_file(Path(audio), rate)
    return stream_arrays(audio, _given(sample_rate), rate)


def _given(sample_rate: int | None) -> Hertz:
    if sample_rate is None:
        raise OdessaError("an array needs its sample_rate, such as sample_rate=16000.")
    return sample_rate
