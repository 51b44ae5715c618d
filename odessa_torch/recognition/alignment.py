"""Forced alignment: when each word, unit and state of a known transcript was said."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch

from odessa_torch.audio.types import Samples, Seconds
from odessa_torch.common.errors import AudioError
from odessa_torch.corpus.utterance import Utterance
from odessa_torch.features import FRAME_RATE, FrontEnd
from odessa_torch.hmm import recursions
from odessa_torch.hmm.graph import NO_WORD, Graph, Ints
from odessa_torch.hmm.trellis import Trellis
from odessa_torch.language.lexicon import ONSET, missing_words
from odessa_torch.model import Model
from odessa_torch.recognition.files import map_files
from odessa_torch.recognition.transcriber import Word


@dataclass(frozen=True)
class Alignment:
    duration: Seconds
    words: list[Word]
    units: list[Word]
    states: Ints  # for each frame, its place in the transcript's graph, or -1 in silence


def align_files(model: Model, utterances: Sequence[Utterance]) -> Iterator[Alignment | AudioError]:
    """Each file's alignment, or the reason why it has none."""
    usable = [item for item in utterances if not model.unknown_words(item.text)]
    width = model.emissions.size + 2 * max((len(model.rows(u.text)) for u in usable), default=0)

    def work(indices: list[int], clips: list[Samples]) -> list[Alignment | None]:
        return align_clips(model, clips, [usable[index].text for index in indices])

    alignments = map_files(work, [item.path for item in usable], model, width)
    for item in utterances:
        if unknown := model.unknown_words(item.text):
            untrained = f"the model has no word {unknown[0]!r}. Train with it."
            yield AudioError(
                f"{item.path}: {missing_words(unknown) if model.has_subwords else untrained}"
            )
        else:
            yield next(alignments)


@torch.inference_mode()
def align_clips(
    model: Model, clips: Sequence[Samples], texts: Sequence[str]
) -> list[Alignment | None]:
    """None for a clip with fewer frames than its transcript has states."""
    features, lengths = FrontEnd(model.features, model.device).of_clips(clips)
    graphs = [model.graph_of(text, model.pause) for text in texts]
    trellis = Trellis.of(graphs, device=model.device).weighted(model.units.parameters)
    densities = np.stack([np.pad(g.densities, (0, trellis.states - g.size)) for g in graphs])
    columns = torch.as_tensor(densities, device=model.device)[:, None]
    scores = model.scores(features, lengths).gather(2, columns.expand(-1, features.shape[1], -1))
    totals, paths, _ = recursions.viterbi(scores, trellis, lengths)
    found: list[Alignment | None] = []
    for index, fits in enumerate(totals[:, 0].isfinite().tolist()):
        path = paths[index, 0, : lengths[index]].cpu().numpy()
        duration = len(clips[index]) / model.features.sample_rate
        found.append(_read(model, graphs[index], path, texts[index], duration) if fits else None)
    return found


def _read(model: Model, graph: Graph, path: Ints, text: str, duration: Seconds) -> Alignment:
    labels, rows = graph.labels[path], graph.rows[path]
    new_word, new_unit = np.diff(labels) != 0, model.units.beginnings(rows, labels)[1:]

    def spans(changes: np.ndarray, numbers: Ints, names: Sequence[str]) -> list[Word]:
        edges = [0, *(np.flatnonzero(changes) + 1).tolist(), len(path)]
        return [
            Word(names[numbers[start]], start / FRAME_RATE, end / FRAME_RATE)
            for start, end in pairwise(edges)
            if labels[start] != NO_WORD
        ]

    words, parts = (
        spans(new_word, labels, model.words(text)),
        spans(
            new_unit,
            model.units.owners[rows],
            [name.removeprefix(ONSET) for name in model.units.names],
        ),
    )
    return Alignment(duration, words, parts, np.where(labels == NO_WORD, -1, path))
