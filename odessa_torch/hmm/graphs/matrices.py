"""Graphs that are given as transition matrices, as the public API takes them."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from math import log
from typing import Self

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from odessa_torch.hmm.graphs.graph import END, START, GraphBuilder
from odessa_torch.hmm.graphs.layout import Layout
from odessa_torch.hmm.graphs.trellis import Trellis

LEAST_PROBABILITY = 5e-11
"""If every a_ij is at least this, a matrix product gives the sums over arcs exactly."""

_JUMP_COST = 8  # An arc outside the bands costs about as much as so many entries of a matrix.


@dataclass(frozen=True, eq=False)
class Matrices:
    """The moves of several models. Where a path may start and end is left to the caller."""

    log_transitions: Tensor  # (models, states, states)
    exists: bytes  # (states, states): the arcs that any of the models has
    is_fully_connected: bool  # whether no arc falls short of LEAST_PROBABILITY

    @classmethod
    def of(cls, log_transitions: Tensor) -> Self:
        """This reads the matrices on the host, once, to choose the recursions for them."""
        if log_transitions.is_meta:
            return cls(log_transitions, bytes([True]) * log_transitions[0].numel(), False)
        values = log_transitions.cpu().numpy()
        is_full = values.min() >= log(LEAST_PROBABILITY) + max(values.max(), 0)
        return cls(log_transitions, (values > -np.inf).any(0).tobytes(), bool(is_full))

    @property
    def states(self) -> int:
        return self.log_transitions.shape[1]

    @cached_property
    def is_banded(self) -> bool:
        """Whether few enough arcs lead further than two states on for a `Trellis` to pay."""
        exists = _pattern(self.exists, self.states)
        jumps = np.tril(exists, -1).sum() + np.triu(exists, 3).sum()
        return not self.is_fully_connected and _JUMP_COST * jumps < exists.size

    @cached_property
    def forgets(self) -> bool:
        """Whether, after enough frames, a path can be in any state wherever it began."""
        reach = _pattern(self.exists, self.states).astype(np.float32)
        for _ in range(2 * self.states.bit_length()):  # By Wielandt, states^2 frames are enough.
            reach = np.sign(reach @ reach)
        return bool(reach.all())

    def cells(self, has_maxima: bool = False) -> int:
        """About how many cells of a banded step cost as much as a step of one clip here."""
        is_quick = self.is_banded or (self.is_fully_connected and not has_maxima)
        return self.log_transitions[:, 0].numel() * (1 if is_quick else max(self.states // 4, 1))

    def repeated(self, times: int) -> Self:
        return replace(self, log_transitions=self.log_transitions.repeat(times, 1, 1))

    def trellis(self, batch: int) -> Trellis:
        """For clips that take the models in rotation, and may start and end anywhere."""
        values = pad(self.log_transitions.flatten(1), (1, 0))
        layout = _layout(self.exists, self.states, len(values))
        blank = torch.from_numpy(layout.weights).to(values.dtype).to(values.device)
        return Trellis(layout, np.arange(batch) % len(values), blank).weighted(values)


def _pattern(exists: bytes, states: int) -> np.ndarray:
    return np.frombuffer(exists, np.bool_).reshape(states, states)


@lru_cache(maxsize=64)
def _layout(exists: bytes, states: int, models: int) -> Layout:
    """An arc's parameter is 1 + its place in the matrix."""
    builder = GraphBuilder()
    for state in range(states):
        builder.arc(START, builder.state(state))
        builder.arc(state, END)
    for place in np.flatnonzero(_pattern(exists, states)).tolist():
        builder.arc(*divmod(place, states), 0.0, 1 + place)
    return Layout.of([builder.build()] * models)
