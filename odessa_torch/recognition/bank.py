"""Finding phrases in a clip: one Viterbi pass over all their graphs, with filler at the ends."""

from collections.abc import Callable, Collection, Hashable, Sequence
from functools import cached_property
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
from odessa_torch.model import Model
from odessa_torch.recognition.decision import verified
from odessa_torch.recognition.evidence import Evidence, Trace, measure
from odessa_torch.recognition.hearing import BOTTLENECKS, OWN, PHONES, SHARES, TANDEM, Sound
from odessa_torch.recognition.phones import phones_of_rows

_PAUSE = range(14, 90)  # Frames of silence that may be a speaker's hesitation.
_PAUSE_EDGE = 2
_SPEECH = 0.3  # the least probability


class Match(NamedTuple):
    """The best place for a phrase in a clip, and what speaks for and against it."""

    text: str
    kind: str  # of the model that found it
    first: int  # frames
    end: int
    evidence: Evidence
    rival: str | None  # the next best explanation of the same sound
    lead: float  # over the rival, as a log likelihood ratio
    as_typed: Evidence | None = None  # the phone model's, for a taught phrase
    contrast: "Match | None" = None  # the same phrase, with its untaught opposites as rivals

    @property
    def score(self) -> float:
        return self.evidence.facts[OWN]

    @property
    def span(self) -> tuple[Seconds, Seconds]:
        return self.first / FRAME_RATE, (self.end - 1) / FRAME_RATE + WINDOW


def kind_of(model: Model) -> str:
    """Each kind of model has its own evidence, and so its own weights in the decision."""
    if isinstance(model.emissions, Network | TimeDelayNetwork):
        return "typed"
    if isinstance(model.emissions, Templates):
        return "templates"
    return "tandem" if model.tandem else "gaussians"


class _Search(NamedTuple):
    totals: np.ndarray  # (batch, phrases)
    states: np.ndarray  # (batch, phrases, steps)
    times: np.ndarray  # (batch, steps): the frame of each step, or -1 in the padding


class Bank:
    """`meaning` tells which texts are the same command, and so are not rivals."""

    def __init__(
        self,
        model: Model,
        texts: Sequence[str],
        graphs: Sequence[Graph] | None = None,
        meaning: Callable[[str], Hashable] = str,
    ) -> None:
        self.model, self.texts, self.kind = model, texts, kind_of(model)
        graphs = graphs or [model.graph_of(text, model.filler) for text in texts]
        self.graph, numbers = union(graphs), np.arange(len(graphs))
        owners = numbers.repeat([graph.size for graph in graphs])
        self._alternatives = torch.as_tensor(owners == numbers[:, None], device=model.device)
        self._densities = torch.as_tensor(self.graph.densities, device=model.device)
        self._meanings = np.unique([hash(meaning(text)) for text in texts], return_inverse=True)[1]
        self._tables = [PHONES if isinstance(model.emissions, Network) else OWN]
        self._tables += [TANDEM] * bool(model.tandem)
        trellis = Trellis.of([self.graph], device=model.device)
        self._trellis = trellis.weighted(model.units.parameters)

    @torch.inference_mode()
    def match(
        self, sound: Sound, among: Collection[str] | Sequence[Collection[str]] | None = None
    ) -> list[Match | None]:
        """Each clip's best phrase, or None if it is too short for any.

        `among` limits the choice, for all clips or clip by clip. The others can still be rivals.
        """
        totals, states, times = self._search(sound)
        rows, spoken = np.arange(len(totals)), self.graph.labels[states] != NO_WORD
        spoken &= times[:, None] >= 0
        first = times[rows[:, None], spoken.argmax(2)]
        end = times[rows[:, None], spoken.shape[2] - 1 - spoken[..., ::-1].argmax(2)] + 1

        allowed = totals
        if among is not None:
            choices = among if isinstance(among, list) else [among]
            is_allowed = [[text in choice for text in self.texts] for choice in choices]
            allowed = np.where(is_allowed, totals, -np.inf)
        best = allowed.argmax(1)
        chosen = rows, best
        low, high = first[chosen][:, None], end[chosen][:, None]
        shared = np.minimum(end, high) - np.maximum(first, low)
        competes = 2 * shared >= np.minimum(end - first, high - low)
        competes &= self._meanings != self._meanings[best, None]
        others = np.where(competes, totals, -np.inf)
        leads = np.nan_to_num(totals[chosen], neginf=0.0) - others.max(1)

        matches: list[Match | None] = [None] * len(rows)
        if not len(rows := np.flatnonzero(allowed[chosen] > -np.inf)):
            return matches
        rivals, spans = others.argmax(1), np.c_[low, high][rows]
        contested = rows[(leads[rows] < np.inf) & (self._meant is not None)]
        clips, picks = np.r_[rows, contested], np.r_[best[rows], rivals[contested]]
        path = states[clips, picks], spoken[clips, picks], times[clips], picks, leads[clips]
        trace = self._trace(sound, clips, *path)
        if self.kind == "templates":
            spans = _heard_part(spans, trace.speech)
        evidence = measure(trace)
        for place, rival in zip(rows.searchsorted(contested), evidence[len(rows) :], strict=True):
            evidence[place] = evidence[place]._replace(rival=rival)
        evidence = verified(evidence[: len(rows)], self.kind)
        for row, (start, stop), own in zip(rows.tolist(), spans.tolist(), evidence, strict=True):
            text, lead = self.texts[best[row]], float(leads[row])
            other = self.texts[rivals[row]] if lead < np.inf else None
            matches[row] = Match(text, self.kind, start, stop, own, other, lead)
        return matches

    def _search(self, sound: Sound) -> _Search:
        """A word has no place for a pause, so a clip is also tried without its pauses."""
        first, *rest = (sound.tables[name] for name in self._tables)
        scores = sum(rest, first).index_select(2, self._densities)
        steps = np.arange(scores.shape[1])
        times = np.where(steps < sound.lengths.numpy()[:, None], steps, -1)
        found = _Search(*self._viterbi(scores, sound.lengths), times)
        silence = first[..., : self.model.units.silence_size].amax(2)
        is_speech = (sound.speech > _SPEECH) & (silence < 0)
        kept = (times >= 0) & ~_pauses(is_speech.cpu().numpy() & (times >= 0))
        if len(rows := np.flatnonzero((kept != (times >= 0)).any(1))):
            order, lengths = np.argsort(~kept[rows], axis=1, kind="stable"), kept[rows].sum(1)
            index = (torch.as_tensor(part, device=scores.device) for part in (rows[:, None], order))
            totals, states = self._viterbi(scores[tuple(index)], torch.as_tensor(lengths))
            again = _Search(totals, states, np.where(steps < lengths[:, None], order, -1))
            is_better = totals.max(1) > found.totals[rows].max(1)
            for whole, part in zip(found, again, strict=True):
                whole[rows[is_better]] = part[is_better]
        return found

    def _viterbi(self, scores: Tensor, lengths: Tensor) -> tuple[np.ndarray, np.ndarray]:
        trellis = self._trellis.for_batch(len(scores))
        totals, states, _ = recursions.viterbi(scores, trellis, lengths, self._alternatives)
        if self.model.decoding.scoring == "forward":
            totals = recursions.log_likelihood(scores, trellis, lengths, self._alternatives)
        return totals.cpu().numpy(), states.cpu().numpy()

    def _trace(
        self,
        sound: Sound,
        rows: np.ndarray,
        states: np.ndarray,
        spoken: np.ndarray,
        times: np.ndarray,
        best: np.ndarray,
        leads: np.ndarray,
    ) -> Trace:
        model, device, fits = self.model, self.model.device, {}
        clips, frames, densities = (
            torch.as_tensor(part, device=device)
            for part in (rows[:, None], times.clip(min=0), self.graph.densities[states])
        )
        for name, label in zip(self._tables, (OWN, TANDEM), strict=False):
            table = sound.tables[name]
            fits[label] = table[clips, frames, densities]
            fits[f"{label} gap"] = fits[label] - table.amax(2)[clips, frames]
        lengths, levels, speech, certainty = (part.cpu().numpy()[rows] for part in sound[:4])
        return Trace(
            {name: fit.cpu().numpy() for name, fit in fits.items()},
            states,
            spoken,
            times,
            model.units.durations[self.graph.rows[states]],
            self._centres,
            self._meant,
            lengths,
            levels,
            speech,
            certainty,
            sound.tables[BOTTLENECKS].cpu().numpy()[rows] if model.tandem else None,
            sound.tables[SHARES].cpu().numpy()[rows] if self._meant is not None else None,
            leads / max(model.decoding.margin, 1e-3),
            self._held_out_scores[best],
        )

    @cached_property
    def _held_out_scores(self) -> np.ndarray:
        unknown = (np.nan, np.nan)
        return np.array([self.model.held_out_scores.get(text, unknown) for text in self.texts])

    @cached_property
    def _centres(self) -> np.ndarray | None:
        """The bottleneck vector that each state of the graph expects. The filler's is unread."""
        if (tandem := self.model.tandem) is None:
            return None
        return tandem.means[:, 0].cpu().numpy().take(self.graph.densities, axis=0, mode="clip")

    @cached_property
    def _meant(self) -> np.ndarray | None:
        phones = phones_of_rows(self.model.units)
        is_english = isinstance(self.model.emissions, Network) and phones.any()
        return phones[self.graph.rows] if is_english else None


def _heard_part(spans: np.ndarray, speech: np.ndarray) -> np.ndarray:
    """A template has no durations, so its ends may stretch over any amount of silence."""
    steps = np.arange(speech.shape[1])
    is_heard = (speech > _SPEECH) & (steps >= spans[:, :1]) & (steps < spans[:, 1:])
    heard = np.c_[is_heard.argmax(1), len(steps) - is_heard[:, ::-1].argmax(1)]
    return np.where(is_heard.any(1, keepdims=True), heard, spans)


def _pauses(is_speech: np.ndarray) -> np.ndarray:
    """The frames of silences within speech that are as long as a pause, less their edges."""
    steps = np.arange(is_speech.shape[1])
    before = np.maximum.accumulate(np.where(is_speech, steps, -_PAUSE.stop), axis=1)
    after = np.where(is_speech, steps, len(steps) + _PAUSE.stop)
    after = np.minimum.accumulate(after[:, ::-1], axis=1)[:, ::-1]
    is_inner = np.minimum(steps - before, after - steps) > _PAUSE_EDGE
    return is_inner & (after - before > _PAUSE.start) & (after - before < _PAUSE.stop)
