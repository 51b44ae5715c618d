"""The state of every frame of a corpus, by forced alignment: what a network learns to predict."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import safetensors.numpy
import torch

from odessa_torch.common import ranks
from odessa_torch.common.devices import batch_factor, half_precision
from odessa_torch.common.errors import OdessaError
from odessa_torch.common.files import write_atomically
from odessa_torch.common.progress import progress
from odessa_torch.common.threads import parallel_map
from odessa_torch.corpus.reading import batches
from odessa_torch.features import FrontEnd
from odessa_torch.hmm.emissions.network import Network
from odessa_torch.hmm.graphs.graph import Ints
from odessa_torch.model import Model
from odessa_torch.recognition.alignment import best_passages
from odessa_torch.training.networks.recordings import Recordings

_BATCH_FRAMES = 8_000


class StatePath(NamedTuple):
    """Three columns with one entry a frame."""

    rows: np.ndarray  # of the unit inventory
    unit_begins: np.ndarray
    word_begins: np.ndarray  # true also where a silence begins

    def between(self, first: int, end: int) -> "StatePath":
        return StatePath(*(column[first:end] for column in self))

    def densities(self, model: Model) -> Ints:
        """Each frame's density, were there silence before and after the path."""
        if model.tying is None:
            return self.rows.astype(np.int64)
        said = np.pad(model.units.owners[self.rows[self.unit_begins]], 1)
        place = self.unit_begins.cumsum()
        return model.tying[self.rows, said[place - 1], said[place + 1]]


@dataclass(frozen=True)
class Alignments:
    """The paths of all clips, end to end. A clip that could not be aligned has no frames."""

    paths: StatePath
    ends: Ints

    def __getitem__(self, number: int) -> StatePath:
        return self.paths.between(self.ends[number - 1] if number else 0, self.ends[number])

    def save(self, path: Path) -> None:
        write_atomically(path, safetensors.numpy.save({**self.paths._asdict(), "ends": self.ends}))

    @staticmethod
    def load(path: Path) -> "Alignments":
        arrays = safetensors.numpy.load_file(path)
        ends = arrays.pop("ends")
        return Alignments(StatePath(**arrays), ends)


def align(model: Model, recordings: Recordings, texts: Sequence[str]) -> Alignments:
    frames = [model.features.frames(size) for size in recordings.sizes.tolist()]
    usable = [number for number, count in enumerate(frames) if count]
    limit = _BATCH_FRAMES * batch_factor(model.device)
    groups = list(batches(sorted(usable, key=frames.__getitem__), frames.__getitem__, limit))
    groups, front_end = groups[ranks.own_share()], FrontEnd(model.features, model.device)

    @torch.inference_mode()
    def work(numbers: list[int]) -> list[tuple[int, StatePath]]:
        features, lengths = front_end.of_clips([recordings.read(number) for number in numbers])
        graphs = [model.graph_of(texts[number]) for number in numbers]
        with half_precision(model.device, isinstance(model.emissions, Network)):
            scores = model.emissions.scores(features, lengths)
        passages = zip(numbers, best_passages(model, scores, lengths, graphs), strict=True)
        return [(number, path_of(found.rows, found.labels)) for number, found in passages if found]

    def path_of(rows: Ints, words: Ints) -> StatePath:
        begins = model.units.beginnings(rows, words), np.diff(words, prepend=-2) != 0
        return StatePath(rows.astype(np.int16), *begins)

    done = progress(parallel_map(work, groups, model.device), "Aligning", "batch", len(groups))
    paths = dict(sorted(ranks.concatenate([pair for part in done for pair in part])))
    if not paths:
        raise OdessaError("no take is long enough for its states. Lower model.states.")
    sizes = [len(paths[number].rows) if number in paths else 0 for number in range(len(texts))]
    columns = map(np.concatenate, zip(*paths.values(), strict=True))
    return Alignments(StatePath(*columns), np.cumsum(sizes))
