"""What every kind of emission offers to the rest of the engine."""

from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import torch
from torch import Tensor


@dataclass(frozen=True)
class Emissions:
    """Turns features into one log score for each density. Subclasses are dataclasses of tensors."""

    kind: ClassVar[str]
    """The name under which a model file stores it."""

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

    def is_sound(self) -> bool:
        """Whether the tensors have shapes and values that fit together."""
        raise NotImplementedError

    def tensors(self) -> dict[str, Tensor]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def to(self, device: torch.device | str) -> Self:
        return replace(self, **{name: value.to(device) for name, value in self.tensors().items()})
