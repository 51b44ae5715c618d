"""Likelihoods, posteriors and best paths of a caller's clips, in the caller's order."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import torch
from torch import Tensor

from odessa_torch.common.threads import parallel_map
from odessa_torch.engine.clips import Clips, batches
from odessa_torch.engine.stack import ModelStack, Parameters, by_kind, overflow
from odessa_torch.engine.structure import Structure
from odessa_torch.hmm import recursions
from odessa_torch.hmm.graphs.graph import Ints
from odessa_torch.hmm.logmath import normalise_
from odessa_torch.hmm.recursions.packing import Packing

T = TypeVar("T")

_WIDE_STEP = 10_000  # cells


def log_likelihoods(
    structures: Sequence[Structure], models: Sequence[Parameters], clips: Clips
) -> Tensor:
    """(clips, models)"""
    totals = torch.empty(len(clips), len(models), dtype=clips.dtype, device=clips.device)
    for kind, columns in by_kind(structures, models).items():
        stack = ModelStack.of(kind, [models[column] for column in columns])
        for indices, found in _map_batches(_totals, stack, clips):
            totals[torch.as_tensor(indices[:, None], device=clips.device), columns] = found
    if overflowed := (~(totals < torch.inf)).nonzero().tolist():
        raise overflow(f"clip {overflowed[0][0]}")
    return totals


def posteriors(stack: ModelStack, clips: Clips) -> list[Tensor]:
    found: dict[int, Tensor] = {}
    for indices, (totals, gammas) in _map_batches(_gammas, stack, clips):
        stack.require_paths(totals, indices, clips.lengths[indices])
        found.update(zip(indices.tolist(), gammas, strict=True))
    return [found[index] for index in range(len(clips))]


def viterbi(stack: ModelStack, clips: Clips) -> tuple[Tensor, list[Tensor]]:
    totals = torch.empty(len(clips), dtype=clips.dtype, device=clips.device)
    found: dict[int, Tensor] = {}
    for indices, paths in _map_batches(_paths, stack, clips):
        stack.require_paths(paths.scores[:, 0], indices, clips.lengths[indices])
        totals[torch.as_tensor(indices, device=clips.device)] = paths.scores[:, 0]
        found.update(zip(indices.tolist(), paths.states[:, 0], strict=True))
    return totals, [found[index][:length] for index, length in enumerate(clips.lengths.tolist())]


def _totals(scores: Tensor, stack: ModelStack, packing: Packing) -> Tensor:
    """Each pair of a clip and a model runs as one clip of a larger batch."""
    pairs = Packing(packing.lengths.repeat(len(stack)), packing.device, len(stack))
    totals = stack.kind.recursions.log_likelihood(scores, stack.trellis(pairs.batch), pairs)
    return totals.view(-1, len(stack))


def _gammas(scores: Tensor, stack: ModelStack, packing: Packing) -> tuple[Tensor, Sequence[Tensor]]:
    totals, gamma, _ = stack.kind.recursions.pool(scores, stack.trellis(packing.batch), packing)
    by_clip = gamma[0].T[packing.tensor(packing.clips.argsort(kind="stable"))]
    return totals, normalise_(by_clip).split(packing.lengths.tolist())


def _paths(scores: Tensor, stack: ModelStack, packing: Packing) -> recursions.Paths:
    return recursions.packed_viterbi(scores[0].T, stack.trellis(packing.batch), packing)


def _map_batches(
    work: Callable[[Tensor, ModelStack, Packing], T], stack: ModelStack, clips: Clips
) -> list[tuple[Ints, T]]:
    """Each batch's clips, and what `work` makes of their scores (models, states, rows)."""

    def run(indices: Ints) -> tuple[Ints, T]:
        packing = Packing(clips.lengths[indices], clips.device)
        firsts = packing.lengths.cumsum() - packing.lengths
        rows = packing.tensor(firsts[packing.clips] + packing.times)
        frames = clips.joined(indices).index_select(0, rows)
        scores = stack.gaussians.scores(frames[None], torch.tensor([len(frames)]))[0]
        return indices, work(scores.unflatten(1, (len(stack), -1)).permute(1, 2, 0), stack, packing)

    order, per_frame = clips.longest_first, max(stack.gaussians.size, clips.dimensions)
    cuts = batches(clips.lengths[order], per_frame, stack.blank.layout.weights.size)
    parts = [order[cut] for cut in cuts]
    # Threads pay only where each step is long enough to leave the interpreter free.
    is_wide = len(parts) > 1 and len(clips) * stack.gaussians.size / len(parts) >= _WIDE_STEP
    if is_wide and clips.device.type == "cpu":
        return list(parallel_map(run, parts))
    return list(map(run, parts))
