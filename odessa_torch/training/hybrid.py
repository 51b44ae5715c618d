"""Training a network on the alignments of a Gaussian model."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy, dropout

from odessa_torch.common import ranks
from odessa_torch.common.progress import log, progress
from odessa_torch.config import Recipe
from odessa_torch.corpus.store import Batch, FeatureStore
from odessa_torch.hmm.network import Network
from odessa_torch.model import Iteration, Model
from odessa_torch.training import em
from odessa_torch.training.examples import Examples

_CHUNK = 64  # labelled frames in a row
_CHUNKS_A_STEP = 32
_SHUFFLED_FRAMES = 400_000  # held at once to mix clips of all lengths and speakers
_UNLABELLED = -100
_FIXED = ("mean", "deviation", "log_priors")


def train_network(model: Model, data: em.Supervised, copies: Examples, recipe: Recipe) -> Model:
    """Replace `model`'s emissions by a network that learns from `copies` of the aligned takes."""
    labels = _Labels(model, data)
    counts = torch.ones(model.emissions.size)
    for batch in copies.store:
        own = labels.of(batch)
        counts += own[own >= 0].bincount(minlength=len(counts))
    mean, variance = copies.mean_and_variance
    priors = (counts / counts.sum()).log().to(model.device)
    with torch.random.fork_rng(devices=[]):
        torch.manual_seed(recipe.seed)
        network = Network.random(
            mean, variance.sqrt(), priors, recipe.network.width, recipe.network.layers
        )
        steps = max(1, int(counts.sum()) // (_CHUNK * _CHUNKS_A_STEP))
        minibatches = _minibatches(copies.store, labels, network.context)
        history = tuple(_descend(network, minibatches, steps, recipe))
    network = replace(
        network, **{name: value.detach() for name, value in network.tensors().items()}
    )
    return replace(model, emissions=network, history=model.history + history)


class _Labels:
    """Each frame's density. A copy is not aligned: its take's labels are stretched over it."""

    def __init__(self, model: Model, data: em.Supervised) -> None:
        paths = [
            (take, torch.as_tensor(graph.densities[path], dtype=torch.int32))
            for take, _, graph, path in em.best_paths(model, data)
        ]
        spans = [
            (int(batch.takes[row]), batch.spans[row].tolist())
            for batch in data.examples.store
            for row in (batch.copies == 0).nonzero().flatten().tolist()
        ]
        self._paths, self._spans = dict(ranks.concatenate(paths)), dict(ranks.concatenate(spans))
        self._silence = model.units.silence_size // 2

    def of(self, batch: Batch) -> Tensor:
        """(batch, frames), on the CPU."""
        labels = torch.full(batch.features.shape[:2], _UNLABELLED)
        clips = zip(
            labels, batch.takes.tolist(), batch.lengths.tolist(), batch.spans.tolist(), strict=True
        )
        for row, take, length, (start, end) in clips:
            if take in self._paths:
                path, (first, last) = self._paths[take], self._spans[take]
                source = (
                    (first + (torch.arange(length) - start) * (last - first) / (end - start))
                    .round()
                    .long()
                )
                inside = source.clamp(0, len(path) - 1)
                row[:length] = torch.where(source == inside, path[inside], self._silence)
        return labels


def _descend(
    network: Network, minibatches: Iterator[tuple[Tensor, Tensor]], steps: int, recipe: Recipe
) -> Iterator[Iteration]:
    """Minimise the cross entropy with AdamW, changing `network` in place.

    Every rank draws the same minibatches and finds the gradient of its own share of each.
    """
    settings, device, own = recipe.network, network.mean.device, ranks.own_share()
    weights = [
        value.requires_grad_() for name, value in network.tensors().items() if name not in _FIXED
    ]
    optimiser = torch.optim.AdamW(weights, settings.learning_rate, weight_decay=0.1)
    total = steps * settings.epochs
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min((step + 1) / (0.05 * total + 1), 1 - step / total)
    )
    for epoch in range(1, settings.epochs + 1):
        losses = []
        for features, labels in progress(
            islice(minibatches, steps), f"Epoch {epoch}", "step", steps
        ):
            inputs = _masked((features - network.mean) / network.deviation, recipe)
            keep = dropout(torch.ones(len(inputs), *network.hidden_biases.shape), settings.dropout)
            with torch.autocast(device.type, torch.bfloat16, enabled=_has_fast_bfloat16(device)):
                logits = network.logits(inputs[own], keep[own].to(device))
            loss = cross_entropy(
                logits.float().flatten(0, 1), labels[own].flatten(), reduction="sum"
            )
            loss = loss / (labels >= 0).sum()
            optimiser.zero_grad()
            loss.backward()
            for weight in weights:
                assert weight.grad is not None
                ranks.add_up(weight.grad)
            optimiser.step()
            schedule.step()
            losses.append(loss.detach())
        fit = -float(ranks.add_up(torch.stack(losses)).mean())
        log.info("network, epoch %d: log posterior %.4f a frame", epoch, fit)
        yield Iteration("network", fit, f"ran its {epoch} epochs" * (epoch == settings.epochs))


def _minibatches(
    store: FeatureStore, labels: _Labels, context: int
) -> Iterator[tuple[Tensor, Tensor]]:
    """Chunks (chunks, frames + 2 * context, dimensions) with their labels, without end."""
    while True:
        for group in _groups(map(store.__getitem__, torch.randperm(len(store)).tolist())):
            parts = [_chunks(batch, labels.of(batch), context) for batch in group]
            features, targets = (torch.cat(column) for column in zip(*parts, strict=True))
            for rows in torch.randperm(len(targets)).tensor_split(
                max(1, len(targets) // _CHUNKS_A_STEP)
            ):
                yield features[rows.to(store.device)], targets[rows].to(store.device)


def _groups(batches: Iterable[Batch]) -> Iterator[list[Batch]]:
    group: list[Batch] = []
    for batch in batches:
        if sum(int(held.lengths.sum()) for held in group) >= _SHUFFLED_FRAMES:
            yield group
            group = []
        group.append(batch)
    yield group


def _chunks(batch: Batch, labels: Tensor, context: int) -> tuple[Tensor, Tensor]:
    """Cut each clip at a random offset. Context beyond its edges repeats them, as in scoring."""
    lengths = batch.lengths.numpy()
    counts = np.maximum(1, np.round(lengths / _CHUNK)).astype(int)
    clips = torch.as_tensor(np.arange(len(lengths)).repeat(counts))
    own = batch.lengths[clips, None]
    firsts = (torch.rand(len(clips), 1) * (own - _CHUNK // 2).clamp(min=0)).long() - _CHUNK // 4
    steps = firsts + torch.arange(-context, _CHUNK + context)
    inside = steps.clamp(min=0).minimum(own - 1)
    targets = torch.where(steps == inside, labels[clips[:, None], inside], _UNLABELLED)
    targets = targets[:, context:-context]
    usable = (targets >= 0).any(1)
    device = batch.features.device
    return batch.features[clips[usable, None].to(device), inside[usable].to(device)], targets[
        usable
    ]


def _masked(inputs: Tensor, recipe: Recipe) -> Tensor:
    """Hide a few frames of each chunk and shift its cepstra, as another microphone would."""
    chunks, frames, dimensions = inputs.shape
    first = torch.randint(frames, (chunks, 1))
    steps = torch.arange(frames) - first
    shown = (steps < 0) | (steps >= torch.randint(8, (chunks, 1)))
    shift = (
        0.3
        * torch.randn(chunks, 1, dimensions)
        * (torch.arange(dimensions) < recipe.features.cepstra)
    )
    return (inputs + shift.to(inputs.device)) * shown[..., None].to(inputs.device)


def _has_fast_bfloat16(device: torch.device) -> bool:
    if device.type == "cpu":
        capabilities: dict[str, bool] = getattr(torch.cpu, "get_capabilities", dict)()
        return bool(capabilities.get("avx512_bf16") or capabilities.get("amx_bf16"))
    return device.type == "cuda" and torch.cuda.is_bf16_supported(including_emulation=False)
