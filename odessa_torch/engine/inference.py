"""Likelihoods, posteriors and best paths of a caller's clips, in the caller's order."""

from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from odessa_torch.common.devices import full_precision, send
from odessa_torch.common.threads import parallel_map
from odessa_torch.engine.clips import Clips, batches
from odessa_torch.engine.stack import ModelStack, alike, overflow
from odessa_torch.engine.structure import Parameters, Structure
from odessa_torch.hmm.graphs.graph import Ints
from odessa_torch.hmm.logmath import normalise_
from odessa_torch.hmm.recursions import chunked
from odessa_torch.hmm.recursions.chunks import Chunks

_WIDE_STEP = 10_000  # cells


def log_likelihoods(
    structures: Sequence[Structure], models: Sequence[Parameters], clips: Clips
) -> Tensor:
    """(clips, models)"""
    totals = clips.frames.new_empty(len(clips), len(models))
    for columns in alike(structures, models):
        stack = ModelStack.of(structures[columns[0]], [models[column] for column in columns])
        totals[:, columns] = _map_batches(_totals, stack, clips)
    if overflowed := (~(totals < torch.inf)).nonzero().tolist():
        raise overflow(f"clip {overflowed[0][0]}")
    return totals


def posteriors(stack: ModelStack, clips: Clips) -> list[Tensor]:
    frames = len(clips.frames)
    found = clips.frames.new_empty(frames + 1, stack.structure.states)

    def work(scores: Tensor, weights: chunked.Weights, chunks: Chunks, firsts: Ints) -> Tensor:
        totals, gamma, _ = chunked.pool(scores, weights, chunks)
        found.index_copy_(0, chunks.rows(firsts, spare=frames)[0], normalise_(gamma)[0].T)
        return totals

    stack.require_paths(0, _map_batches(work, stack, clips)[:, 0], clips.lengths)
    return list(found[:frames].split(clips.lengths.tolist()))


def viterbi(stack: ModelStack, clips: Clips) -> tuple[Tensor, list[Tensor]]:
    frames = len(clips.frames)
    found = clips.frames.new_empty(frames + 1, dtype=torch.long)

    def work(scores: Tensor, weights: chunked.Weights, chunks: Chunks, firsts: Ints) -> Tensor:
        totals, states = chunked.viterbi(scores, weights, chunks)
        found.index_copy_(0, chunks.rows(firsts, spare=frames)[0], states[0])
        return totals

    totals = _map_batches(work, stack, clips, has_maxima=True)[:, 0]
    stack.require_paths(0, totals, clips.lengths)
    return totals, list(found[:frames].split(clips.lengths.tolist()))


def _totals(scores: Tensor, weights: chunked.Weights, chunks: Chunks, firsts: Ints) -> Tensor:
    return chunked.log_likelihood(scores, weights, chunks)


def _map_batches(
    work: Callable[[Tensor, chunked.Weights, Chunks, Ints], Tensor],
    stack: ModelStack,
    clips: Clips,
    has_maxima: bool = False,
) -> Tensor:
    """The totals (clips, models) that `work` finds. It also gets each clip's first frame."""
    weights, device, size = stack.weights, clips.frames.device, stack.emissions.size

    @torch.inference_mode(torch.is_inference_mode_enabled())  # Threads do not inherit it.
    def run(indices: Ints) -> Tensor:
        firsts = clips.firsts[indices, None]
        chunks = Chunks.of(clips.lengths[indices, None], weights.matrices, has_maxima)
        frames = clips.frames.index_select(0, chunks.rows(firsts)[0])
        with full_precision(device):
            scores = stack.emissions.scores(frames[None], torch.tensor([len(frames)]))[0]
            scores = scores.unflatten(1, (len(stack), -1)).permute(1, 2, 0)
            return work(scores, weights, chunks, firsts)

    order, per_frame = clips.longest_first, max(size, clips.frames.shape[1])
    per_clip = weights.matrices.cells(has_maxima)
    parts = [order[cut] for cut in batches(clips.lengths[order], per_frame, per_clip, device)]
    # Threads pay only where each step is long enough to leave the interpreter free.
    is_wide = len(parts) > 1 and len(clips) * size / len(parts) >= _WIDE_STEP
    spread = parallel_map if is_wide and device.type == "cpu" else map
    return torch.cat(list(spread(run, parts)))[send(np.argsort(order), device)]
