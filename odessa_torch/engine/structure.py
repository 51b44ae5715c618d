"""What is fixed when an HMM is made, and the values that its parameters may take."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from numbers import Integral
from typing import Literal, get_args

import numpy as np
import torch
from torch import Tensor

from odessa_torch.common.errors import OdessaError, excerpt

Topology = Literal["left-to-right", "bakis", "ergodic"]
Covariance = Literal["diagonal", "full"]
End = Literal["any", "last"]

Parameters = Mapping[str, Tensor]

PARAMETERS = ("start", "transitions", "weights", "means", "covariances")
"""Those of a model with Gaussian states."""

_PROBABILITIES = ("start", "transitions", "weights", "emissions")
_SUM_TOLERANCE = 1e-4


@dataclass(frozen=True)
class Structure:
    """The arguments of `HMM`."""

    states: int
    topology: Topology
    components: int
    covariance: Covariance
    end: End
    symbols: int | None = None

    def __post_init__(self) -> None:
        for name in ("states", "components"):
            object.__setattr__(self, name, whole_number(getattr(self, name), name))
        for name, kind in (("topology", Topology), ("covariance", Covariance), ("end", End)):
            if (value := getattr(self, name)) not in get_args(kind):
                options = ", ".join(map(repr, get_args(kind)))
                raise OdessaError(f"{name} must be one of {options}, not {excerpt(value)}.")
        if self.symbols is not None:
            object.__setattr__(self, "symbols", whole_number(self.symbols, "symbols"))
            if (self.components, self.covariance) != (1, "diagonal"):
                raise OdessaError("a model of symbols has no components or covariance. Drop them.")

    @property
    def arguments(self) -> dict[str, object]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    @property
    def names(self) -> tuple[str, ...]:
        """Of the model's parameters."""
        return ("start", "transitions", "emissions") if self.symbols else PARAMETERS

    @property
    def allowed(self) -> np.ndarray:
        """(states, states): the moves that the topology has."""
        steps = np.arange(self.states) - np.arange(self.states)[:, None]
        longest = 2 if self.topology == "bakis" else 1
        return ((steps >= 0) & (steps <= longest)) | (self.topology == "ergodic")

    def even_odds(self) -> dict[str, Tensor]:
        """The probabilities of a new model. Unless it is ergodic, paths begin in state 0."""
        first = np.arange(self.states) < (self.states if self.topology == "ergodic" else 1)
        weights = np.ones((self.states, self.components))
        options = {"start": first, "transitions": self.allowed, "weights": weights}
        return {
            name: torch.from_numpy(mask / mask.sum(-1, keepdims=True))
            for name, mask in options.items()
            if name in self.names
        }

    def shape(self, name: str, dimensions: int) -> tuple[int, ...]:
        """Means and covariances have an axis for the components only if there are several."""
        means = (self.states, *[self.components] * (self.components > 1), dimensions)
        return {
            "start": (self.states,),
            "transitions": (self.states, self.states),
            "weights": (self.states, self.components),
            "emissions": (self.states, self.symbols or 0),
            "means": means,
            "covariances": (*means, dimensions) if self.covariance == "full" else means,
        }[name]

    def free_parameters(self, parameters: Parameters) -> int:
        """How many numbers a fit can choose. A row adds up to 1, and its zeros stay."""
        count = 0
        for name, value in parameters.items():
            if name in _PROBABILITIES:
                count += int(((value > 0).sum(-1) - 1).sum())
            elif name == "covariances" and self.covariance == "full":
                count += value[..., 0].numel() * (value.shape[-1] + 1) // 2
            else:
                count += value.numel()
        return count

    def check(self, name: str, value: Tensor, dimensions: int) -> None:
        """Raise an OdessaError unless `value` can be the parameter `name`."""
        if value.shape != (shape := self.shape(name, dimensions)):
            raise OdessaError(f"{name} must have the shape {shape}, not {tuple(value.shape)}.")
        numbers = value.detach().cpu().numpy()
        if not np.isfinite(numbers).all():
            raise OdessaError(f"{name} must not hold NaN, infinity or masked values.")
        if name == "covariances" and self.covariance == "full":
            _check_matrices(torch.from_numpy(numbers))
        elif name == "covariances" and numbers.min() <= 0:
            raise OdessaError("covariances must be positive.")
        elif name in _PROBABILITIES:
            if numbers.min() < 0 or abs(numbers.sum(-1) - 1).max() > _SUM_TOLERANCE:
                what = name if numbers.ndim == 1 else f"each row of {name}"
                raise OdessaError(f"{what} must be probabilities that add up to 1.")
            if name == "transitions" and (strays := numbers * ~self.allowed).any():
                raise OdessaError(
                    f"transitions{np.argwhere(strays)[0].tolist()} must be 0 in a {self.topology} "
                    'model. For other moves, use topology="ergodic".'
                )


def _check_matrices(covariances: Tensor) -> None:
    scale = covariances.diagonal(dim1=-2, dim2=-1).abs().sqrt()
    is_skewed = (covariances - covariances.mT).abs() > 1e-4 * scale[..., None] * scale[..., None, :]
    faulty = is_skewed.flatten(-2).any(-1) | (torch.linalg.cholesky_ex(covariances).info > 0)
    if places := faulty.nonzero().tolist():
        raise OdessaError(f"covariances{places[0]} must be symmetric and positive definite.")


def whole_number(value: object, name: str, least: int = 1) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise OdessaError(
            f"{name} must be a whole number of at least {least}, not {excerpt(value)}."
        )
    return int(value)
