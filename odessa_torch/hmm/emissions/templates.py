"""Templates as emissions: each frame of a recording is a density, scored by minus its distance.

With free steps of 0, 1 and 2 states, Viterbi over these scores is dynamic time warping, and Viterbi
training is DTW averaging.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import torch
from torch import Tensor

from odessa_torch.features import FeatureKind
from odessa_torch.hmm.emissions.base import Trainable


@dataclass(frozen=True)
class Templates(Trainable):
    """Templates of cepstra, compared by Euclidean distance."""

    kind: ClassVar[str] = "euclidean"
    features_kind: ClassVar[FeatureKind] = "mfcc"
    learns_transitions: ClassVar[bool] = False

    frames: Tensor  # (densities, dimensions)
    scale: Tensor  # (): brings the distances to the range of log likelihoods

    @property
    def size(self) -> int:
        return self.frames.shape[0]

    @property
    def dimensions(self) -> int:
        return self.frames.shape[1]

    def is_sound(self) -> bool:
        return self.frames.ndim == 2 and self.scale.shape == () and bool(self.scale > 0)

    def scores(self, features: Tensor, lengths: Tensor) -> Tensor:
        return -self.scale * self.distances(features, self.frames[None])

    def expectation(
        self, features: Tensor, densities: Tensor
    ) -> tuple[Tensor, Callable[[Tensor], Tensor]]:
        def statistics(occupancy: Tensor) -> Tensor:
            moments = torch.cat(
                [self._averaged(features), torch.ones_like(features[..., :1])], dim=2
            )
            sums = (occupancy.mT @ moments).flatten(0, 1)
            return self.no_statistics().index_add_(0, densities.flatten(), sums)

        return -self.scale * self.distances(features, self.frames[densities]), statistics

    def no_statistics(self) -> Tensor:
        return self.frames.new_zeros(self.size, self.dimensions + 1)

    def reestimated(self, statistics: Tensor, floor: Tensor) -> Self:
        """Each template frame becomes the mean of the input frames that were aligned to it."""
        sums, counts = statistics[:, :-1], statistics[:, -1:]
        return replace(
            self, frames=torch.where(counts > 0, self._restored(sums / counts), self.frames)
        )

    @staticmethod
    def distances(features: Tensor, frames: Tensor) -> Tensor:
        """(batch, time, dimensions) against (batch, frames, dimensions): (batch, time, frames)."""
        return torch.cdist(features, frames)

    def _averaged(self, features: Tensor) -> Tensor:
        """The features in the domain in which they are averaged. `_restored` is the inverse."""
        return features

    def _restored(self, average: Tensor) -> Tensor:
        return average


@dataclass(frozen=True)
class ItakuraSaitoTemplates(Templates):
    """Templates of log power spectra, compared by the Itakura-Saito distance.

    d = mean(P / Q - log(P / Q) - 1) for the input's power spectrum P and the template's Q.
    """

    kind: ClassVar[str] = "itakura-saito"
    features_kind: ClassVar[FeatureKind] = "spectrum"

    @staticmethod
    def distances(features: Tensor, frames: Tensor) -> Tensor:
        ratios = features.exp() @ (-frames).exp().mT / features.shape[2]
        return ratios - features.mean(2, keepdim=True) + frames.mean(2)[:, None] - 1

    def _averaged(self, features: Tensor) -> Tensor:
        return features.exp()

    def _restored(self, average: Tensor) -> Tensor:
        return average.log()


@dataclass(frozen=True)
class ItakuraTemplates(Templates):
    """Templates of autocorrelations, compared by the Itakura distance.

    d = log(a' R a / b' R b): how much worse the template's predictor a fits than the input's b.

    A frame is its log energy, then its autocorrelations R at lags 1 to p as shares of that energy.
    """

    kind: ClassVar[str] = "itakura"
    features_kind: ClassVar[FeatureKind] = "autocorrelation"

    @staticmethod
    def distances(features: Tensor, frames: Tensor) -> Tensor:
        own, (predictor, _) = _correlations(features), levinson(_correlations(frames))
        lags = range(predictor.shape[2])
        weights = [
            (predictor[..., k:] * predictor[..., : len(lags) - k]).sum(2) * (2 if k else 1)
            for k in lags
        ]
        least = levinson(own)[1][..., None]
        return (own @ torch.stack(weights, dim=1) / least).clamp_(min=1).log_()


def levinson(correlations: Tensor) -> tuple[Tensor, Tensor]:
    """The best linear predictor [1, a_1, ..., a_p] and its residual energy (Levinson-Durbin)."""
    predictor, residual = torch.ones_like(correlations[..., :1]), correlations[..., :1]
    for order in range(1, correlations.shape[-1]):
        missed = (predictor * correlations[..., 1 : order + 1].flip(-1)).sum(-1, keepdim=True)
        reflection = (-missed / residual).clamp(-0.9999, 0.9999)
        predictor = torch.nn.functional.pad(predictor, (0, 1))
        predictor, residual = (
            predictor + reflection * predictor.flip(-1),
            residual * (1 - reflection**2),
        )
    return predictor, residual[..., 0]


def _correlations(frames: Tensor) -> Tensor:
    return torch.cat([torch.ones_like(frames[..., :1]), frames[..., 1:]], dim=-1)


TEMPLATES = {kind.kind: kind for kind in (Templates, ItakuraSaitoTemplates, ItakuraTemplates)}
