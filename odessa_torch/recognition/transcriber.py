"""Connected speech to words with times, from clips or from an endless stream."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from odessa_torch.audio.types import Samples, Seconds
from odessa_torch.features import FRAME_RATE, FrontEnd
from odessa_torch.hmm.recursions.beam_search import BeamSearch, SearchGraph, WordSpan
from odessa_torch.model import Model
from odessa_torch.recognition.streams import stream_scores


@dataclass(frozen=True)
class Word:
    """A word and when it was said, in seconds from the start of the audio."""

    word: str
    start: Seconds
    end: Seconds


class Transcriber:
    """A beam search over the model's language model or word loop, compiled once into a graph."""

    def __init__(self, model: Model) -> None:
        self.model, self.front_end = model, FrontEnd(model.features, model.device)
        grammar = model.grammar()
        self._vocabulary = grammar.words
        graph = model.graph(grammar, model.pause)
        self.graph = SearchGraph(graph, model.units.parameters * model.decoding.acoustic_scale)

    def transcribe_clips(self, clips: Sequence[Samples]) -> list[list[Word]]:
        features, lengths = self.front_end.of_clips(clips)
        scores = self._scores(features, lengths)
        return [[*self.search([row[:n]])] for row, n in zip(scores, lengths.tolist(), strict=True)]

    def transcribe_stream(self, chunks: Iterable[Samples]) -> Iterator[Word]:
        """Yield each word as soon as it is certain. The words are those of the whole clip."""
        return self.search(self._stream_scores(chunks))

    def search(self, blocks: Iterable[Tensor]) -> Iterator[Word]:
        """Decode blocks of scores (frames, densities), and yield each word once it is certain."""
        search = BeamSearch(self.graph, self.model.decoding.beam)
        for scores in blocks:
            yield from map(self._word, search.advance(scores))
        yield from map(self._word, search.finish())

    def _word(self, span: WordSpan) -> Word:
        return Word(self._vocabulary[span.label], span.start / FRAME_RATE, span.end / FRAME_RATE)

    @torch.inference_mode()
    def _scores(self, features: Tensor, lengths: Tensor) -> Tensor:
        return self.model.scores(features, lengths).mul_(self.model.decoding.acoustic_scale)

    def _stream_scores(self, chunks: Iterable[Samples]) -> Iterator[Tensor]:
        for scores in stream_scores(self.model, chunks):
            yield scores * self.model.decoding.acoustic_scale
