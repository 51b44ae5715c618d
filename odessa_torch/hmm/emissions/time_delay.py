"""The network that model format 1 stores. It is kept so that those models still score."""

from dataclasses import dataclass
from typing import ClassVar

import torch
from torch import Tensor
from torch.nn.functional import layer_norm, linear

from odessa_torch.hmm.emissions.base import Emissions

_INPUT_FRAMES = 5
_DILATIONS = (1, 2, 3, 4)  # Later layers repeat the last.


@dataclass(frozen=True)
class TimeDelayNetwork(Emissions):
    """A time-delay network: each residual layer sees three frames of the layer below."""

    kind: ClassVar[str] = "network"

    mean: Tensor  # (dimensions,)
    deviation: Tensor  # (dimensions,)
    input_weight: Tensor  # (width, _INPUT_FRAMES * dimensions)
    input_bias: Tensor  # (width,)
    hidden_weights: Tensor  # (layers, width, 3 * width)
    hidden_biases: Tensor  # (layers, width)
    output_weight: Tensor  # (densities, width)
    output_bias: Tensor  # (densities,)
    log_priors: Tensor  # (densities,)

    @property
    def size(self) -> int:
        return len(self.log_priors)

    @property
    def dimensions(self) -> int:
        return len(self.mean)

    @property
    def context(self) -> int:
        return _INPUT_FRAMES // 2 + sum(self._dilations)

    def is_sound(self) -> bool:
        if (self.mean.ndim, self.log_priors.ndim, self.hidden_biases.ndim) != (1, 1, 2):
            return False
        (layers, width), dimensions = self.hidden_biases.shape, self.dimensions
        shapes = [(dimensions,), (dimensions,), (width, _INPUT_FRAMES * dimensions), (width,)]
        shapes += [(layers, width, 3 * width), (layers, width), (self.size, width)]
        shapes += [(self.size,), (self.size,)]
        return [t.shape for t in self.tensors().values()] == shapes and bool(
            (self.deviation > 0).all()
        )

    def scores(self, features: Tensor, lengths: Tensor) -> Tensor:
        """log P(density | frames) - log P(density). A clip's edge frames repeat beyond it."""
        steps = torch.arange(
            -self.context, features.shape[1] + self.context, device=features.device
        )
        own = steps.clamp(min=0).minimum((lengths - 1).to(features.device)[:, None])
        extended = features.gather(1, own[..., None].expand(-1, -1, self.dimensions))
        return self.logits((extended - self.mean) / self.deviation).log_softmax(2) - self.log_priors

    def background(self, scores: Tensor) -> Tensor:
        """Zeros, since the scores are ratios to p(frames) already."""
        return torch.zeros_like(scores[..., :1])

    def logits(self, inputs: Tensor) -> Tensor:
        """Logits of standardised frames (batch, time, dimensions), less `context` at each end."""
        hidden = linear(
            _splice(inputs, _INPUT_FRAMES, 1), self.input_weight, self.input_bias
        ).relu()
        width = hidden.shape[2:]
        for layer, step in enumerate(self._dilations):
            spliced = _splice(layer_norm(hidden, width), 3, step)
            change = linear(spliced, self.hidden_weights[layer], self.hidden_biases[layer]).relu()
            hidden = hidden[:, step:-step] + change
        return linear(layer_norm(hidden, width), self.output_weight, self.output_bias)

    @property
    def _dilations(self) -> list[int]:
        return [_DILATIONS[min(n, len(_DILATIONS) - 1)] for n in range(len(self.hidden_weights))]


def _splice(frames: Tensor, count: int, step: int) -> Tensor:
    length = frames.shape[1] - (count - 1) * step
    return torch.cat([frames[:, n * step : n * step + length] for n in range(count)], dim=2)
