"""Baum-Welch for HMMs on a caller's clips. Models that are alike share their steps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from odessa_torch.engine.clips import BATCH_NUMBERS, batches
from odessa_torch.engine.stack import Kind, ModelStack, Parameters, by_kind
from odessa_torch.engine.structure import Structure
from odessa_torch.engine.training_set import TrainingSet
from odessa_torch.hmm.emissions.gaussians import Gaussians
from odessa_torch.hmm.graphs.graph import Ints
from odessa_torch.hmm.learning import has_converged
from odessa_torch.hmm.recursions.forward_backward_dense import LEAST_PROBABILITY
from odessa_torch.hmm.recursions.packing import Packing

_PROBABILITY_FLOOR = 2 * LEAST_PROBABILITY
_UNVISITED = 1e-6
_KEPT_BYTES = 1 << 28  # Moments beyond this are computed again at each iteration.
_MOST_HOLES = 0.25


class FitResult(NamedTuple):
    parameters: Parameters
    history: tuple[float, ...]
    converged: bool


def fit(
    structures: Sequence[Structure],
    models: Sequence[Parameters],
    examples: Sequence[TrainingSet],
    iterations: int,
    tolerance: float,
) -> list[FitResult]:
    """Each model stops on its own, so its result does not depend on the others."""
    done: dict[int, FitResult] = {}
    for kind, alike in by_kind(structures, models).items():
        for places in _groups(kind, {place: examples[place].lengths for place in alike}):
            stack = ModelStack.of(kind, [models[place] for place in places])
            group = _Group(stack, [examples[place] for place in places])
            curves: list[list[float]] = [[] for _ in places]
            while not done.keys() >= set(places):
                totals, stack = group.improve(stack)
                for member, (place, curve) in enumerate(zip(places, curves, strict=True)):
                    curve.append(totals[member])
                    converged = has_converged(curve, tolerance * len(examples[place].frames))
                    if place not in done and (converged or len(curve) == iterations):
                        done[place] = FitResult(stack.parameters(member), tuple(curve), converged)
    return [done[place] for place in range(len(models))]


class _Group:
    """The clips of a stack's models, in batches in which they take the models in rotation."""

    def __init__(self, stack: ModelStack, examples: Sequence[TrainingSet]) -> None:
        self._examples, kind = examples, stack.kind
        self._lengths = _side_by_side([own.lengths for own in examples])
        self._centres, self._floors = (
            torch.stack(rows).repeat_interleave(kind.structure.states, dim=0)[:, None]
            for rows in zip(*((own.centre, own.floor) for own in examples), strict=True)
        )
        parts = batches(
            self._lengths.max(1), len(stack) * _width(kind), stack.blank.layout.weights.size
        )
        self._batches = [
            (part, Packing(self._lengths[part].ravel(), kind.device, len(stack))) for part in parts
        ]
        self._kept: dict[int, Tensor] = {}

    def improve(self, stack: ModelStack) -> tuple[list[float], ModelStack]:
        """One iteration: each model's log likelihood, and the re-estimated stack."""
        gaussians, count = stack.gaussians.about(self._centres), len(stack)
        densities = torch.arange(gaussians.size, device=stack.kind.device).view(count, -1)
        sums, counts, totals = gaussians.no_statistics(), torch.zeros_like(stack.tables), []
        for part, packing in self._batches:
            scores, statistics = gaussians.expectation_of(self._moments(part, gaussians), densities)
            total, gamma, moves = stack.kind.recursions.pool(
                scores.mT, stack.trellis(packing.batch), packing
            )
            counts[:, 0] += gamma[..., : packing.batch // count].sum(2)
            counts[:, 1:] += moves
            sums += statistics(gamma.mT)
            totals.append(total.view(-1, count))
        likelihoods = []
        for own, column in zip(self._examples, torch.cat(totals).cpu().T, strict=True):
            stack.require_paths(
                found := column[: len(own.lengths)], own.indices, own.lengths, own.owner
            )
            likelihoods.append(float(found.sum(dtype=torch.float64)))
        gaussians = gaussians.reestimated(sums, self._floors)
        return likelihoods, replace(
            stack, tables=_reestimated(stack.tables, counts), gaussians=gaussians
        )

    def _moments(self, part: slice, gaussians: Gaussians) -> Tensor:
        """(models, lines, moments). A hole holds any frame, since its posteriors will be 0."""
        if part.start in self._kept:
            return self._kept[part.start]
        lines = Packing(self._lengths[part].max(1), self._centres.device)
        firsts = (self._lengths.cumsum(0) - self._lengths)[part].T
        frames = self._centres.new_empty(len(firsts), len(lines.times), gaussians.dimensions)
        for own, first, out in zip(self._examples, firsts, frames, strict=True):
            rows = np.minimum(first[lines.clips] + lines.times, len(own.frames) - 1)
            torch.index_select(own.frames, 0, lines.tensor(rows), out=out)
        moments = gaussians.about(frames.new_zeros(())).moments(frames)
        if moments.nbytes + sum(kept.nbytes for kept in self._kept.values()) <= _KEPT_BYTES:
            self._kept[part.start] = moments
        return moments


def _groups(kind: Kind, lengths: dict[int, Ints]) -> Iterator[list[int]]:
    """Models with about as many clips, about as long, for as long as they fit in one batch."""
    group: list[int] = []
    for place in sorted(lengths, key=lambda place: lengths[place].sum()):
        table = _side_by_side([lengths[member] for member in (*group, place)])
        rows = table.max(1).sum() * table.shape[1]
        if group and (
            table.sum() < (1 - _MOST_HOLES) * rows or rows * _width(kind) > BATCH_NUMBERS
        ):
            yield group
            group = []
        group.append(place)
    yield group


def _width(kind: Kind) -> int:
    """About how many numbers an iteration works on for each frame."""
    structure = kind.structure
    moments = kind.dimensions ** (2 if structure.covariance == "full" else 1)
    return max(structure.states * structure.components, moments // 8)


def _side_by_side(lengths: Sequence[Ints]) -> Ints:
    """(clips, models), with 0 where a model has no more clips."""
    table = np.zeros((max(map(len, lengths)), len(lengths)), np.int64)
    for column, own in zip(table.T, lengths, strict=True):
        column[: len(own)] = own
    return table


def _reestimated(tables: Tensor, counts: Tensor) -> Tensor:
    """a_ij = count(i to j) / count(i to anywhere), and likewise for the start.

    What was impossible stays so, and what was possible stays above a floor. A state that no path
    left keeps what it had.
    """
    totals = counts.sum(2, keepdim=True)
    shares = torch.where(totals > _UNVISITED, counts / totals, tables)
    shares = shares.clamp_(min=_PROBABILITY_FLOOR).mul_(tables > 0)
    return shares / shares.sum(2, keepdim=True)
