"""Forced alignment: when each word, unit and state of a known transcript was said."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from odessa_torch.audio.files import stream_file
from odessa_torch.audio.types import Samples, Seconds
from odessa_torch.common.errors import AudioError, TooLongError
from odessa_torch.corpus.utterance import Utterance
from odessa_torch.features import FRAME_RATE, FrontEnd
from odessa_torch.hmm import recursions
from odessa_torch.hmm.emissions.network import Network
from odessa_torch.hmm.graphs.graph import NO_WORD, Graph, Ints
from odessa_torch.hmm.graphs.trellis import Trellis
from odessa_torch.hmm.graphs.units import SILENCE
from odessa_torch.language.grammar import Grammar, WordArc, sentence
from odessa_torch.language.lexicon import ONSET, missing_words
from odessa_torch.model import Model
from odessa_torch.recognition.files import map_files, too_short
from odessa_torch.recognition.streams import stream_scores
from odessa_torch.recognition.transcriber import Word

_WINDOW = 2_400  # frames of a long recording that are aligned at once
_OVERLAP = 600  # frames at a window's end that the next window aligns again
_WINDOW_WORDS = 160  # the most words that a window may hold
_SILENCE_BOOST = 2.0  # in log odds
_GARBAGE = " "  # the word of the garbage model, which fits any sound. No transcript has it.
_GARBAGE_COST = 2.0  # in log odds a frame, below the frame's best density
# The penalty for garbage between two words. It keeps a short word from moving to a similar sound.
_GAP_COST = 40.0
_FIT_FRAMES = 80  # frames over which the fit is averaged to find doubtful places
_POOR_FIT = -0.7  # A lower mean log likelihood ratio is doubtful. Right words score well above 0.


@dataclass(frozen=True)
class Alignment:
    duration: Seconds
    words: list[Word]
    units: list[Word]  # the phones, or whatever else the model has an HMM for
    states: Ints  # for each frame, its place in the transcript's graph, or -1 in silence
    doubts: list[tuple[Seconds, Seconds]]  # where the sound is not what the transcript says


class Passage(NamedTuple):
    """A best path, with one entry a frame."""

    states: Ints
    rows: Ints  # each state's row in the model's table of transitions
    labels: Ints  # the place of the word in the transcript
    fits: np.ndarray  # the log likelihood ratio of the state's density to the background


class Transcript(NamedTuple):
    """A transcript's alignment graph, and which of its states belong to the garbage model."""

    graph: Graph
    is_garbage: np.ndarray  # for each state


def align_files(model: Model, utterances: Sequence[Utterance]) -> Iterator[Alignment | AudioError]:
    """Each file's alignment, or the reason why it has none."""
    model = _favouring_silence(model)
    usable = [item for item in utterances if not model.unknown_words(item.text)]
    longest = min(max((len(model.rows(u.text)) for u in usable), default=0), 2_000)

    def work(indices: list[int], clips: list[Samples]) -> list[Alignment | None]:
        return align_clips(model, clips, [usable[index].text for index in indices])

    paths = [item.path for item in usable]
    alignments = map_files(work, paths, model, model.emissions.size + 2 * longest)
    for item in utterances:
        if unknown := model.unknown_words(item.text):
            untrained = f"the model has no word {unknown[0]!r}. Train with it."
            yield AudioError(
                f"{item.path}: {missing_words(unknown) if model.has_subwords else untrained}"
            )
        elif isinstance(found := next(alignments), TooLongError):
            yield _align_long(model, item.path, item.text)
        else:
            yield found


def _favouring_silence(model: Model) -> Model:
    """The model with a higher bias for silence, if its emissions are a network.

    A network that was trained on reverberant speech lets words run on into pauses.
    """
    if not isinstance(network := model.emissions, Network):
        return model
    bias = network.output_bias.clone()
    bias[: model.units.silence_size] += _SILENCE_BOOST
    return replace(model, emissions=replace(network, output_bias=bias))


@torch.inference_mode()
def align_clips(
    model: Model, clips: Sequence[Samples], texts: Sequence[str]
) -> list[Alignment | None]:
    """Align each clip with its text. One that is too short for its text gets None."""
    features, lengths = FrontEnd(model.features, model.device).of_clips(clips)
    graphs, garbage = zip(*(_transcript_graph(model, model.words(x)) for x in texts), strict=True)
    passages = best_passages(model, model.scores(features, lengths), lengths, graphs, garbage)
    return [
        passage and _to_alignment(model, passage, text, len(clip) / model.features.sample_rate)
        for passage, text, clip in zip(passages, texts, clips, strict=True)
    ]


def best_passages(
    model: Model,
    scores: Tensor,
    lengths: Tensor,
    graphs: Sequence[Graph],
    garbage: Sequence[np.ndarray] = (),
) -> list[Passage | None]:
    """Each clip's best path through its own graph, for scores (batch, frames, densities).

    `garbage` has a mask for each graph. The states that it marks can take any sound.
    """
    trellis = Trellis.of(graphs, device=model.device).weighted(model.units.parameters)
    densities = np.stack([np.pad(g.densities, (0, trellis.states - g.size)) for g in graphs])
    columns = torch.as_tensor(densities, device=model.device)[:, None]
    by_state = scores.gather(2, columns.expand(-1, scores.shape[1], -1))
    searched = by_state
    if garbage:
        masks = np.stack([np.pad(mask, (0, trellis.states - len(mask))) for mask in garbage])
        floored = by_state.maximum(scores.amax(2, keepdim=True) - _GARBAGE_COST)
        searched = floored.where(torch.as_tensor(masks, device=model.device)[:, None], by_state)
    totals, paths, _ = recursions.viterbi(searched, trellis, lengths)
    fits = by_state.gather(2, paths.mT)[..., 0].cpu().numpy()
    found: list[Passage | None] = [None] * len(graphs)
    for row in totals[:, 0].isfinite().nonzero().flatten().tolist():
        path, graph = paths[row, 0, : lengths[row]].cpu().numpy(), graphs[row]
        found[row] = Passage(path, graph.rows[path], graph.labels[path], fits[row, : len(path)])
    return found


def _transcript_graph(model: Model, words: Sequence[str], may_stop: bool = False) -> Transcript:
    """The graph of the words in order, with optional garbage before and after each.

    Without garbage, speech that the transcript leaves out would draw the nearest words onto itself.
    With `may_stop`, the path can end after any word.
    """
    grammar, count = sentence(words), len(words)
    gaps = [WordArc(at, at, count, -_GAP_COST * (0 < at < count)) for at in range(count + 1)]
    finals = dict.fromkeys(range(count + 1), 0.0) if may_stop else grammar.finals
    grammar = Grammar([*words, _GARBAGE], [*grammar.arcs, *gaps], finals)
    lexicon = {word: model.lexicon[word] for word in words} | {_GARBAGE: [(SILENCE,)]}
    graph = replace(model, lexicon=lexicon).graph(grammar, model.pause)
    is_garbage = graph.labels == count
    return Transcript(
        replace(graph, labels=np.where(is_garbage, NO_WORD, graph.labels)), is_garbage
    )


def _align_long(model: Model, path: Path, text: str) -> Alignment | AudioError:
    """Align a file that is too long to read at once, one window at a time."""
    rate, samples = model.features.sample_rate, 0

    def chunks() -> Iterator[Samples]:
        nonlocal samples
        for chunk in stream_file(path, rate):
            samples += len(chunk)
            yield chunk

    try:
        parts = list(_windows(model, stream_scores(model, chunks()), model.words(text)))
    except AudioError as error:
        return error
    if None in parts:
        return too_short(path)
    whole = Passage(*map(np.concatenate, zip(*filter(None, parts), strict=True)))
    return _to_alignment(model, whole, text, samples / rate)


@torch.inference_mode()
def _windows(model: Model, blocks: Iterable[Tensor], words: list[str]) -> Iterator[Passage | None]:
    """Align a window against as many of the next words as fit, keep its start, and move on."""
    held, done = torch.zeros(0, model.filler + 1, device=model.device), 0

    def align(scores: Tensor, is_last: bool) -> Passage | None:
        next_words = words[done:] if is_last else words[done:][:_WINDOW_WORDS]
        if len(next_words) > len(scores):
            return None
        graph, garbage = _transcript_graph(model, next_words, may_stop=not is_last)
        lengths = torch.tensor([len(scores)])
        (found,) = best_passages(model, scores[None], lengths, [graph], [garbage])
        return found and found._replace(labels=found.labels + done * (found.labels != NO_WORD))

    for block in blocks:
        held = torch.cat([held, block])
        while len(held) > _WINDOW + _OVERLAP:
            passage = align(held[:_WINDOW], is_last=False)
            assert passage is not None
            labels = passage.labels[: _WINDOW - _OVERLAP]
            # It is cut between two words or in silence, unless one word fills it all.
            cuts = np.flatnonzero((np.diff(labels) != 0) | (labels[1:] == NO_WORD))
            cut = cuts[-1] + 1 if len(cuts) else len(labels)
            yield Passage(*(column[:cut] for column in passage))
            held, done = held[cut:], max(done, int(labels[:cut].max()) + 1)
    yield align(held, is_last=True)


def _to_alignment(model: Model, passage: Passage, text: str, duration: Seconds) -> Alignment:
    """Turn a path into the times of its words and units."""
    states, rows, labels, fits = passage
    new_word, new_unit = np.diff(labels) != 0, model.units.beginnings(rows, labels)[1:]

    def spans(changes: np.ndarray, numbers: Ints, names: Sequence[str]) -> list[Word]:
        edges = [0, *(np.flatnonzero(changes) + 1).tolist(), len(states)]
        return [
            Word(names[numbers[start]], start / FRAME_RATE, end / FRAME_RATE)
            for start, end in pairwise(edges)
            if labels[start] != NO_WORD
        ]

    words = spans(new_word, labels, model.words(text))
    names = [name.removeprefix(ONSET) for name in model.units.names]
    units = spans(new_unit, model.units.owners[rows], names)
    return Alignment(
        duration, words, units, np.where(labels == NO_WORD, -1, states), _poor_spans(fits)
    )


def _poor_spans(fits: np.ndarray) -> list[tuple[Seconds, Seconds]]:
    """The spans of time in which the transcript fits the sound poorly."""
    size = min(_FIT_FRAMES, len(fits))
    is_poor = np.convolve(fits, np.ones(size) / size, "valid") < _POOR_FIT
    covered = np.convolve(is_poor, np.ones(size, int)) > 0
    edges = np.flatnonzero(np.diff(covered, prepend=False, append=False)) / FRAME_RATE
    return list(zip(edges[::2].tolist(), edges[1::2].tolist(), strict=True))
