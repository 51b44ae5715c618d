"""Gaussian mixtures with full covariances. They are `Gaussians` with the moments [x x^T, x, 1]."""

from dataclasses import dataclass
from typing import ClassVar, Self

import torch
from torch import Tensor

from odessa_torch.common.errors import OdessaError
from odessa_torch.hmm.emissions.gaussians import Gaussians

_LEAST_SHRINKAGE = 1e-3


@dataclass(frozen=True)
class FullGaussians(Gaussians):
    """Mixtures whose `variances` are matrices (densities, components, dimensions, dimensions).

    Correlations estimated from n frames are shrunk by n / (n + prior_frames), so a component with
    little data is nearly diagonal and every matrix stays invertible. Where frames are so alike that
    rounding outweighs their spread, as in a steady tone, the correlations are dropped.
    """

    kind: ClassVar[str] = "full"

    prior_frames: Tensor  # ()

    @classmethod
    def from_diagonal(cls, other: Gaussians, prior_frames: float) -> Self:
        prior = other.means.new_tensor(prior_frames)
        return cls(other.weights, other.means, other.variances.diag_embed(), other.frames, prior)

    def moments(self, features: Tensor) -> Tensor:
        centred = features - self._centre
        products = [centred[..., row, None] * centred[..., row:] for row in range(self.dimensions)]
        return torch.cat([*products, centred, torch.ones_like(centred[..., :1])], dim=-1)

    def _natural_parameters(self, means: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        try:
            factor = torch.linalg.cholesky(self.variances)
        except torch.linalg.LinAlgError:
            raise OdessaError(
                "a full covariance is not positive definite. "
                "Raise the variance floor, or use diagonal covariances."
            ) from None
        identity = torch.eye(self.dimensions, dtype=means.dtype, device=means.device)
        inverse = torch.linalg.solve_triangular(factor, identity, upper=False)
        precision = inverse.mT @ inverse
        rows, columns = self._upper_triangle()
        quadratic = precision[..., rows, columns] * torch.where(rows == columns, -0.5, -1.0)
        log_determinant = 2 * factor.diagonal(dim1=2, dim2=3).log().sum(2)
        return quadratic, (precision @ means[..., None])[..., 0], log_determinant

    def _variances_from(
        self, squares: Tensor, means: Tensor, counts: Tensor, floor: Tensor
    ) -> Tensor:
        rows, columns = self._upper_triangle()
        scatter = torch.zeros_like(self.variances)
        scatter[..., rows, columns] = scatter[..., columns, rows] = squares
        scatter -= means[..., :, None] * means[..., None, :]
        return shrunk(scatter, counts / (counts + self.prior_frames), floor)

    def diagonal(self) -> Tensor:
        return self.variances.diagonal(dim1=2, dim2=3)

    def _variances_are_sound(self) -> bool:
        return (
            self.prior_frames.shape == ()
            and self.variances.shape == (*self.means.shape, self.dimensions)
            and not torch.linalg.cholesky_ex(self.variances).info.any()
        )

    def _upper_triangle(self) -> tuple[Tensor, ...]:
        return torch.triu_indices(self.dimensions, self.dimensions).to(self.means.device).unbind(0)


def shrunk(scatter: Tensor, trust: Tensor, floor: Tensor) -> Tensor:
    """Invertible covariances: `scatter` with a floor, and its correlations times `trust`."""
    diagonal = scatter.diagonal(dim1=-2, dim2=-1)
    plain, trust = diagonal.maximum(floor).diag_embed(), trust.clamp(max=1 - _LEAST_SHRINKAGE)
    full = trust[..., None, None] * (scatter - diagonal.diag_embed()) + plain
    # Use the diagonal where rounding has used up half of the margin that the shrinkage leaves.
    failed = torch.linalg.cholesky_ex(full - _LEAST_SHRINKAGE / 2 * plain).info > 0
    return torch.where(failed[..., None, None], plain, full)
