"""A neural network as emissions: the hybrid HMM/ANN.

The network gives P(density | frames). Dividing by the density's prior turns that into
p(frames | density) / p(frames), a likelihood scaled by a factor that is the same for every path.

It is cheap because it takes one step for every three frames, and prompt because it looks far back
but only a quarter of a second ahead.
"""

from dataclasses import dataclass, replace
from math import log, pi
from typing import Any, ClassVar, NamedTuple, Self

import torch
from torch import Tensor
from torch.nn.functional import conv2d, layer_norm, linear, pad

from odessa_torch.hmm.emissions.attention import HEAD, HEADS, SPAN, Attention
from odessa_torch.hmm.emissions.base import Emissions, Stream
from odessa_torch.hmm.logmath import log_sum

STRIDE = 3
"""The frames in one step of the network: its subsampling factor."""

_MARGIN = 2  # The first layer also reads this many frames to each side of a step.
_KERNEL = 7  # The length in steps of a block's convolution.
_LOOKING_AHEAD = 7  # The first 7 blocks read one step ahead. Later ones only look back.
_FEW_STEPS = 64  # For fewer, setting up a convolution takes longer than doing it by hand.
_STACKED = (
    "kernels",
    "ups",
    "biases",
    "downs",
    "qkv_projections",
    "output_projections",
    "position_biases",
)

BOTTLENECK = 64
"""The size of a frame's bottleneck feature vector."""


def _convolve(hidden: Tensor, kernel: Tensor) -> Tensor:
    """A depthwise convolution over time. As a channels-last image it is quick on a CPU."""
    # cuDNN may round float32 to TF32's ten bits, and a GPU must give a CPU's results.
    if hidden.shape[:2].numel() < _FEW_STEPS or (hidden.is_cuda and hidden.dtype == torch.float32):
        return (hidden.unfold(1, _KERNEL, 1).mT * kernel.T).sum(2)
    image = hidden[:, None].permute(0, 3, 1, 2)
    return conv2d(image, kernel[:, None, None], groups=len(kernel)).permute(0, 2, 3, 1)[:, 0]


class _Convolve(torch.autograd.Function):
    """`_convolve` with an explicit gradient. Autograd's takes a fifth of training on a CPU."""

    @staticmethod
    def forward(context: Any, hidden: Tensor, kernel: Tensor) -> Tensor:
        context.save_for_backward(hidden, kernel)
        return _convolve(hidden, kernel)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor]:
        (hidden, kernel), steps = context.saved_tensors, gradient.shape[1]
        taps = [(gradient * hidden[:, n : n + steps]).sum((0, 1)) for n in range(_KERNEL)]
        widened = pad(gradient, (0, 0, _KERNEL - 1, _KERNEL - 1))
        return _convolve(widened, kernel.flip(1)), torch.stack(taps, dim=1)


class ResidualBlock(NamedTuple):
    """A depthwise convolution over time and a feed-forward layer, added to the input."""

    kernel: Tensor  # (width, _KERNEL)
    up: Tensor  # (2 * width, width)
    bias: Tensor  # (2 * width,)
    down: Tensor  # (width, 2 * width)
    ahead: int  # steps of look-ahead

    def __call__(self, hidden: Tensor, keep: Tensor | None = None) -> Tensor:
        """The block's output for `hidden` (batch, steps, width), with `keep` as a dropout mask.

        It adds no padding, so the output has _KERNEL - 1 fewer steps.
        """
        convolve = _Convolve.apply if self.kernel.requires_grad else _convolve
        mixed = layer_norm(convolve(hidden, self.kernel.to(hidden.dtype)), hidden.shape[2:])
        change = linear(linear(mixed, self.up, self.bias).relu_(), self.down)
        own = hidden.narrow(1, _KERNEL - 1 - self.ahead, change.shape[1])
        return own + (change if keep is None else change * keep.to(change.dtype))


@dataclass(frozen=True)
class Network(Emissions):
    """Residual blocks and attention over steps, a bottleneck layer, and a softmax."""

    kind: ClassVar[str] = "streaming network"

    mean: Tensor  # (dimensions,)
    deviation: Tensor  # (dimensions,)
    input_weight: Tensor  # (width, frames read * dimensions)
    input_bias: Tensor  # (width,)
    kernels: Tensor  # this and the next three: the fields of each ResidualBlock, stacked
    ups: Tensor
    biases: Tensor
    downs: Tensor
    qkv_projections: Tensor  # this and the next two: the fields of each Attention, stacked
    output_projections: Tensor
    position_biases: Tensor
    bottleneck_weight: Tensor  # (STRIDE * BOTTLENECK, width)
    output_weight: Tensor  # (densities, BOTTLENECK)
    output_bias: Tensor  # (densities,)
    log_priors: Tensor  # (densities,)
    centres: Tensor  # (densities, BOTTLENECK): the mean bottleneck vector of each density's frames

    @classmethod
    def random(
        cls,
        mean: Tensor,
        deviation: Tensor,
        log_priors: Tensor,
        width: int,
        layers: int,
        attention: int = 0,
    ) -> Self:
        def weight(*shape: int) -> Tensor:
            return torch.randn(shape) / shape[-1] ** 0.5

        network = cls(
            mean,
            deviation,
            weight(width, (STRIDE + 2 * _MARGIN) * len(mean)),
            torch.zeros(width),
            weight(layers, width, _KERNEL) * torch.linspace(0.4, 1.4, _KERNEL),
            weight(layers, 2 * width, width),
            torch.zeros(layers, 2 * width),
            0.3 * weight(layers, width, 2 * width),
            weight(attention, 3 * HEADS * HEAD, width),
            0.3 * weight(attention, width, HEADS * HEAD),
            torch.zeros(attention, HEADS, SPAN),
            weight(STRIDE * BOTTLENECK, width),
            0.3 * weight(len(log_priors), BOTTLENECK),
            log_priors.clone(),
            log_priors,
            torch.zeros(len(log_priors), BOTTLENECK),
        )
        return network.to(mean.device)

    def grown(self, layers: int, attention: int) -> Self:
        """A copy with at least this many blocks and attention layers. New ones start as no-ops."""
        more = max(layers - len(self.kernels), 0), max(attention - len(self.qkv_projections), 0)
        new = self.random(self.mean, self.deviation, self.log_priors, len(self.input_bias), *more)
        added = replace(
            new, downs=0 * new.downs, output_projections=0 * new.output_projections
        ).tensors()
        tensors = {name: value.clone() for name, value in self.tensors().items()}
        return replace(
            self, **tensors | {name: torch.cat([tensors[name], added[name]]) for name in _STACKED}
        )

    @property
    def size(self) -> int:
        return len(self.log_priors)

    @property
    def dimensions(self) -> int:
        return len(self.mean)

    @property
    def blocks(self) -> list[ResidualBlock]:
        parts = zip(self.kernels, self.ups, self.biases, self.downs, strict=True)
        return [
            ResidualBlock(*own, int(number < _LOOKING_AHEAD)) for number, own in enumerate(parts)
        ]

    @property
    def attentions(self) -> dict[int, Attention]:
        """The attention layers, by the number of the block that follows each. Evenly spaced."""
        parts = enumerate(
            zip(self.qkv_projections, self.output_projections, self.position_biases, strict=True), 1
        )
        return {
            n * len(self.kernels) // len(self.qkv_projections) - 1: Attention(*own)
            for n, own in parts
        }

    def is_sound(self) -> bool:
        ranks = self.mean.ndim, self.log_priors.ndim, self.kernels.ndim, self.qkv_projections.ndim
        if ranks != (1, 1, 3, 3) or len(self.qkv_projections) > len(self.kernels):
            return False
        (layers, width, _), size, count = self.kernels.shape, self.size, len(self.qkv_projections)
        shapes: list[tuple[int, ...]] = [self.mean.shape] * 2
        shapes += [(width, (STRIDE + 2 * _MARGIN) * len(self.mean))]
        shapes += [(width,), (layers, width, _KERNEL), (layers, 2 * width, width)]
        shapes += [(layers, 2 * width), (layers, width, 2 * width)]
        shapes += [(count, 3 * HEADS * HEAD, width), (count, width, HEADS * HEAD)]
        shapes += [(count, HEADS, SPAN), (STRIDE * BOTTLENECK, width)]
        shapes += [(size, BOTTLENECK), (size,), (size,), (size, BOTTLENECK)]
        has_shapes = [tensor.shape for tensor in self.tensors().values()] == shapes
        return has_shapes and bool((self.deviation > 0).all())

    def stored(self) -> dict[str, Tensor]:
        return {name: value.half() for name, value in self.tensors().items()}

    def scores(self, features: Tensor, lengths: Tensor) -> Tensor:
        return self.scores_from(self.bottlenecks(features, lengths))

    def stream(self) -> Stream:
        return _NetworkStream(self)

    def background(self, scores: Tensor) -> Tensor:
        """Zeros, since the scores are ratios to p(frames) already."""
        return torch.zeros_like(scores[..., :1])

    def bottlenecks(self, features: Tensor, lengths: Tensor, keep: Tensor | None = None) -> Tensor:
        """The bottleneck features (batch, frames, BOTTLENECK).

        Every layer sees zeros outside a clip. In training, `keep` (batch, layers, width) is the
        dropout mask. It holds for a whole clip, since neighbouring steps would fill in otherwise.
        """
        frames, valid = features.shape[1], None
        inputs = (features - self.mean) / self.deviation
        if int(lengths.min()) < frames:
            valid = (torch.arange(frames) < lengths[:, None]).to(features.device)[..., None]
            inputs = torch.where(valid, inputs, 0.0)
        hidden = self.steps(pad(inputs, (0, 0, _MARGIN, _MARGIN + -frames % STRIDE)))
        attentions = self.attentions
        for number, block in enumerate(self.blocks):
            if number in attentions:
                hidden, _ = attentions[number](hidden)
            if valid is not None:
                hidden = hidden * valid[:, ::STRIDE]
            padded = pad(hidden, (0, 0, _KERNEL - 1 - block.ahead, block.ahead))
            hidden = block(padded, None if keep is None else keep[:, number, None])
        return self.bottleneck_layer(hidden)[:, :frames]

    def whitened(self, bottlenecks: Tensor, labels: Tensor) -> Self:
        """An equivalent network whose bottleneck features have unit covariance within a density.

        Distances between them then mean something, so they can serve as tandem features.
        """
        bottlenecks, labels = bottlenecks.cpu().double(), labels.cpu()
        counts = labels.bincount(minlength=self.size)[:, None]
        sums = bottlenecks.new_zeros(self.size, BOTTLENECK).index_add_(0, labels, bottlenecks)
        centres = (sums + bottlenecks.mean(0)) / (counts + 1)
        spreads, axes = torch.linalg.eigh(torch.cov((bottlenecks - centres[labels]).T))
        spreads = spreads.clamp(min=1e-4 * float(spreads.max())).sqrt()
        whiten, restore, centres = (
            matrix.float().to(self.mean.device)
            for matrix in (axes / spreads, axes * spreads, centres)
        )
        bottleneck_weight = whiten.T @ self.bottleneck_weight.unflatten(0, (STRIDE, BOTTLENECK))
        return replace(
            self,
            bottleneck_weight=bottleneck_weight.flatten(0, 1),
            output_weight=self.output_weight @ restore,
            centres=centres @ whiten,
        )

    def log_density(self, bottlenecks: Tensor) -> Tensor:
        """log p(features) under a unit Gaussian at each centre: (batch, frames, 1)."""
        constants = self.log_priors - (self.centres.square().sum(1) + BOTTLENECK * log(2 * pi)) / 2
        terms = linear(bottlenecks, self.centres, constants)
        return log_sum(terms)[..., None] - bottlenecks.square().sum(2, keepdim=True) / 2

    def steps(self, inputs: Tensor) -> Tensor:
        """The first layer, for each whole window of standardised frames."""
        windows = inputs.unfold(1, STRIDE + 2 * _MARGIN, STRIDE).mT.flatten(2)
        return linear(windows, self.input_weight, self.input_bias)

    def bottleneck_layer(self, hidden: Tensor) -> Tensor:
        bottlenecks = linear(layer_norm(hidden, hidden.shape[2:]), self.bottleneck_weight)
        return bottlenecks.view(len(hidden), -1, BOTTLENECK)

    def logits(self, bottlenecks: Tensor) -> Tensor:
        return linear(bottlenecks, self.output_weight, self.output_bias)

    def scores_from(self, bottlenecks: Tensor) -> Tensor:
        """log P(density | frames) - log P(density)."""
        return self.logits(bottlenecks).float().log_softmax(2).sub_(self.log_priors)


class _NetworkStream:
    """Scores a stream. Each layer keeps the end of its input, so no step is computed twice."""

    def __init__(self, network: Network) -> None:
        # A product with a few rows is quicker when the weights lie column by column.
        matrices = ["kernels", "ups", "downs", "qkv_projections", "output_projections"]
        matrices += ["input_weight", "bottleneck_weight", "output_weight"]
        network = replace(network, **{x: getattr(network, x).mT.contiguous().mT for x in matrices})
        self._network, self._blocks, self._attentions = network, network.blocks, network.attentions
        self._pasts: dict[int, Tensor | None] = dict.fromkeys(self._attentions)
        zeros, width = network.mean.new_zeros, len(network.input_bias)
        self._inputs = zeros(1, _MARGIN, network.dimensions)
        self._memories = [zeros(1, _KERNEL - 1 - block.ahead, width) for block in self._blocks]
        self._unscored = 0  # frames taken and not yet scored

    def __call__(self, features: Tensor, is_last: bool) -> Tensor:
        network, nothing = self._network, features.new_zeros(0, self._network.size)
        self._unscored += len(features)
        inputs = torch.cat([self._inputs, (features[None] - network.mean) / network.deviation], 1)
        if is_last:
            inputs = pad(inputs, (0, 0, 0, _MARGIN + (_MARGIN - inputs.shape[1]) % STRIDE))
        steps = max(0, (inputs.shape[1] - 2 * _MARGIN) // STRIDE)
        self._inputs = inputs[:, steps * STRIDE :]
        hidden = network.steps(inputs) if steps else self._memories[0][:, :0]
        for number, block in enumerate(self._blocks):
            if number in self._attentions and hidden.shape[1]:
                hidden, self._pasts[number] = self._attentions[number](hidden, self._pasts[number])
            hidden = torch.cat([self._memories[number], hidden], dim=1)
            if is_last:
                hidden = pad(hidden, (0, 0, 0, block.ahead))
            self._memories[number] = hidden[:, 1 - _KERNEL :]
            hidden = block(hidden) if hidden.shape[1] >= _KERNEL else hidden[:, :0]
        if not hidden.shape[1]:
            return nothing
        scores = network.scores_from(network.bottleneck_layer(hidden))[0, : self._unscored]
        self._unscored -= len(scores)
        return scores
