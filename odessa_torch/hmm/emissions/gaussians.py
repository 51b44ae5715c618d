"""Gaussian mixture emissions. A single Gaussian is a mixture of one.

A Gaussian's log density is linear in the moments [x^2, x, 1] of a frame, and its EM statistics are
weighted sums of the same moments. Scoring is therefore one matrix product and accumulating another.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import log, pi
from typing import ClassVar, Self

import torch
from torch import Tensor

from odessa_torch.hmm.emissions.base import Trainable
from odessa_torch.hmm.logmath import mix_

MIN_COUNT = 1e-3
"""A component that saw fewer frames than this keeps its mean and variance."""

_CACHE_ELEMENTS = 1 << 19  # Component scores made at once on a CPU, to stay in its cache.


@dataclass(frozen=True)
class Gaussians(Trainable):
    """Mixtures with diagonal covariances. Unused components have a weight of 0."""

    kind: ClassVar[str] = "diagonal"

    weights: Tensor  # (densities, components)
    means: Tensor  # (densities, components, dimensions)
    variances: Tensor  # (densities, components, dimensions)
    frames: Tensor  # (densities,) how much data each was estimated from

    @classmethod
    def flat(cls, densities: int, mean: Tensor, variance: Tensor) -> Self:
        """Identical single Gaussians."""
        shape = (densities, 1, len(mean))
        weights, frames = mean.new_ones(densities, 1), mean.new_zeros(densities)
        return cls(weights, mean.expand(shape), variance.expand(shape), frames)

    @classmethod
    def pooled(cls, parts: Sequence[Self]) -> Self:
        """Mixtures that hold the components of all `parts`, each part with an equal share."""
        return cls(
            torch.cat([part.weights for part in parts], dim=1) / len(parts),
            torch.cat([part.means for part in parts], dim=1),
            torch.cat([part.variances for part in parts], dim=1),
            torch.stack([part.frames for part in parts]).sum(0),
        )

    @property
    def size(self) -> int:
        return self.weights.shape[0]

    @property
    def dimensions(self) -> int:
        return self.means.shape[2]

    def is_sound(self) -> bool:
        return (
            self.means.ndim == 3
            and self.means.numel() > 0
            and self.weights.shape == self.means.shape[:2]
            and self.frames.shape == self.means.shape[:1]
            and bool((self.weights >= 0).all() and (self.weights.sum(1) > 0).all())
            and self._variances_are_sound()
        )

    def scores(self, features: Tensor, lengths: Tensor) -> Tensor:
        """log b(x) = logsumexp_m(log w_m + log N(x; mu_m, sigma_m))."""
        frames, coefficients = features.flatten(0, 1), self._columns
        step = max(1, len(frames))
        if frames.is_cpu:
            step = max(64, _CACHE_ELEMENTS // max(coefficients.shape))
        scores = frames.new_empty(len(frames), self.size)
        for first in range(0, len(frames), step):
            moments, out = self.moments(frames[first : first + step]), scores[first : first + step]
            if self.weights.shape[1] == 1:
                torch.mm(moments, coefficients, out=out)
            else:
                out.copy_(mix_((moments @ coefficients).view(len(out), -1, self.size))[0])
        return scores.view(*features.shape[:2], self.size)

    def expectation(
        self, features: Tensor, densities: Tensor
    ) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
        """The E-step of `Trainable`. Its statistics are (densities, components, moments)."""
        moments, coefficients = self.moments(features), self.coefficients[densities].transpose(1, 2)
        # Frames go last: BLAS is slow when the last axis of its result is short.
        components = (coefficients.flatten(1, 2) @ moments.mT).unflatten(1, coefficients.shape[1:3])
        is_single = components.shape[1] == 1
        scores, shares, totals = (components[:, 0],) * 3 if is_single else mix_(components)

        def statistics(occupancy: Tensor) -> Tensor:
            weights = occupancy.mT
            if not is_single:
                weights = shares.mul_(totals.reciprocal_().mul_(weights[:, None])).flatten(1, 2)
            # Denormal numbers would slow the product a hundredfold on some processors.
            sums = torch.threshold_(weights, 1e-20, 0.0) @ moments
            sums = sums.unflatten(1, coefficients.shape[1:3]).transpose(1, 2).flatten(0, 1)
            return self.no_statistics().index_add_(0, densities.flatten(), sums)

        return scores.mT, statistics

    def no_statistics(self) -> Tensor:
        return self.means.new_zeros(self.coefficients.shape)

    def reestimated(self, statistics: Tensor, floor: Tensor) -> Self:
        """The M-step: mu = sum(gamma x) / sum(gamma), sigma^2 = sum(gamma x^2) / sum(gamma) - mu^2.

        No variance falls below `floor` (dimensions,). A component without data is unchanged.
        """
        counts = statistics[..., -1]
        averages = statistics / counts.clamp(min=MIN_COUNT)[..., None]
        means = averages[..., -1 - self.dimensions : -1]
        variances = self._variances_from(
            averages[..., : -1 - self.dimensions], means, counts, floor
        )
        totals = counts.sum(1, keepdim=True)
        return replace(
            self,
            weights=_where(totals[:, 0] > MIN_COUNT, counts / totals, self.weights),
            means=_where(counts > MIN_COUNT, means + self._centre, self.means),
            variances=_where(counts > MIN_COUNT, variances, self.variances),
            frames=totals[:, 0],
        )

    def split(self, wanted: Tensor) -> Self:
        """Grow each mixture towards `wanted` (densities,) components, at most doubling it.

        The heaviest components split into two that lie 0.2 standard deviations to either side.
        """
        order = self.weights.argsort(dim=1, descending=True, stable=True)
        active = (self.weights > 0).sum(1, keepdim=True)
        extra = (wanted[:, None] - active).clamp(min=0).minimum(active)
        slots = torch.arange(int((active + extra).max()), device=order.device)
        is_copy = slots >= active
        rank = torch.where(is_copy, slots - active, slots)
        is_split = rank < extra
        rows = torch.arange(self.size, device=order.device)[:, None]
        parents = (rows, order.gather(1, rank.clamp(max=order.shape[1] - 1)))
        shares = torch.where(is_split, 0.5, (~is_copy).to(self.weights.dtype))
        sides = is_split * torch.where(is_copy, 0.2, -0.2)
        means = self.means[parents] + sides[..., None] * self.diagonal()[parents].sqrt()
        return replace(
            self,
            weights=self.weights[parents] * shares,
            means=means,
            variances=self.variances[parents],
        )

    def moments(self, features: Tensor) -> Tensor:
        """[x^2, x, 1] for each frame, taken about the centre of the means."""
        size = self.dimensions
        moments = features.new_empty(*features.shape[:-1], 2 * size + 1)
        centred = torch.sub(features, self._centre, out=moments[..., size:-1])
        torch.mul(centred, centred, out=moments[..., :size])
        moments[..., -1] = 1
        return moments

    @cached_property
    def _centre(self) -> Tensor:
        """The mean of the means. Moments about 0 would cancel badly for a feature far from 0."""
        return (self.weights[..., None] * self.means).sum(1).mean(0)

    @cached_property
    def coefficients(self) -> Tensor:
        """(densities, components, moments): their product with the moments is log w N(x)."""
        means = self.means - self._centre
        quadratic, linear, log_determinant = self._natural_parameters(means)
        constant = log_determinant + self.dimensions * log(2 * pi) + (linear * means).sum(2)
        # A finite stand-in for log 0, since a matrix product may not carry infinities through.
        constant = (self.weights.log() - 0.5 * constant).clamp(min=-1e30)
        return torch.cat([quadratic, linear, constant[..., None]], dim=2)

    @cached_property
    def _columns(self) -> Tensor:
        """The coefficients as (moments, components * densities)."""
        return self.coefficients.transpose(0, 1).flatten(0, 1).T

    def _natural_parameters(self, means: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The coefficients of x^2 and of x, and the log determinant of the covariance."""
        return -0.5 / self.variances, means / self.variances, self.variances.log().sum(2)

    def _variances_from(
        self, squares: Tensor, means: Tensor, counts: Tensor, floor: Tensor
    ) -> Tensor:
        return torch.maximum(squares - means**2, floor)

    def diagonal(self) -> Tensor:
        """The variance of each feature, in the shape of the means."""
        return self.variances

    def _variances_are_sound(self) -> bool:
        return self.variances.shape == self.means.shape and bool((self.variances > 0).all())


def _where(mask: Tensor, chosen: Tensor, other: Tensor) -> Tensor:
    return torch.where(mask.view(*mask.shape, *[1] * (chosen.ndim - mask.ndim)), chosen, other)
