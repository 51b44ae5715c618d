"""Gaussian mixtures for any data: its scale may be extreme, and NaN marks a missing value.

`Gaussians` in `gaussians.py` can assume speech features, and scores each clip against densities of
its own. The classes here score frames (frames, dimensions) against every density. A missing feature
is integrated out, so a frame with no features at all scores 0 in every state.

Whatever grows with the frames is tensor work on their device. The parameters are small, so their
arithmetic is done on the host.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from math import log, pi
from typing import Any, Self, TypeAlias

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from odessa_torch.common.devices import batch_factor, fetch, send
from odessa_torch.hmm.emissions.full_gaussians import shrunk
from odessa_torch.hmm.emissions.gaussians import MIN_COUNT
from odessa_torch.hmm.kernels.parameters import gaussian_coefficients, reestimate_gaussians
from odessa_torch.hmm.logmath import mix_

Array: TypeAlias = Any  # a numpy array or a tensor
Accumulator = Callable[[Tensor], Tensor]
"""Turns the weight of each frame in each state, or in each component, into EM's statistics."""

_NUMBERS_AT_ONCE = 1 << 21
_TINY_PRODUCT = 200_000  # multiplications
_ROUNDING = {4: 2.0**-23, 8: 2.0**-52}  # by the bytes of a float
_LOG_2_PI = log(2 * pi)


@dataclass
class GeneralGaussians:
    """The base class of mixtures with diagonal or full covariances."""

    weights: NDArray  # (states, components)
    means: NDArray  # (gaussians, dimensions): the components of state 0, then of state 1, ...
    covariances: NDArray
    has_missing: bool  # whether the frames may hold NaN
    centre: NDArray  # (dimensions,): a point amid the data
    kept: dict[int, Array] | None = None
    """A cache of frames' moments by the frames' address, for frames that will be scored again."""

    def expectation(self, frames: Tensor) -> tuple[Tensor, Accumulator]:
        """The scores (frames, states), and a function from occupancies of that shape to statistics.

        Statistics are (gaussians, sums), and add up over batches. Call the function once only.
        """
        step = max(1, _NUMBERS_AT_ONCE * batch_factor(frames.device) // self._numbers_a_frame())
        if frames.shape[0] <= step:
            return self._mixed(frames)
        parts = frames.split(step)

        def statistics(occupancy: Tensor) -> Tensor:  # Parts are scored again, to save memory.
            pairs = zip(parts, occupancy.split(step), strict=True)
            return torch.stack([self._mixed(part)[1](own) for part, own in pairs]).sum(0)

        return torch.cat([self._mixed(part)[0].T for part in parts], dim=1).T, statistics

    def reestimated(self, statistics: Tensor, floor: NDArray, fixed: Collection[str] = ()) -> Self:
        """The M-step, for the parameters that are not `fixed`. It never lowers the likelihood.

        No variance falls below `floor` (dimensions,), but one that is lower already is not raised.
        What saw no data stays as it was.
        """
        sums, weights = fetch(statistics), self.weights
        means, covariances = self._estimates(sums, floor, "means" in fixed)
        if weights.shape[1] > 1 and "weights" not in fixed:
            counts = sums[:, -1].reshape(weights.shape)
            totals = counts.sum(1, keepdims=True)
            weights = np.where(totals > MIN_COUNT, counts / totals.clip(MIN_COUNT), weights)
        if "covariances" in fixed:
            covariances = self.covariances
        return type(self)(weights, means, covariances, self.has_missing, self.centre, self.kept)

    def _mixed(self, frames: Tensor) -> tuple[Tensor, Accumulator]:
        """`expectation` for frames that are few enough to take at once."""
        components, accumulate = self._components(frames)
        if self.weights.shape[1] == 1:
            return components.T, lambda occupancy: accumulate(occupancy.T)
        components = components.view(*self.weights.shape, -1)
        # A score may overflow, far from its component.
        scores, shares, totals = mix_(components.clamp_(min=torch.finfo(frames.dtype).min))

        def statistics(occupancy: Tensor) -> Tensor:
            weights = shares.mul_(totals.reciprocal_().mul_(occupancy.T.unsqueeze(1)))
            torch.threshold_(weights, 1e-30, 0.0)  # Denormal numbers are slow.
            return accumulate(weights.flatten(0, 1))

        return scores.T, statistics

    def _numbers_a_frame(self) -> int:
        """About how many numbers `_components` holds in memory for each frame."""
        return 3 * self.means.size

    def _components(self, frames: Tensor) -> tuple[Tensor, Accumulator]:
        """Each component's log w N(x) as (gaussians, frames), and the accumulator of statistics."""
        raise NotImplementedError

    def _estimates(self, sums: NDArray, floor: NDArray, keeps_means: bool) -> tuple[NDArray, ...]:
        """The new means and covariances."""
        raise NotImplementedError


@dataclass
class DiagonalGaussians(GeneralGaussians):
    """Mixtures with diagonal covariances. `covariances` has the shape of the means.

    A log density is linear in the moments [x^2, x, 1] of a frame, and the statistics are sums of
    them. With missing values, the final 1 is preceded by a mask of the features that are present.
    Taken about one `centre`, the moments serve all the Gaussians in one matrix product. But for a
    Gaussian that lies far from the centre for its width, they cancel and leave only rounding error.
    Such a Gaussian takes its moments about its own mean.
    """

    _coefficients: NDArray = field(init=False)  # (gaussians, moments)
    _origins: NDArray = field(init=False)  # the point about which each takes its moments
    _far: NDArray | None = field(init=False)  # the Gaussians for which that is their own mean

    def __post_init__(self) -> None:
        means, (gaussians, size) = self.means, self.means.shape
        self._coefficients = np.empty((gaussians, (2 + self.has_missing) * size + 1), means.dtype)
        self._origins, self._far = np.empty_like(means), None
        given = self.weights, means, self.covariances, self.centre, _ROUNDING[means.itemsize]
        if gaussian_coefficients(means.dtype)(*given, self._origins, self._coefficients):
            self._far = np.flatnonzero((self._origins != self.centre).any(1))

    def _numbers_a_frame(self) -> int:
        gaussians, moments = self._coefficients.shape
        return max(
            moments * (1 if self._far is None else 1 + len(self._far)),
            gaussians * (self.weights.shape[1] > 1),
        )

    def _components(self, frames: Tensor) -> tuple[Tensor, Accumulator]:
        """A tiny batch runs the same lines in numpy, whose calls start sooner than torch's."""
        address, device = frames.data_ptr(), frames.device
        if not (frames.is_cpu and frames.shape[0] * self._coefficients.size < _TINY_PRODUCT):
            return self._products(frames.T, address, lambda array: send(array, device))
        scores, statistics = _quietly(self._products, frames.numpy().T, address, np.asarray)
        return torch.from_numpy(scores), lambda x: torch.from_numpy(_quietly(statistics, x.numpy()))

    def _products(
        self, features: Array, address: int, like_features: Callable[[NDArray], Array]
    ) -> tuple[Array, Callable[[Array], Array]]:
        """`_components` for features (dimensions, frames), in whichever library holds them."""
        # Far Gaussians make `expectation` split the frames differently, so the cache would not fit.
        kept = {} if self.kept is None or self._far is not None else self.kept
        if address not in kept:
            kept[address] = self._moments(features, like_features(self.centre))
        coefficients, moments = like_features(self._coefficients), kept[address]
        scores = coefficients @ moments
        if self._far is None:
            return scores, lambda weights: weights @ moments.T
        far = like_features(self._far)
        own = self._moments(features, like_features(self.means[self._far]))
        scores[far] = (coefficients[far, None] @ own)[:, 0]

        def statistics(weights: Array) -> Array:
            sums = weights @ moments.T
            sums[far] = (weights[far, None] @ own.mT)[:, 0]
            return sums

        return scores, statistics

    def _moments(self, features: Array, origins: Array) -> Array:
        """The frames' moments (..., moments, frames) about the origins (..., dimensions)."""
        library: Any = np if isinstance(features, np.ndarray) else torch
        size, frames = features.shape
        shape = *origins.shape[:-1], self._coefficients.shape[1], frames
        moments = library.empty(shape, dtype=features.dtype, device=features.device)
        offsets = moments[..., size : 2 * size, :]
        library.subtract(features, origins[..., None], out=offsets)
        moments[..., 2 * size :, :] = 1
        if self.has_missing:
            moments[..., 2 * size : -1, :] = is_seen = ~library.isnan(features)
            offsets[:] = library.where(is_seen, offsets, 0)
        library.multiply(offsets, offsets, out=moments[..., :size, :])
        return moments

    def _estimates(self, sums: NDArray, floor: NDArray, keeps_means: bool) -> tuple[NDArray, ...]:
        return _reestimated(sums, self._origins, floor, keeps_means, self.means, self.covariances)


@dataclass
class CorrelatedGaussians(GeneralGaussians):
    """Mixtures with full covariances (gaussians, dimensions, dimensions).

    A frame with missing features is scored by the Gaussian of the others. The statistics count each
    missing feature as its expected value given those, with the variance that remains. They are
    taken about the means.
    """

    def _components(self, frames: Tensor) -> tuple[Tensor, Accumulator]:
        features = frames.T
        if not self.has_missing:
            return self._of_pattern(features, np.ones(len(features), bool))
        masks, patterns = np.unique(fetch(~features.isnan()).T, axis=0, return_inverse=True)
        places = send(patterns.argsort(), features.device).split(np.bincount(patterns).tolist())
        scores, parts = features.new_zeros(len(self.means), features.shape[1]), []
        for is_seen, own in zip(masks, places, strict=True):
            scores[:, own], accumulate = self._of_pattern(features[:, own], is_seen)
            parts.append((own, accumulate, float(is_seen.any())))  # Empty frames do not count.
        return scores, lambda weights: torch.stack(
            [accumulate(weights[:, own]) * has_features for own, accumulate, has_features in parts]
        ).sum(0)

    @np.errstate(all="ignore")
    def _of_pattern(self, features: Tensor, is_seen: NDArray) -> tuple[Tensor, Accumulator]:
        """`_components` for frames that have just the features for which `is_seen` is true."""
        device, covariances, size = features.device, self.covariances, int(is_seen.sum())
        identity, both = np.eye(len(is_seen), dtype=covariances.dtype), np.outer(is_seen, is_seen)
        whitening, log_determinants = _whitening(np.where(both, covariances, identity))
        constants = np.log(self.weights).ravel() - (log_determinants + size * _LOG_2_PI) / 2
        offsets = features - send(self.means[..., None], device)
        if size < len(is_seen):
            offsets.nan_to_num_(0.0)
        distances = send(whitening, device).bmm(offsets).square_().sum(1)

        def statistics(weights: Tensor) -> Tensor:
            weighted, counts = offsets * weights[:, None], weights.sum(1, keepdim=True)
            scatter, sums = weighted.bmm(offsets.mT), weighted.sum(2, keepdim=True)
            if size < len(is_seen):
                slopes = covariances @ (whitening.mT @ whitening * both)
                slopes = np.where(is_seen[:, None], identity, slopes)
                regression = send(slopes, device)
                remaining = send(covariances - slopes @ covariances, device)
                scatter = regression @ scatter @ regression.mT + counts[..., None] * remaining
                sums = regression @ sums
            return torch.cat([scatter.flatten(1), sums.flatten(1), counts], dim=1)

        return send(constants[:, None], device) - distances / 2, statistics

    def _estimates(self, sums: NDArray, floor: NDArray, keeps_means: bool) -> tuple[NDArray, ...]:
        size, old, has_data = len(floor), self.covariances, sums[:, -1] > MIN_COUNT
        averages = sums / sums[:, -1:].clip(min=MIN_COUNT)
        scatter, offsets = averages[:, : size**2].reshape(old.shape), averages[:, size**2 : -1]
        offsets = offsets * (has_data & (not keeps_means))[:, None]
        scatter = (scatter + scatter.mT) / 2 - offsets[:, :, None] * offsets[:, None]
        own = np.concatenate([sums[:, : size**2 : size + 1], sums[:, size**2 :]], 1)
        means, least = _reestimated(
            own, self.means, floor, keeps_means, self.means, old.diagonal(0, 1, 2)
        )
        new = shrunk(torch.from_numpy(scatter), torch.ones(1), torch.from_numpy(least)).numpy()

        def cost(covariances: NDArray) -> NDArray:
            whitening, log_determinants = _whitening(covariances)
            return log_determinants + (whitening @ scatter * whitening).sum((1, 2))

        # Shrinking the correlations can make a matrix fit worse than it did.
        return means, np.where((has_data & (cost(new) <= cost(old)))[:, None, None], new, old)


@np.errstate(all="ignore")
def _quietly(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call it without numpy's warnings. A likelihood that overflows is reported later."""
    return function(*arguments)


def _reestimated(
    sums: NDArray, origins: NDArray, floor: NDArray, keeps_means: bool, *before: NDArray
) -> tuple[NDArray, NDArray]:
    """The M-step's means and variances. `before` is the old means and variances."""
    means, variances, rounding = before[0].copy(), before[1].copy(), _ROUNDING[sums.itemsize]
    reestimate_gaussians(sums.dtype)(sums, origins, floor, rounding, keeps_means, means, variances)
    return means, variances


def _whitening(covariances: NDArray) -> tuple[NDArray, NDArray]:
    """Each matrix's inverse Cholesky factor, and its own log determinant (NaN on failure)."""
    factors, failed = torch.linalg.cholesky_ex(torch.from_numpy(covariances))
    identity = torch.eye(factors.shape[-1], dtype=factors.dtype)
    log_determinants = 2 * factors.diagonal(dim1=-2, dim2=-1).log().sum(-1)
    inverses = torch.linalg.solve_triangular(factors, identity, upper=False)
    return inverses.numpy(), log_determinants.masked_fill_(failed > 0, torch.nan).numpy()
