"""Finding phrases in a clip: one Viterbi pass over all their graphs, with filler at the ends."""

from collections.abc import Callable, Collection, Hashable, Sequence
from functools import cached_property
from math import asinh, log
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from odessa_torch.audio.types import Seconds
from odessa_torch.features import FRAME_RATE, WINDOW
from odessa_torch.hmm import recursions
from odessa_torch.hmm.emissions.network import Network
from odessa_torch.hmm.emissions.templates import Templates
from odessa_torch.hmm.emissions.time_delay import TimeDelayNetwork
from odessa_torch.hmm.graphs.graph import NO_WORD, Graph, union
from odessa_torch.hmm.graphs.trellis import Trellis
from odessa_torch.language.lexicon import ONSET, Pronunciation
from odessa_torch.model import Model
from odessa_torch.recognition.evidence import Evidence, StatePaths, measure
from odessa_torch.recognition.frame_scores import (
    BOTTLENECKS,
    NETWORK,
    OWN,
    POSTERIORS,
    SPEECH,
    TANDEM,
    FrameScores,
)

SPELLING, TAKES, TEMPLATES = "spelling", "takes", "templates"
"""The kinds of bank: phone HMMs from a text's spelling, HMMs trained on the user's recordings
(takes), and DTW templates. Each kind prefixes the names of its evidence."""
HELD_OUT = ("held-out takes", "held-out tandem", "takes taught")
"""The names of a phrase's `held_out_scores`."""

_MOST, _BEAM = 3, 4.0  # hypotheses for a clip, and how many margins they may lie behind the best
_PAUSE = range(14, 90)  # Frames of silence that may be a speaker's hesitation.
_PAUSE_EDGE = 2


class Wording(NamedTuple):
    text: str
    phones: Pronunciation  # on its best path, if the model is one of phones
    embeddings: np.ndarray | None = None  # of its states in order, if the model has them
    log_likelihood: float = 0.0  # of its best path, against the background
    text_log_probability: float = 0.0  # from the second pass, once that has scored it


class Hypothesis(NamedTuple):
    """The best place for a phrase in a clip, and what speaks for and against it."""

    wordings: list[Wording]  # that mean the same, the best first
    rivals: list[Wording]  # other explanations of the same sound, the best first
    first: int  # frames
    end: int
    score: float
    lead: float  # over the best rival, as a log likelihood ratio
    evidence: Evidence

    @property
    def text(self) -> str:
        return self.wordings[0].text

    @property
    def span(self) -> tuple[Seconds, Seconds]:
        return self.first / FRAME_RATE, (self.end - 1) / FRAME_RATE + WINDOW


def kind_of(model: Model) -> str:
    if isinstance(model.emissions, Network | TimeDelayNetwork):
        return SPELLING
    return TEMPLATES if isinstance(model.emissions, Templates) else TAKES


class _Viterbi(NamedTuple):
    totals: np.ndarray  # (batch, phrases)
    states: np.ndarray  # (batch, phrases, steps)
    times: np.ndarray  # (batch, steps): the frame of each step, or -1 in the padding


class Bank:
    """The HMM graphs of some texts, joined so that one Viterbi pass scores them all.

    `meaning` tells which texts are the same command, and so are not rivals. `weights` are added to
    their log likelihoods.
    """

    def __init__(
        self,
        model: Model,
        texts: Sequence[str],
        graphs: Sequence[Graph] | None = None,
        meaning: Callable[[str], Hashable] = str,
        weights: Sequence[float] | None = None,
    ) -> None:
        self.model, self.texts, self.kind = model, texts, kind_of(model)
        graphs = graphs or [model.graph_of(text, model.filler) for text in texts]
        self.graph, numbers = union(graphs), np.arange(len(graphs))
        owners = numbers.repeat([graph.size for graph in graphs])
        self._alternatives = torch.as_tensor(owners == numbers[:, None], device=model.device)
        self._densities = torch.as_tensor(self.graph.densities, device=model.device)
        self._weights = np.zeros(len(texts)) if weights is None else np.array(weights)
        self._meanings = [meaning(text) for text in texts]
        self._tables = {self.kind: NETWORK if isinstance(model.emissions, Network) else OWN}
        self._tables |= {TANDEM: TANDEM} if model.tandem else {}
        trellis = Trellis.of([self.graph], device=model.device)
        self._trellis = trellis.weighted(model.units.parameters)

    @torch.inference_mode()
    def search(self, frames: FrameScores, among: Collection[str]) -> list[list[Hypothesis]]:
        """Each clip's best few of the phrases `among`, the best first. The others are only rivals.

        A clip that is too short for any phrase has none.
        """
        likelihoods, states, times = self._viterbi(frames)
        totals = likelihoods + self._weights
        spoken = (self.graph.labels[states] != NO_WORD) & (times[:, None] >= 0)
        first = np.where(spoken, times[:, None], times.shape[1]).min(2)
        end = np.where(spoken, times[:, None], 0).max(2) + 1
        rankings = [[n for n in np.argsort(-x).tolist() if x[n] > -np.inf] for x in totals]
        chosen = [
            (clip, number)
            for clip, ranking in enumerate(rankings)
            for number in self._best(totals[clip], [n for n in ranking if self.texts[n] in among])
        ]
        found: list[list[Hypothesis]] = [[] for _ in totals]
        if not chosen:
            return found
        clips, numbers = np.array(chosen).T
        paths = self._paths(frames, clips, states[clips, numbers], spoken[clips, numbers], times)
        for (clip, number), evidence in zip(chosen, measure(paths, frames), strict=True):
            low, high = first[clip, number], end[clip, number]
            shared = np.minimum(end[clip], high) - np.maximum(first[clip], low)
            overlaps = 2 * shared >= np.minimum(end[clip] - first[clip], high - low)
            same = [n for n in rankings[clip] if self._meanings[n] == self._meanings[number]]
            rivals = [n for n in rankings[clip] if overlaps[n] and n not in same]
            lead = float(totals[clip, number] - totals[clip, rivals[0]]) if rivals else np.inf
            if rivals:
                evidence[f"{self.kind} lead"] = asinh(lead / max(self.model.decoding.margin, 1e-3))
            if self.kind == SPELLING:
                words = self.model.words(self.texts[number])
                evidence["pronunciations"] = sum(log(len(self.model.lexicon[x])) for x in words)
            held_out = self.model.held_out_scores.get(self.texts[number], ())
            evidence |= zip(HELD_OUT, held_out, strict=False)  # Older models have fewer.
            if self.kind == TEMPLATES:
                low, high = _heard_part(low, high, frames.speech[clip].cpu().numpy())
            own, others = (
                [self._wording(n, states[clip, n], times[clip], likelihoods[clip, n]) for n in near]
                for near in (same[:_MOST], self._best(totals[clip], rivals))
            )
            place, score = (int(low), int(high)), evidence[self.kind]
            found[clip].append(Hypothesis(own, others, *place, score, lead, evidence))
        return found

    def _best(self, totals: np.ndarray, ranking: list[int]) -> list[int]:
        """The first of each meaning, as far as they lie within the beam."""
        firsts: dict[Hashable, int] = {}
        for number in ranking:
            if totals[number] >= totals[ranking[0]] - _BEAM * self.model.decoding.margin:
                firsts.setdefault(self._meanings[number], number)
        return [*firsts.values()][:_MOST]

    def _wording(self, number: int, states: np.ndarray, times: np.ndarray, score: float) -> Wording:
        if self.kind != SPELLING:
            return self._taught[number]
        units, states = self.model.units, states[times >= 0]
        rows, labels = self.graph.rows[states], self.graph.labels[states]
        said = units.owners[rows[units.beginnings(rows, labels) & (labels != NO_WORD)]]
        phones = tuple(units.names[x].removeprefix(ONSET) for x in said)
        return Wording(self.texts[number], phones, log_likelihood=float(score))

    @cached_property
    def _taught(self) -> list[Wording]:
        table, rows = self.model.embeddings, self.model.rows
        return [
            Wording(x, (), None if table is None else table[rows(x)].numpy()) for x in self.texts
        ]

    def _viterbi(self, frames: FrameScores) -> _Viterbi:
        """Each phrase's best path in each clip.

        A word's HMM has no pause inside it, so each clip is also decoded with its pauses cut out,
        and the better result is kept.
        """
        first, *rest = (frames.tables[name] for name in self._tables.values())
        scores = sum(rest, first).index_select(2, self._densities)
        steps = np.arange(scores.shape[1])
        times = np.where(steps < frames.lengths.numpy()[:, None], steps, -1)
        found = _Viterbi(*self._recursion(scores, frames.lengths), times)
        silence = first[..., : self.model.units.silence_size].amax(2)
        is_speech = (frames.speech > SPEECH) & (silence < 0)
        kept = (times >= 0) & ~_pauses(is_speech.cpu().numpy() & (times >= 0))
        if len(rows := np.flatnonzero((kept != (times >= 0)).any(1))):
            order, lengths = np.argsort(~kept[rows], axis=1, kind="stable"), kept[rows].sum(1)
            index = (torch.as_tensor(part, device=scores.device) for part in (rows[:, None], order))
            totals, states = self._recursion(scores[tuple(index)], torch.as_tensor(lengths))
            again = _Viterbi(totals, states, np.where(steps < lengths[:, None], order, -1))
            is_better = totals.max(1) > found.totals[rows].max(1)
            for whole, part in zip(found, again, strict=True):
                whole[rows[is_better]] = part[is_better]
        return found

    def _recursion(self, scores: Tensor, lengths: Tensor) -> tuple[np.ndarray, np.ndarray]:
        trellis = self._trellis
        totals, states, _ = recursions.viterbi(scores, trellis, lengths, self._alternatives)
        if self.model.decoding.scoring == "forward":
            totals = recursions.log_likelihood(scores, trellis, lengths, self._alternatives)
        return totals.cpu().numpy(), states.cpu().numpy()

    def _paths(
        self,
        frames: FrameScores,
        clips: np.ndarray,
        states: np.ndarray,
        spoken: np.ndarray,
        times: np.ndarray,
    ) -> StatePaths:
        """The chosen paths with their scores at each step. A gap is a score less the best one."""
        model, times, rows, scores = (
            self.model,
            times[clips].clip(min=0),
            self.graph.rows[states],
            {},
        )
        *cells, densities, units = (
            torch.as_tensor(part, device=model.device)
            for part in (
                clips[:, None],
                times,
                self.graph.densities[states],
                model.units.owners[rows],
            )
        )
        for name, table in self._tables.items():
            scores[name] = frames.tables[table][*cells, densities]
            scores[f"{name} gap"] = scores[name] - frames.tables[table].amax(2)[*cells]
        if isinstance(model.emissions, Network):
            scores[f"{SPELLING} posterior"] = (
                frames.tables[POSTERIORS][*cells, units] + 1e-5
            ).log()
        if model.tandem:
            expected = model.tandem.means[densities.clamp(max=model.filler - 1), 0]
            heard = frames.tables[BOTTLENECKS][*cells]
            scores[f"{TANDEM} cosine"] = torch.cosine_similarity(heard, expected, dim=2)
        by_step = {name: values.cpu().numpy() for name, values in scores.items()}
        return StatePaths(clips, states, spoken, times, model.units.durations[rows], by_step)


def _heard_part(first: int, end: int, speech: np.ndarray) -> tuple[int, int]:
    """The span trimmed to its speech, since a template's ends can stretch over silence."""
    heard = first + np.flatnonzero(speech[first:end] > SPEECH)
    return (heard[0], heard[-1] + 1) if len(heard) else (first, end)


def _pauses(is_speech: np.ndarray) -> np.ndarray:
    """The frames of silences within speech that are as long as a pause, less their edges."""
    steps = np.arange(is_speech.shape[1])
    before = np.maximum.accumulate(np.where(is_speech, steps, -_PAUSE.stop), axis=1)
    after = np.where(is_speech, steps, len(steps) + _PAUSE.stop)
    after = np.minimum.accumulate(after[:, ::-1], axis=1)[:, ::-1]
    is_inner = np.minimum(steps - before, after - steps) > _PAUSE_EDGE
    return is_inner & (after - before > _PAUSE.start) & (after - before < _PAUSE.stop)
