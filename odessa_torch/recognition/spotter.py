"""A keyword spotter for wake words on a stream. It is cheap, since each frame is scored once.

The spotter only says where a wake word may have ended. The search and the decision then judge that
stretch like any other clip.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import torch

from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.hmm import recursions
from odessa_torch.hmm.emissions.gaussians import Gaussians
from odessa_torch.hmm.graphs.graph import END, FIXED, NO_WORD, START, Arcs, Graph, union
from odessa_torch.hmm.graphs.trellis import Trellis
from odessa_torch.model import Model
from odessa_torch.recognition.streams import ScoreStream

_LOOK_AHEAD = 15  # the most frames that feature normalisation waits for
_SETTLED = 5  # A value is a peak once this many frames have not exceeded it.
_RISE = 0.25  # The least rise that counts, or a word's faint tail would delay its peak.
_SAME_PLACE = 30  # frames after a peak within which only a much higher one is reported


class Spotter:
    """Viterbi over some phrases' log likelihood ratios r, with a free start at every frame:

        delta_t(j) = r_t(j) + max_i(delta_{t-1}(i) + log a_ij), with delta = 0 before the phrase

    The free start is one more state, which scores 0 and leads into each phrase. The recursion is a
    few dozen states wide, so it runs on the CPU whichever device made the scores.
    """

    def __init__(self, model: Model, phrases: Sequence[str]) -> None:
        graphs = [model.graph_of(text) for text in phrases]
        graph, states = union(graphs), [one.size for one in graphs]
        arcs, is_word = graph.direct_arcs, graph.labels != NO_WORD
        narrowed, self._densities = _narrowed(model, graph.densities)
        self._stream = ScoreStream(narrowed, LIVE_RATE, _LOOK_AHEAD)
        self._sizes = np.repeat([len(model.rows(text)) for text in phrases], states)
        self._finals = np.unique(arcs.sources[(arcs.targets == END) & is_word[arcs.sources]])
        self._firsts = self._finals.searchsorted(np.cumsum(states) - states)
        self._second_half = np.flatnonzero(
            is_word & (_progress(graph.rows, model, phrases, states) > 0.5)
        )
        trellis = Trellis.of([_with_waiting_state(graph)])
        self._trellis = trellis.weighted(model.units.parameters.cpu())
        self._delta = torch.from_numpy(np.r_[np.full(graph.size, -np.inf), 0].astype(np.float32))
        recursions.warm_up()

    @property
    def under_way(self) -> float:
        """The best score so far, per state, of any path that is past the middle of its phrase."""
        delta = self._delta.numpy()
        return float(
            ((delta[self._second_half] - delta[-1]) / self._sizes[self._second_half]).max(
                initial=-np.inf
            )
        )

    def feed(self, samples: Samples, is_last: bool = False) -> np.ndarray:
        """(frames, phrases): each phrase's log likelihood ratio of ending there, per state."""
        ratios = self._stream.feed(samples, is_last).cpu().numpy()
        if not len(ratios):
            return np.zeros((0, len(self._firsts)))
        scores = np.zeros((len(ratios), len(self._delta)), np.float32)
        scores[:, :-1] = ratios[:, self._densities]
        rows, _ = recursions.advance(torch.from_numpy(scores), self._trellis, self._delta, True)
        self._delta, table = rows[-1], rows.numpy()
        values = (table[:, self._finals] - table[:, -1:]) / self._sizes[self._finals]
        return np.maximum.reduceat(values, self._firsts, axis=1)


def _with_waiting_state(graph: Graph) -> Graph:
    """The graph with a new last state, which loops freely and leads to wherever a word begins."""
    arcs, waiting = graph.direct_arcs, graph.size
    arcs = arcs.take((arcs.sources != START) | (graph.labels[arcs.targets] != NO_WORD))
    arcs = arcs._replace(sources=np.where(arcs.sources == START, waiting, arcs.sources))
    loop = Arcs(np.array([waiting]), np.array([waiting]), np.zeros(1), np.full((1, 2), FIXED))
    states = (np.append(part, NO_WORD) for part in (graph.densities, graph.rows, graph.labels))
    densities, rows, labels = states
    return Graph(densities, rows, labels, Arcs.join([arcs, loop]))


def _narrowed(model: Model, densities: np.ndarray) -> tuple[Model, np.ndarray]:
    """A model that scores only `densities` and silence, and their columns in its scores."""
    if type(model.emissions) is not Gaussians or model.background is None:
        return model, densities
    kept = np.union1d(densities, np.arange(model.units.silence_size))
    parts = {name: part[kept] for name, part in model.emissions.tensors().items()}
    return replace(model, emissions=Gaussians(**parts)), kept.searchsorted(densities)


def _progress(
    rows: np.ndarray, model: Model, phrases: Sequence[str], states: list[int]
) -> np.ndarray:
    """How far through its phrase each state lies, from 0 to 1."""
    places = []
    for text, own in zip(phrases, np.split(rows, np.cumsum(states)[:-1]), strict=True):
        usual = model.rows(text)
        place = {row: number / len(usual) for number, row in reversed(list(enumerate(usual)))}
        places += [place.get(row, 0.0) for row in own.tolist()]
    return np.array(places)


class Peaks:
    """Picks the local maxima above `gate` out of a stream of values."""

    def __init__(self, gate: float) -> None:
        self.gate = gate
        self._frames, self._last = 0, -np.inf
        self._rising: tuple[float, int] | None = None
        self._reported = (-np.inf, -_SAME_PLACE)

    @property
    def is_open(self) -> bool:
        """Whether the values are at a peak that a higher one may still replace."""
        return self._rising is not None

    def feed(self, values: np.ndarray, is_last: bool = False) -> list[tuple[float, int]]:
        """The peaks that have settled: each one's value, and the frame after it."""
        values, found = np.concatenate([[self._last], values]), []
        for step in np.flatnonzero(values[1:] > values[:-1].clip(min=self.gate)).tolist():
            value, end = float(values[step + 1]), self._frames + step + 1
            found += self._settle(end - 1)
            is_new = value > self._reported[0] + 4 * _RISE or end > self._reported[1] + _SAME_PLACE
            if is_new and (self._rising is None or value > self._rising[0] + _RISE):
                self._rising = value, end
        self._frames, self._last = self._frames + len(values) - 1, values[-1]
        return found + self._settle(self._frames + _SETTLED * is_last)

    def _settle(self, now: int) -> list[tuple[float, int]]:
        if self._rising is None or now < self._rising[1] + _SETTLED:
            return []
        self._reported, self._rising = self._rising, None
        return [self._reported]
