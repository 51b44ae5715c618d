"""The base classes of emissions, which give each frame a log score in each density."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import torch
from torch import Tensor

Stream = Callable[[Tensor, bool], Tensor]
"""Takes (frames, dimensions) and whether they are the last; returns the scores that are ready."""


@dataclass(frozen=True)
class Emissions:
    """Turns features into one log score for each density. Subclasses are dataclasses of tensors."""

    kind: ClassVar[str]
    """The name under which a model file stores it."""

    @property
    def context(self) -> int:
        """How many frames to each side of a frame can change its scores."""
        return 0

    @property
    def size(self) -> int:
        """The number of densities."""
        raise NotImplementedError

    @property
    def dimensions(self) -> int:
        """The number of features a frame."""
        raise NotImplementedError

    def scores(self, features: Tensor, lengths: Tensor) -> Tensor:
        """(batch, frames, dimensions) to (batch, frames, densities)."""
        raise NotImplementedError

    def stream(self) -> "Stream":
        """A function that scores an endless clip piece by piece, as `scores` would the whole."""
        held: list[Tensor] = []
        done = 0  # This many of the held frames are already scored, and kept as context.

        def advance(features: Tensor, is_last: bool) -> Tensor:
            nonlocal done
            frames = torch.cat([*held, features])
            first, ready = done, max(done, len(frames) - self.context * (not is_last))
            done = min(ready, self.context)
            held[:] = [frames[ready - done :]]
            if ready == first:
                return features.new_zeros(0, self.size)
            return self.scores(frames[None], torch.tensor([len(frames)]))[0, first:ready]

        return advance

    def background(self, scores: Tensor) -> Tensor:
        """A stand-in for a background model's score: each frame's 95th percentile of `scores`."""
        return scores.topk(1 + scores.shape[2] // 20, sorted=False).values.amin(2, keepdim=True)

    def is_sound(self) -> bool:
        """Whether the tensors have shapes and values that fit together."""
        raise NotImplementedError

    def tensors(self) -> dict[str, Tensor]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def stored(self) -> dict[str, Tensor]:
        """The tensors as a model file holds them."""
        return self.tensors()

    def to(self, device: torch.device | str) -> Self:
        return replace(self, **{name: value.to(device) for name, value in self.tensors().items()})


@dataclass(frozen=True)
class Trainable(Emissions):
    """Emissions that the EM loop can re-estimate from statistics which add up."""

    learns_transitions: ClassVar[bool] = True

    def expectation(
        self, features: Tensor, densities: Tensor
    ) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
        """Score each clip against its own `densities` (batch, chosen) for an E-step.

        It returns the scores (batch, frames, chosen), and a function that turns occupancies of that
        shape into sufficient statistics. That function may be called only once.
        """
        raise NotImplementedError

    def no_statistics(self) -> Tensor:
        """Zeros in the shape of the statistics, to add batches to."""
        raise NotImplementedError

    def reestimated(self, statistics: Tensor, floor: Tensor) -> Self:
        """The M-step. `floor` (dimensions,) is the least variance, where there are variances."""
        raise NotImplementedError
