"""A padded batch of graphs, laid out as tensors for the recursions.

The batch is one long vector of `batch * states` cells. Nearly every arc of a speech HMM stays in
its state or moves one or two ahead, so those are stored as bands: band k holds, for each cell, the
weight of the arc from k cells before. A step along a band is an addition to a shifted view, with no
indexing and no states x states matrix. The few other arcs are listed as jumps.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from odessa_torch.hmm.graph import END, FIXED, START, Arcs, Graph, Ints, ranges

_INITIAL, _FINAL, _BANDS = 0, 1, 2


@dataclass(frozen=True)
class Trellis:
    """One graph for each clip of a batch.

    `weights` lists every log weight: initial, final and each band (a row of cells each), then the
    jumps. Expected counts come back from the recursions in the same layout.
    """

    batch: int
    states: int
    band_count: int
    weights: Tensor
    parameters: Tensor  # (len(weights), 2)
    jump_sources: Tensor  # (jumps,) cells
    jump_targets: Tensor  # (jumps,) cells

    @staticmethod
    def of(
        graphs: Sequence[Graph],
        choice: Sequence[int] | Ints | None = None,
        device: torch.device | str = "cpu",
        dtype: torch.dtype = torch.float32,
    ) -> "Trellis":
        """Clip i gets `graphs[choice[i]]`; without `choice`, `graphs[i]`."""
        chosen = np.arange(len(graphs)) if choice is None else np.asarray(choice)
        states = max(graph.size for graph in graphs)
        band_count = _band_count(graphs)
        shape = (_BANDS + band_count, len(graphs), states)
        weights, parameters = np.full(shape, -np.inf), np.full((*shape, 2), FIXED)
        leftovers = [
            _fill(graph.direct_arcs, weights[:, index], parameters[:, index])
            for index, graph in enumerate(graphs)
        ]
        counts = np.array([len(arcs.weights) for arcs in leftovers])
        jumps = Arcs.join(leftovers).take(
            ranges((counts.cumsum() - counts)[chosen], counts[chosen])
        )
        first_cell = (np.arange(len(chosen)) * states).repeat(counts[chosen])
        all_weights = np.concatenate([weights.take(chosen, 1).ravel(), jumps.weights])
        all_parameters = np.concatenate(
            [parameters.take(chosen, 1).reshape(-1, 2), jumps.parameters]
        )
        return Trellis(
            len(chosen),
            states,
            band_count,
            torch.as_tensor(all_weights, dtype=dtype, device=device),
            torch.as_tensor(all_parameters, dtype=torch.int32, device=device),
            torch.as_tensor(jumps.sources + first_cell, device=device),
            torch.as_tensor(jumps.targets + first_cell, device=device),
        )

    def weighted(self, values: Tensor) -> "Trellis":
        """Add the trainable log probabilities `values` to the arcs that name them."""
        first, second = (values.index_select(0, ids) for ids in self.parameters.unbind(1))
        return replace(self, weights=self.weights + first + second)

    def count_parameters(self, counts: Tensor, size: int) -> Tensor:
        """Sum arc counts into the `size` parameters that the arcs name."""
        first, second = self.parameters.unbind(1)
        return counts.new_zeros(size).index_add_(0, first, counts).index_add_(0, second, counts)

    @property
    def cells(self) -> int:
        return self.batch * self.states

    @property
    def initial(self) -> Tensor:
        return self._rows[_INITIAL].view(self.batch, self.states)

    @property
    def final(self) -> Tensor:
        return self._rows[_FINAL].view(self.batch, self.states)

    @property
    def bands(self) -> Tensor:
        return self._rows[_BANDS:]

    @property
    def jump_weights(self) -> Tensor:
        return self.weights[self._rows.numel() :]

    @property
    def arc_sources(self) -> Tensor:
        """The source cell of every arc, the bands first and then the jumps."""
        cells = torch.arange(self.cells, device=self.weights.device)
        bands = [(cells - step).clamp_(min=0) for step in range(self.band_count)]
        return torch.cat([*bands, self.jump_sources])

    @property
    def _rows(self) -> Tensor:
        return self.weights[: (_BANDS + self.band_count) * self.cells].view(-1, self.cells)


def _band_count(graphs: Sequence[Graph]) -> int:
    """A third band pays where skips are common, or where it leaves no jumps at all."""
    arcs = [graph.direct_arcs for graph in graphs]
    steps = np.concatenate(
        [(a.targets - a.sources)[(a.sources >= 0) & (a.targets >= 0)] for a in arcs]
    )
    skips, has_others = (steps == 2).sum(), ((steps < 0) | (steps > 2)).any()
    return 3 if skips > 0.1 * len(steps) * has_others else 2


def _fill(arcs: Arcs, weights: np.ndarray, parameters: np.ndarray) -> Arcs:
    """Write one graph's initial, final and band rows; return the arcs that must be jumps.

    Of parallel arcs, the best takes the slot. The others become jumps, or are dropped where they
    start or end a path.
    """
    arcs = arcs.take(np.argsort(-arcs.weights, kind="stable"))
    starts, ends = arcs.sources == START, arcs.targets == END
    steps = arcs.targets - arcs.sources
    rows = np.where(starts, _INITIAL, np.where(ends, _FINAL, _BANDS + steps))
    cells = np.where(ends, arcs.sources, arcs.targets)
    fits = np.flatnonzero(starts | ends | ((steps >= 0) & (rows < len(weights))))
    placed = fits[np.unique(rows[fits] * weights.shape[1] + cells[fits], return_index=True)[1]]
    weights[rows[placed], cells[placed]] = arcs.weights[placed]
    parameters[rows[placed], cells[placed]] = arcs.parameters[placed]
    jumps = ~(starts | ends)
    jumps[placed] = False
    return arcs.take(jumps)
