"""The inventory of left-to-right HMMs that graphs are assembled from: phrases, words or phones."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from odessa_torch.hmm.graphs.graph import Floats, Ints

SILENCE = "<sil>"
"""The name of unit 0, which every inventory has."""

ENTER = 3
"""The column of `Units.transitions` with the log probability of entering the unit in a state."""


@dataclass(frozen=True)
class Units:
    """The units' states, stacked as rows, with their trainable log probabilities.

    Columns 0 to 2 of `transitions` are for staying, moving on and skipping a state. A move past a
    unit's last state leaves the unit. Column ENTER is for beginning the unit in that state.
    What is -inf does not exist, so this table is also the topology.
    """

    names: tuple[str, ...]
    sizes: tuple[int, ...]
    transitions: Tensor  # (rows, 4)

    @classmethod
    def create(cls, sizes: Mapping[str, int], skips: bool = False, entries: int = 1) -> Self:
        """Untrained units of these sizes. A path may enter in any of the first `entries` states.

        Silence has no skips, and is entered only in its first state.
        """
        rows = []
        for name, size in sizes.items():
            speech = name != SILENCE
            starts = min(entries, size) if speech else 1
            for state in range(size):
                moves = [1, 1, 0.25 * (skips and speech and state + 2 < size)]
                rows.append([move / sum(moves) for move in moves] + [(state < starts) / starts])
        return cls(tuple(sizes), tuple(sizes.values()), torch.tensor(rows).log())

    @cached_property
    def rows(self) -> dict[str, range]:
        """The rows of each unit's states."""
        ends = accumulate(self.sizes)
        return {
            name: range(end - size, end)
            for name, size, end in zip(self.names, self.sizes, ends, strict=True)
        }

    @cached_property
    def owners(self) -> Ints:
        """The unit of each row."""
        return np.arange(len(self.sizes)).repeat(self.sizes)

    def beginnings(self, rows: Ints, labels: Ints) -> NDArray[np.bool_]:
        """The frames of a path, given as its rows and word labels, at which a unit begins."""
        changes = (np.diff(labels) != 0) | (np.diff(self.owners[rows]) != 0) | (np.diff(rows) < 0)
        return np.concatenate([[True], changes])

    @property
    def silence_size(self) -> int:
        """The number of silence states. They are the first rows, and the first densities."""
        return self.sizes[0]

    @cached_property
    def allowed(self) -> list[list[bool]]:
        """Which entries of `transitions` exist."""
        return self.transitions.isfinite().tolist()

    @cached_property
    def durations(self) -> Floats:
        """The frames that each state is expected to last: 1 / (1 - a_ii)."""
        stay = self.transitions[:, :ENTER].softmax(1)[:, 0].cpu().numpy()
        return 1 / (1 - stay).clip(min=0.05)

    @cached_property
    def parameters(self) -> Tensor:
        """The vector that graphs' arcs index: the fixed 0, then `transitions` row by row."""
        return torch.cat([self.transitions.new_zeros(1), self.transitions.flatten()])

    def fewest_frames(self, names: Iterable[str]) -> int:
        """The length of the shortest path through these units."""
        frames = 0
        for rows in (self.rows[name] for name in names):
            row = max(row for row in rows if self.allowed[row][ENTER])
            while row in rows:
                row, frames = row + 1 + self.allowed[row][2], frames + 1
        return frames

    @staticmethod
    def parameter(row: int, column: int) -> int:
        """The index in `parameters` of an entry of `transitions`."""
        return 1 + 4 * row + column

    def reestimated(self, counts: Tensor, floor: float) -> Self:
        """The M-step: a_ij = count(i to j) / count(i to anywhere), and likewise for entries.

        No move that the topology allows gets less than about `floor`, so that speech quicker than
        any in training still has a path. An unvisited state keeps what it had.
        """
        counts = counts[1:].view_as(self.transitions)
        unit = torch.as_tensor(self.owners, device=counts.device)

        def totals(table: Tensor) -> Tensor:
            entered = table.new_zeros(len(self.sizes)).index_add_(0, unit, table[:, ENTER])
            moved = table[:, :ENTER].sum(1, keepdim=True).expand(-1, ENTER)
            return torch.cat([moved, entered[unit, None]], dim=1)

        seen = totals(counts)
        shares = torch.where(seen > 1e-6, counts / seen, self.transitions.exp())
        shares = shares.clamp(min=max(floor, 1e-30)) * self.transitions.isfinite()
        return replace(self, transitions=(shares / totals(shares)).log())

    def to(self, device: torch.device | str) -> Self:
        return replace(self, transitions=self.transitions.to(device))
