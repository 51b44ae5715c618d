"""Gaussian states for a caller's data, which unlike speech features may have any scale."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import torch
from torch import Tensor

from odessa_torch.common.devices import batch_factor, send
from odessa_torch.engine.clusters import clusters
from odessa_torch.engine.emissions import States, choose
from odessa_torch.engine.structure import Parameters, Structure
from odessa_torch.engine.training_set import TrainingSet
from odessa_torch.hmm.emissions.full_gaussians import FullGaussians
from odessa_torch.hmm.emissions.gaussians import Gaussians
from odessa_torch.hmm.graphs.graph import Ints
from odessa_torch.hmm.logmath import mix_

_NAMES = {"weights": "weights", "means": "means", "covariances": "variances"}  # in `Gaussians`
_FRAMES_PER_GAUSSIAN = 300  # More would add time to the first guess, and EM refines it anyway.
_ROUNDINGS = 100  # A sum over many frames may be off by so many.
_MOMENTS_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class GaussianStates(States):
    """`Gaussians` takes the moments of a frame once, about one centre, and so is quick.

    Where a state lies far from the centre for its width, those moments cancel and leave only
    rounding. For such a state they are taken about each component's own mean.
    """

    mixtures: Gaussians
    centres: Tensor  # (models, 1, dimensions), or one for all
    fixed: Collection[str] = ()

    @classmethod
    def of(cls, structure: Structure, models: Sequence[Parameters]) -> Self:
        weights, means, covariances = (torch.cat([own[name] for own in models]) for name in _NAMES)
        if structure.components == 1:
            means, covariances = means[:, None], covariances[:, None]
        parts = weights, means, covariances, weights.new_zeros(len(weights))
        is_full = structure.covariance == "full"
        mixtures = FullGaussians(*parts, weights.new_zeros(())) if is_full else Gaussians(*parts)
        return cls(mixtures, means.flatten(0, 1).median(0).values[None, None])

    @staticmethod
    def first_guess(
        structure: Structure, examples: TrainingSet, given: Parameters, random: np.random.Generator
    ) -> Parameters:
        count = structure.states * structure.components
        guess = Gaussians.flat(count, examples.centre, examples.variance)
        if "means" not in given:
            guess = _fit_shares(structure, examples, guess.about(examples.centre), random)
        shape = structure.shape("means", guess.dimensions)
        means, variances = guess.means.reshape(shape), guess.variances.reshape(shape)
        covariances = variances.diag_embed() if structure.covariance == "full" else variances
        return {"means": means, "covariances": covariances}

    @property
    def size(self) -> int:
        return self.mixtures.size

    @property
    def width(self) -> int:
        return max(self.mixtures.weights.numel(), self.mixtures.variances[0, 0].numel() // 8)

    @property
    def reuses_moments(self) -> bool:
        return not len(self._far)

    def parameters(self) -> Parameters:
        own = self.mixtures
        values = own.weights, own.means.squeeze(1), own.variances.squeeze(1)
        return dict(zip(_NAMES, values, strict=True))

    def for_training(self, examples: Sequence[TrainingSet], fixed: Collection[str]) -> Self:
        centres = torch.stack([own.centre for own in examples])[:, None]
        return replace(self, centres=centres, fixed=fixed)

    def scores(self, features: Tensor, lengths: Tensor) -> Tensor:
        scores = self._about_centres.scores(features, lengths)
        if len(far := self._far):
            scores[..., far] = self._expectation_about_means(features, far[None])[0]
        return scores

    def moments(self, features: Tensor) -> Tensor:
        return self._central_moments(features) if self.reuses_moments else features

    def expectation_of(
        self, moments: Tensor, densities: Tensor
    ) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
        if self.reuses_moments:
            return self._about_centres.expectation_of(moments, densities)
        far, features, moments = self._far, moments, self._central_moments(moments)
        scores, of_all = self._about_centres.expectation_of(moments, densities)
        scores[..., far], of_far = self._expectation_about_means(features, densities[:, far])

        def statistics(occupancy: Tensor) -> Tensor:
            own = of_far(occupancy[..., far])
            return of_all(occupancy).index_copy_(0, densities[:, far].flatten(), own.flatten(0, 1))

        return scores, statistics

    def no_statistics(self) -> Tensor:
        return self._about_centres.no_statistics()

    def reestimated(self, statistics: Tensor, floor: Tensor) -> Self:
        """The floor only keeps a variance from falling, since raising one would cost likelihood.

        Nor does a variance fall into the rounding of its mean, or of the sums that give it.
        """
        origins = self._origins()
        old, size = self.mixtures.about(origins), self.mixtures.dimensions
        counts, eps = statistics[..., -1:], torch.finfo(statistics.dtype).eps
        offsets = (statistics[..., -1 - size : -1] / counts).nan_to_num_(0.0, 0.0, 0.0)
        rounding = _ROUNDINGS * eps * offsets**2 + (eps * (origins + offsets)) ** 2
        sums = statistics.clone()
        if "means" in self.fixed:  # The spread about a fixed mean also holds the way to the best.
            away = old.about(old.means - origins).moments(offsets)
            sums[..., : -1 - size] += counts * away[..., : -1 - size]
        new = old.reestimated(sums, floor.maximum(rounding).minimum(old.diagonal()))
        kept = [_NAMES[name] for name in _NAMES if name in self.fixed]
        new = replace(new, **{name: getattr(old, name) for name in kept})
        if isinstance(new, FullGaussians):  # Shrinking the correlations can make a matrix worse.
            options = new, replace(new, variances=old.variances)
            fit, old_fit = ((x.about(origins).coefficients * statistics).sum(2) for x in options)
            is_better = (fit >= old_fit)[..., None, None]
            new = replace(new, variances=torch.where(is_better, new.variances, old.variances))
        return replace(self, mixtures=new)

    def draw(self, states: Ints, random: np.random.Generator) -> np.ndarray:
        own = self.mixtures.to("cpu")
        chosen = states, choose(own.weights, states, random)
        noise = random.standard_normal((len(states), own.dimensions))
        if not isinstance(own, FullGaussians):
            return own.means.numpy()[chosen] + own.variances.sqrt().numpy()[chosen] * noise
        for place in np.ndindex(own.weights.shape):
            is_own = (chosen[0] == place[0]) & (chosen[1] == place[1])
            noise[is_own] = noise[is_own] @ torch.linalg.cholesky(own.variances[place]).numpy().T
        return own.means.numpy()[chosen] + noise

    @cached_property
    def _about_centres(self) -> Gaussians:
        if len(self.centres) == 1:
            return self.mixtures.about(self.centres[0, 0])
        states = self.size // len(self.centres)
        return self.mixtures.about(self.centres.repeat_interleave(states, dim=0))

    @cached_property
    def _far(self) -> Tensor:
        """The states, of any centre, in whose scores more than half of the digits would cancel."""
        centred = self._about_centres
        terms = centred.coefficients * centred.moments(centred.means)
        squares = terms[..., : -1 - centred.dimensions].abs().sum(2)
        largest = squares.amax(1).view(len(self.centres), -1).amax(0)
        return (~(largest < torch.finfo(terms.dtype).eps ** -0.5)).nonzero()[:, 0]

    def _origins(self) -> Tensor:
        """The point about which each component's moments are taken, in the shape of the means."""
        means = self.mixtures.means.unflatten(0, (len(self.centres), -1))
        origins = self.centres[:, None].expand_as(means).clone()
        origins[:, self._far] = means[:, self._far]
        return origins.flatten(0, 1)

    def _central_moments(self, features: Tensor) -> Tensor:
        return self.mixtures.about(self.centres).moments(features)

    def _expectation_about_means(
        self, features: Tensor, densities: Tensor
    ) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
        """As `expectation`, with statistics of the shape (batch, chosen, components, moments)."""
        mixtures = self.mixtures
        coefficients = mixtures.about(mixtures.means).coefficients[densities]
        about_means = mixtures.about(mixtures.means[densities][..., None, :])
        step = max(1, _MOMENTS_AT_ONCE * batch_factor(features.device) // coefficients.numel())

        def moments() -> Iterator[Tensor]:
            """(batch, chosen, components, some frames, moments)"""
            for part in features[:, None, None].split(step, dim=3):
                yield about_means.moments(part.expand(*coefficients.shape[:3], -1, -1))

        parts = [coefficients[..., None, :] @ part.mT for part in moments()]
        lowest = torch.finfo(features.dtype).min  # A score may overflow, far from its state.
        scores, shares, totals = mix_(torch.cat(parts, dim=4).flatten(0, 1).clamp_(min=lowest))

        def statistics(occupancy: Tensor) -> Tensor:
            weights = (shares / totals).unflatten(0, densities.shape)
            weights *= occupancy.mT[:, :, None, None]
            sums = torch.zeros_like(coefficients)
            for own, part in zip(weights.split(step, dim=4), moments(), strict=True):
                sums += (own @ part)[..., 0, :]
            return sums

        return scores.view(*densities.shape, -1).mT, statistics


def _fit_shares(
    structure: Structure, examples: TrainingSet, flat: Gaussians, random: np.random.Generator
) -> Gaussians:
    """Fit each of the states x components Gaussians of `flat` to its share of the frames.

    An ergodic model's states are clusters of frames. Otherwise each clip is divided evenly among
    the states, in order. The components of a state are clusters of its frames.
    """
    states, components = structure.states, structure.components
    rows = examples.some_rows(_FRAMES_PER_GAUSSIAN * flat.size, random)
    frames, spread = examples.at(rows), examples.variance.sqrt()
    points = ((frames - examples.centre) / spread).cpu().numpy()
    if structure.topology == "ergodic":
        owners = clusters(points, states, random)
    else:
        owners = examples.evenly_divided(rows, states)
    densities = owners * components
    for state in np.unique(owners) if components > 1 else ():
        densities[owners == state] += clusters(points[owners == state], components, random)
    places = send(densities, frames.device)
    sums = flat.no_statistics().index_add_(0, places, flat.moments(frames)[:, None])
    # One frame's worth of the overall spread keeps a small cluster from starting as a spike.
    prior = flat.moments(examples.centre + torch.stack([spread, -spread])).mean(0)
    return flat.reestimated(sums + prior, examples.floor)
