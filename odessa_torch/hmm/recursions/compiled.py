"""Runs a batch through the CPU's compiled kernels, on the tensors' own memory."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from odessa_torch.common.devices import fetch
from odessa_torch.hmm.graphs.graph import Ints
from odessa_torch.hmm.graphs.trellis import Trellis
from odessa_torch.hmm.kernels import recursions as kernels
from odessa_torch.hmm.kernels.groups import group_clips
from odessa_torch.hmm.kernels.vectors import LANES
from odessa_torch.hmm.recursions.batches import Need

_WORTH_A_THREAD = 2_000_000  # arcs times frames


class Compiled:
    """A forward pass by the kernels, with its backward pass and traceback. See `batches.Pass`."""

    def __init__(
        self, scores: Tensor, trellis: Trellis, lengths: Ints, best_path: bool, need: Need
    ) -> None:
        table, arcs, states = fetch(scores), trellis.layout.arcs, trellis.states
        self._lengths, self._shape, self._real = lengths, table.shape, table.dtype
        self._table = table = table.reshape(-1, states)
        real, self._work = self._real, len(table) * arcs.shape[2]
        clips, graphs = self._sorted_clips(trellis)
        groups = np.empty((len(graphs), 6), np.int64)
        count, cells = group_clips()(graphs, clips[2], states, need != "totals", groups)
        self._groups, self._alpha = groups[:count], np.empty(cells, real)
        self._sums = np.empty(cells if need == "posteriors" else 0, real)
        self._endings, self._totals = np.empty((len(lengths), states), real), np.empty(len(lengths))
        weights = np.ascontiguousarray(fetch(trellis.weights), real)
        self._shared = clips, arcs, weights, self._alpha
        forward = kernels.forward(real)
        own = self._sums, table, best_path, self._endings, self._totals

        def run(groups: NDArray) -> None:
            # Where groups take turns with one table, each thread needs its own.
            is_shared = need != "totals" or groups is self._groups
            alpha = self._alpha if is_shared else np.empty(cells, real)
            forward(groups, clips, arcs, weights, alpha, *self._scratch(), *own, np.empty(LANES))

        self._on_threads(run)

    def totals(self) -> Tensor:
        return torch.from_numpy(self._totals.astype(self._real)[:, None])

    def endings(self) -> tuple[Tensor, Tensor]:
        return torch.from_numpy(self._endings), self.totals()

    def rows(self) -> Tensor:
        rows = self._alpha[LANES:-LANES].reshape(self._lengths[0], -1)
        return torch.from_numpy(rows[:, : self._shape[-1]])

    def posteriors(self, clip_weights: Tensor | None) -> tuple[Tensor, Tensor]:
        # Unpadded, gamma gets the scores' memory layout, which suits the E-step's matrix product.
        is_padded, backward = len(self._shape) == 3, kernels.backward(self._real)
        gamma = np.zeros(self._shape, self._real) if is_padded else np.empty_like(self._table)
        scales = np.empty(len(self._lengths))
        scales[:] = 1 if clip_weights is None else fetch(clip_weights)
        own = self._sums, self._endings, gamma.reshape(self._table.shape), scales

        def count(groups: NDArray) -> NDArray:
            counts, (links, bundled, later) = np.zeros(self._shared[2].shape), self._scratch()
            backward(groups, *self._shared, links, bundled, later, bundled.copy(), *own, counts)
            return counts

        first, *others = self._on_threads(count)
        return torch.from_numpy(gamma), torch.from_numpy(sum(others, first).astype(self._real))

    def trace_back(self, last: Tensor | None) -> tuple[Tensor, Tensor]:
        frames = self._shape[1] if len(self._shape) == 3 else max(self._lengths.tolist())
        ends = self._endings.argmax(1)[:, None] if last is None else last.numpy()
        paths = ends[..., None].repeat(frames, 2)
        taken = np.zeros((*paths.shape[:2], frames - 1), np.int64)
        trace_back = kernels.trace_back(self._real)
        self._on_threads(
            lambda groups: trace_back(groups, *self._shared, self._links(), paths, taken)
        )
        return torch.from_numpy(paths), torch.from_numpy(taken)

    def _sorted_clips(self, trellis: Trellis) -> tuple[Ints, Ints]:
        """The kernels' `clips`, by graph and then longest first, and the graph of each."""
        lengths, graphs = self._lengths, trellis.graphs_of(len(self._lengths))
        if len(lengths) == 1:
            return np.array([[0], [0], lengths.tolist()]), graphs
        order, is_padded = np.lexsort((-lengths, graphs)), len(self._shape) == 3
        firsts = order * self._shape[1] if is_padded else (lengths.cumsum() - lengths)[order]
        return np.array([order, firsts, lengths[order]]), graphs[order]

    def _links(self) -> NDArray:
        return np.empty((4, max(self._shape[-1], self._shared[1].shape[2] + 1)), np.uint32)

    def _scratch(self) -> tuple[NDArray, NDArray, NDArray]:
        """One thread's scratch arrays for the kernels: `links`, `bundled`, and one row of cells."""
        states, arcs = self._shape[-1], self._shared[1].shape[2]
        bundled = np.zeros((arcs + 1) * LANES, self._real)
        return self._links(), bundled, np.zeros((states + 2) * LANES, self._real)

    def _on_threads(self, work: Callable[[NDArray], Any]) -> list[Any]:
        """Share the groups among as many threads as torch uses.

        No thread outlives the call, so several callers may work at once, and a process may fork.
        """
        count = min(self._work // _WORTH_A_THREAD, len(self._groups))
        if count < 2 or (count := min(count, torch.get_num_threads())) < 2:
            return [work(self._groups)]
        own, *others = (self._groups[first::count].copy() for first in range(count))
        with ThreadPoolExecutor(count - 1, "odessa") as pool:
            results = pool.map(work, others)
            return [work(own), *results]
