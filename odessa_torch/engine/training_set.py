"""One model's training clips, and what a first guess and the floors need to know of them."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from odessa_torch.common.devices import send
from odessa_torch.engine.clips import Clips
from odessa_torch.hmm.graphs.graph import Ints

_SAMPLE = 512  # frames


class TrainingSet:
    """The clips, with the longest first."""

    def __init__(self, clips: Clips, variance_floor: float | None) -> None:
        self.clips, self.frames, self._variance_floor = clips, clips.frames, variance_floor
        self.indices = clips.longest_first
        self.lengths, self.firsts = clips.lengths[self.indices], clips.firsts[self.indices]

    @cached_property
    def centre(self) -> Tensor:
        """(dimensions,): about the median, which no outlier moves."""
        return send(self._sorted[:, self._sorted.shape[1] // 2].copy(), self.frames.device)

    @cached_property
    def variance(self) -> Tensor:
        """(dimensions,), with 1 for a constant feature."""
        offsets = self.frames - self.centre
        variance = offsets.sub_(offsets.mean(0)).square_().mean(0)
        return torch.where(variance > 0, variance, 1.0)

    @cached_property
    def floor(self) -> Tensor:
        """(dimensions,): the least variance of a state.

        By default it is a tenth of the usual gap between neighbouring values, squared. A share of
        the overall variance would let one far-off state or outlier smear all the others.
        """
        if self._variance_floor is not None:
            return self._variance_floor * self.variance
        gaps = np.sort(np.diff(self._sorted, append=self._sorted[:, -1:]))
        ties = (gaps == 0).sum(1)
        quartile = gaps[np.arange(len(gaps)), ties + (gaps.shape[1] - 1 - ties) // 4]
        floor = np.where(quartile > 0, quartile / 10, 0.01) ** 2
        return send(floor.clip(min=np.finfo(floor.dtype).tiny ** 0.9), self.frames.device)

    def some_rows(self, count: int, random: np.random.Generator) -> Ints:
        return random.choice(len(self.frames), min(len(self.frames), count), replace=False)

    def evenly_divided(self, rows: Ints, states: int) -> Ints:
        """The state of each of these frames, were each clip shared evenly among them in order."""
        clips = self.clips.firsts.searchsorted(rows, side="right") - 1
        return (rows - self.clips.firsts[clips]) * states // self.clips.lengths[clips]

    def at(self, rows: Ints) -> Tensor:
        return self.frames[send(rows, self.frames.device)]

    @cached_property
    def _sorted(self) -> np.ndarray:
        """(dimensions, frames): a sample of each feature's values, in order."""
        rows = self.some_rows(_SAMPLE, np.random.default_rng(0))
        return np.sort(self.at(rows).cpu().numpy().T.copy())
