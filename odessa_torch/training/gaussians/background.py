"""The background: one large mixture of every sound that is not a phrase.

It pools up to three parts. The shipped part knows general speech and noise. A part fitted to the
user's own takes knows their voice and room, so that a phrase gets no credit merely for being said
by them. A third learns the recordings that the user wants ignored.
"""

from collections.abc import Sequence
from pathlib import Path

import torch
from torch import Tensor

from odessa_torch.checkpoint import load_model
from odessa_torch.common import locations
from odessa_torch.common.progress import log
from odessa_torch.features import FeatureSettings, FrontEnd
from odessa_torch.hmm.emissions.gaussians import Gaussians
from odessa_torch.hmm.learning import Statistics, iterate
from odessa_torch.model import Model
from odessa_torch.training.examples import Examples
from odessa_torch.training.gaussians.em import gaussians_of
from odessa_torch.training.sounds import ignored_clips

_FRAMES_PER_COMPONENT = 400  # Frames beyond these add time but no accuracy.
_ITERATIONS = 4  # for each size
_IGNORE_COMPONENTS = 64


def train_background(
    model: Model, examples: Examples, size: int, ignored: Sequence[Path], floor: Tensor
) -> Gaussians:
    """`size` is the number of Gaussians for the user's own takes."""
    parts = [fit_mixture(examples.sample_frames(size * _FRAMES_PER_COMPONENT), size, floor)]
    if shipped := shipped_background(model.features):
        parts.append(shipped.to(floor.device))
    elif model.wake:
        log.warning(
            "no shipped model of general speech has these [features], so expect false wakes. "
            "Use the default features, or give recordings of talk with --ignore."
        )
    if ignored:
        front_end = FrontEnd(model.features, floor.device)
        clips = ignored_clips(ignored, model.features)
        frames = torch.cat([front_end.of_clips([clip])[0][0] for clip in clips])
        step = max(1, len(frames) // (_IGNORE_COMPONENTS * _FRAMES_PER_COMPONENT))
        parts.append(fit_mixture(frames[::step], _IGNORE_COMPONENTS, floor))
    return Gaussians.pooled(parts)


@torch.inference_mode()
def fit_mixture(frames: Tensor, components: int, floor: Tensor) -> Gaussians:
    """EM for a single mixture, grown by splitting: an HMM of one state needs no recursion."""
    mixture = Gaussians.flat(1, frames.mean(0), frames.var(0, correction=0).maximum(floor))
    only = torch.zeros(1, 1, dtype=torch.long, device=frames.device)
    components = max(1, min(components, len(frames) // 50))

    def expect(mixture: Gaussians) -> Statistics:
        moves, total, count = frames.new_tensor([0, 0, len(frames)])
        sums = Statistics(mixture.no_statistics(), moves, total, count)
        for chunk in frames.split(8_192):
            scores, statistics = mixture.expectation(chunk[None], only)
            sums.log_likelihood.add_(scores.sum())
            sums.emissions.add_(statistics(torch.ones_like(scores)))
        return sums

    def maximise(mixture: Gaussians, statistics: Statistics) -> Gaussians:
        return mixture.reestimated(statistics.emissions, floor)

    for _ in range((components - 1).bit_length()):
        *_, last = iterate(mixture.split(only[0] + components), expect, maximise, _ITERATIONS)
        mixture = last.model
    return mixture


def shipped_path(settings: FeatureSettings) -> Path:
    name = f"background-{settings.sample_rate // 1000}k-{settings.dimensions}"
    return locations.SHIPPED / (name + locations.MODEL_SUFFIX)


def shipped_background(settings: FeatureSettings) -> Gaussians | None:
    """The model of general speech that has exactly these features, if there is one."""
    path = shipped_path(settings)
    model = load_model(path) if path.exists() else None
    return gaussians_of(model) if model and model.features == settings else None
