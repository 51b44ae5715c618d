"""The two steps of Baum-Welch on a caller's clips. Models that are alike share their steps."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from numbers import Real
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from odessa_torch.common.devices import batch_factor, full_precision
from odessa_torch.common.errors import OdessaError, excerpt
from odessa_torch.engine.clips import BATCH_NUMBERS, Clips, batches
from odessa_torch.engine.emissions import States, shares
from odessa_torch.engine.stack import ModelStack, alike, kind_of_states
from odessa_torch.engine.structure import Parameters, Structure, whole_number
from odessa_torch.engine.training_set import TrainingSet
from odessa_torch.hmm.graphs.graph import Ints
from odessa_torch.hmm.learning import Statistics, iterate
from odessa_torch.hmm.recursions import chunked
from odessa_torch.hmm.recursions.chunks import Chunks

# A symbol says much less of its state than a Gaussian frame does, so EM gains less on each.
_TOLERANCE, _TOLERANCE_FOR_SYMBOLS = 1e-3, 1e-6
_KEPT_BYTES = 1 << 28  # Moments beyond this are computed again at each iteration.
_MOST_HOLES = 0.25


class Options(NamedTuple):
    """The arguments of `HMM.fit`."""

    iterations: int
    tolerance: float | None
    variance_floor: float | None
    seed: int
    fixed: frozenset[str]

    @staticmethod
    def of(
        iterations: int,
        tolerance: float | None,
        floor: float | None,
        seed: int,
        fixed: Iterable[str],
    ) -> "Options":
        if not (tolerance is None or (isinstance(tolerance, Real) and tolerance >= 0)):
            raise OdessaError(f"tolerance must be 0 or more, not {excerpt(tolerance)}.")
        if not (floor is None or (isinstance(floor, Real) and 0 < floor <= 1)):
            raise OdessaError(
                f"variance_floor must be above 0 and at most 1, not {excerpt(floor)}."
            )
        names = (
            list(fixed) if isinstance(fixed, Iterable) and not isinstance(fixed, str) else [fixed]
        )
        if not all(isinstance(name, str) for name in names):
            raise OdessaError(f"fixed must be a list of names, not {excerpt(fixed)}.")
        iterations, seed = whole_number(iterations, "iterations"), whole_number(seed, "seed", 0)
        return Options(
            iterations, tolerance, floor and float(floor), seed, frozenset(map(str, names))
        )

    def check_fixed(self, structure: Structure, parameters: Parameters) -> None:
        for name in sorted(self.fixed - parameters.keys()):
            if name in structure.names:
                raise OdessaError(
                    f"fixed names {name}, but the model has none yet. Set them first."
                )
            raise OdessaError(
                f"fixed names {excerpt(name)}. The parameters are {', '.join(structure.names)}."
            )


class FitResult(NamedTuple):
    parameters: Parameters
    history: tuple[float, ...]
    converged: bool


@torch.inference_mode()
def fit(
    structures: Sequence[Structure],
    given: Sequence[Parameters],
    data: Sequence[Clips],
    options: Options,
) -> list[FitResult]:
    """Each model stops on its own, so its result does not depend on the others."""
    examples = [TrainingSet(clips, options.variance_floor) for clips in data]
    models = [
        _completed(*own, options.seed) for own in zip(structures, examples, given, strict=True)
    ]
    done: dict[int, FitResult] = {}
    for places in alike(structures, models):
        structure = structures[places[0]]
        one = ModelStack.of(structure, [models[places[0]]])
        for members in _groups(one, {place: examples[place].lengths for place in places}):
            stack = ModelStack.of(structure, [models[place] for place in members])
            group = _Group(stack, [examples[place] for place in members], options)
            with full_precision(stack.tables.device):
                done.update((members[member], result) for member, result in group.fit())
    return [done[place] for place in range(len(models))]


def _completed(
    structure: Structure, examples: TrainingSet, given: Parameters, seed: int
) -> Parameters:
    if len(given) == len(structure.names):
        return given
    random = np.random.default_rng(seed)
    return {**kind_of_states(structure).first_guess(structure, examples, given, random), **given}


class _Group:
    """The clips of a stack's models, in batches in which they take the models in rotation."""

    def __init__(
        self, stack: ModelStack, examples: Sequence[TrainingSet], options: Options
    ) -> None:
        self._first = replace(
            stack, emissions=stack.emissions.for_training(examples, options.fixed)
        )
        self._examples, self._options = examples, options
        self._firsts = _side_by_side([own.firsts for own in examples])
        self._frames = torch.tensor([len(own.frames) for own in examples])
        floors = torch.stack([own.floor for own in examples])
        self._floors = floors.repeat_interleave(stack.structure.states, dim=0)[:, None]
        lengths, matrices = _side_by_side([own.lengths for own in examples]), stack.weights.matrices
        parts = batches(lengths.max(1), stack.emissions.width, matrices.cells(), floors.device)
        self._batches = [(part, Chunks.of(lengths[part], matrices)) for part in parts]
        self._is_vacant, self._kept = torch.from_numpy(lengths == 0), dict[int, Tensor]()

    def fit(self) -> Iterator[tuple[int, FitResult]]:
        """Each model's place in the stack and its result, as it stops."""
        limit, tolerance, curves = self._options.iterations, self._options.tolerance, []
        if tolerance is None:
            tolerance = _TOLERANCE_FOR_SYMBOLS if self._first.structure.symbols else _TOLERANCE
        for step in iterate(self._first, self._expect, self._maximise, limit, tolerance):
            curves.append(step.log_likelihood)
            for member in np.flatnonzero(step.stops).tolist():
                curve, own = np.array(curves)[:, member], self._examples[member]
                history = tuple((curve * len(own.frames)).tolist())
                converged = _has_risen(curve, own) and bool(step.converged[member])
                yield member, FitResult(step.model.parameters(member), history, converged)

    def _expect(self, stack: ModelStack) -> Statistics:
        emissions, totals = stack.emissions, []
        densities = torch.arange(emissions.size, device=stack.tables.device).view(len(stack), -1)
        sums, counts = emissions.no_statistics(), torch.zeros_like(stack.tables)
        for part, chunks in self._batches:
            moments = self._moments(part, chunks, emissions)
            scores, statistics = emissions.expectation_of(moments, densities)
            total, gamma, moves = chunked.pool(scores.mT, stack.weights, chunks)
            counts[:, 0] += chunks.at_first_frames(gamma).sum(0)
            counts[:, 1:] += moves
            sums += statistics(gamma.mT)
            totals.append(total)
        by_clip = torch.cat(totals).cpu().double().masked_fill_(self._is_vacant, 0.0)
        if not (likelihoods := by_clip.sum(0)).isfinite().all():
            for member, own in enumerate(self._examples):
                in_order = by_clip[np.argsort(own.indices), member]
                stack.require_paths(member, in_order, own.clips.lengths, own.clips.owner)
        return Statistics(sums, counts, likelihoods, self._frames)

    def _maximise(self, stack: ModelStack, statistics: Statistics) -> ModelStack:
        tables = shares(statistics.transitions, stack.tables)
        for name, rows in (("start", slice(1)), ("transitions", slice(1, None))):
            if name in self._options.fixed:
                tables[:, rows] = stack.tables[:, rows]
        emissions = stack.emissions.reestimated(statistics.emissions, self._floors)
        return replace(stack, tables=tables, emissions=emissions)

    def _moments(self, part: slice, chunks: Chunks, emissions: States) -> Tensor:
        """(models, lines, moments). A hole holds any frame, since its posteriors will be 0."""
        if emissions.reuses_moments and part.start in self._kept:
            return self._kept[part.start]
        rows, first = chunks.rows(self._firsts[part]), self._examples[0].frames
        frames = first.new_empty(*rows.shape, first.shape[1])
        for own, own_rows, out in zip(self._examples, rows, frames, strict=True):
            torch.index_select(own.frames, 0, own_rows, out=out)
        moments, room = emissions.moments(frames), _KEPT_BYTES * batch_factor(frames.device)
        kept_bytes = sum(kept.nbytes for kept in self._kept.values())
        if emissions.reuses_moments and kept_bytes + moments.nbytes <= room:
            self._kept[part.start] = moments
        return moments


def _has_risen(curve: np.ndarray, examples: TrainingSet) -> bool:
    """Whether these log likelihoods a frame never fell but for rounding. If they did, it warns."""
    fall = -np.diff(curve).min(initial=0)
    if fall <= max(3 * torch.finfo(examples.frames.dtype).eps ** 0.5, 1e-6):
        return True
    warnings.warn(
        f"the log likelihood of the clips{examples.clips.owner} fell by {fall:.2g} a frame, which "
        "only rounding can cause. Give them as float64, or raise variance_floor.",
        RuntimeWarning,
        stacklevel=1,
    )
    return False


def _groups(one: ModelStack, lengths: dict[int, Ints]) -> Iterator[list[int]]:
    """Models like `one` with about as many clips, about as long, while they fit in one batch."""
    group: list[int] = []
    most_rows = BATCH_NUMBERS * batch_factor(one.tables.device) // one.emissions.width
    for place in sorted(lengths, key=lambda place: lengths[place].sum()):
        table = _side_by_side([lengths[member] for member in (*group, place)])
        rows = table.max(1).sum() * table.shape[1]
        if group and (table.sum() < (1 - _MOST_HOLES) * rows or rows > most_rows):
            yield group
            group = []
        group.append(place)
    yield group


def _side_by_side(columns: Sequence[Ints]) -> Ints:
    """(clips, models), with 0 where a model has no more clips."""
    table = np.zeros((max(map(len, columns)), len(columns)), np.int64)
    for column, own in zip(table.T, columns, strict=True):
        column[: len(own)] = own
    return table
