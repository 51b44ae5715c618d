"""A network's training from start to end, in a way that can stop and resume at any step."""

import os
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from odessa_torch.audio.augment import Augmenter, AugmentSettings
from odessa_torch.audio.places import places
from odessa_torch.audio.types import Seconds
from odessa_torch.common import ranks
from odessa_torch.common.devices import half_precision, send
from odessa_torch.common.progress import log, progress
from odessa_torch.common.threads import prefetched
from odessa_torch.config import NetworkSettings
from odessa_torch.corpus.utterance import Utterance
from odessa_torch.features import FeatureSettings
from odessa_torch.hmm.emissions.network import Network
from odessa_torch.model import Iteration, Model
from odessa_torch.training.networks.alignments import Alignments, align
from odessa_torch.training.networks.augmented_examples import FRAMES, AugmentedExamples, Example
from odessa_torch.training.networks.optimiser import Optimiser
from odessa_torch.training.networks.recordings import Recordings
from odessa_torch.training.sounds import read_sounds

_STAGE = "network"
_MOST_EXAMPLES = 30  # in a step
_ENOUGH_STEPS = 4_000  # from random weights. A run that would have fewer takes smaller steps.
_CPU_EXAMPLES = 5  # at once, to stay in the cache
_WHITENING_EXAMPLES = 600
_PLACES = 600
_SAVE_EVERY: Seconds = 120.0


def network_features(gaussians: FeatureSettings) -> FeatureSettings:
    """All the cepstra of a finer filter bank, with no deltas and no look ahead."""
    mels = gaussians.mels * 5 // 4
    plain = replace(gaussians, kind="mfcc", mels=mels, cepstra=mels, deltas=0, subtract_mean=0.0)
    return replace(plain, level="mean", look_back=1.5, look_ahead=0.0, floor_db=-50.0)


class _Draw(NamedTuple):
    """This rank's share of a step's examples."""

    step: int
    source: AugmentedExamples
    seeds: Sequence[Sequence[int]]
    examples: list[Example]


@dataclass(frozen=True)
class NetworkRun:
    """Keeps the decoded audio, the alignments and the optimiser's state in `folder`."""

    settings: NetworkSettings
    augment: AugmentSettings
    seed: int
    folder: Path
    reported: Collection[Path] = ()  # unusable files that have been warned of

    def train(
        self,
        model: Model,
        utterances: Sequence[Utterance],
        on_progress: Callable[[Model], None],
        base: Model | None = None,
    ) -> Model:
        """Replace `model`'s Gaussians by a network, or go on with the network that it has.

        The first weights are random, or those of `base`.
        """
        self.folder.mkdir(parents=True, exist_ok=True)
        settings, rate = self.settings, model.features.sample_rate
        is_new = not isinstance(model.emissions, Network)
        features = network_features(model.features) if is_new else model.features
        recordings = Recordings(
            [item.path for item in utterances], rate, self.folder, self.reported
        )
        sounds = read_sounds(self.augment.sounds, rate)
        if self.augment.talk:  # Half of all noise is then that of a busy place.
            count, random = min(len(utterances), _PLACES), np.random.default_rng(self.seed)
            sounds += [places(count, recordings.any, sounds, rate, random)] * (len(sounds) + 1)
        augmenter = Augmenter(self.augment, rate, sounds)

        def examples_from(number: int) -> AugmentedExamples:
            """With the alignments of round `number`, which the current model makes if need be."""
            path = self.folder / f"alignments-{number}"
            if not any(ranks.concatenate([path.exists()])[:1]):
                log.info("Aligning %d recordings", len(utterances))
                found = align(model, recordings, [item.text for item in utterances])
                if ranks.is_first():
                    found.save(path)
                ranks.wait()
            return AugmentedExamples(model, features, recordings, Alignments.load(path), augmenter)

        in_epoch = max(int(recordings.sizes.sum()) * (1 + settings.copies) // features.hop, FRAMES)
        enough = _ENOUGH_STEPS // 2 if base else _ENOUGH_STEPS
        size = min(max(in_epoch * settings.epochs // (FRAMES * enough), 2), _MOST_EXAMPLES)
        steps = max(1, in_epoch // (FRAMES * size))
        total, state = steps * settings.epochs, self.folder / "optimiser"
        realignments = sorted({round(share * total) for share in settings.realign} - {0, total})
        edges = [0, *realignments, total]

        def round_at(step: int) -> int:
            return sum(step >= at for at in realignments)

        optimiser = Optimiser(self._first_network(model, examples_from(0), max(2 * size, 10), base))
        if state.exists() and not is_new:
            optimiser.restore(state)
        history, saved, fits = model.history, time.monotonic(), list[Tensor]()

        def drawn() -> Iterator[_Draw]:
            """A round begins only once the one before has ended, since it aligns by its model."""
            for number, (first, end) in enumerate(pairwise(edges)):
                if left := range(max(first, optimiser.steps), end):
                    draw = partial(self._draw, examples_from(number), size)
                    yield from prefetched(draw, left, _helpers(model.device))

        examples = None
        for draw in progress(drawn(), "Network", "step", total - optimiser.steps):
            step, examples = draw.step, draw.source
            first, end = edges[round_at(step) :][:2]
            pace = settings.learning_rate * _schedule(step - first, end - first)
            fits.append(self._step(optimiser, draw, size, pace))
            epoch, rest = divmod(step + 1, steps)
            is_late = ranks.concatenate([time.monotonic() > saved + _SAVE_EVERY])[0]
            if rest and not is_late and step + 1 not in realignments:
                continue
            fit, fits = float(ranks.add_up(torch.stack(fits)).mean()), []
            log.info("network, epoch %.2f: log posterior %.4f a frame", (step + 1) / steps, fit)
            if not rest:
                done = f"ran its {epoch} epochs" * (epoch == settings.epochs)
                history = (*history, Iteration(_STAGE, fit, done))
            network = self._usable(optimiser, examples, size)
            model = replace(model, features=features, emissions=network, history=history)
            if ranks.is_first():
                optimiser.save(state)
            on_progress(model)
            saved = time.monotonic()
        count = min(in_epoch // FRAMES + 1, _WHITENING_EXAMPLES)
        network = self._usable(optimiser, examples or examples_from(round_at(total - 1)), count)
        return replace(model, features=features, emissions=network)

    @torch.no_grad()
    def _usable(self, optimiser: Optimiser, examples: AugmentedExamples, count: int) -> Network:
        """The averaged network, with its bottleneck features measured on `count` examples."""
        network, bottlenecks, targets = optimiser.averaged(), [], []
        for first in range(0, count, _CPU_EXAMPLES):
            features, labels = examples.batch(
                [(self.seed, first + n) for n in range(_CPU_EXAMPLES)]
            )
            bottlenecks.append(network.bottlenecks(features, torch.tensor([FRAMES]))[labels >= 0])
            targets.append(labels[labels >= 0])
        return network.whitened(torch.cat(bottlenecks), torch.cat(targets))

    def _first_network(
        self, model: Model, examples: AugmentedExamples, count: int, base: Model | None
    ) -> Network:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(self.seed)
            if base and isinstance(base.emissions, Network):
                grown = base.emissions.grown(self.settings.layers, self.settings.attention)
                return grown.to(model.device)
            features, labels = examples.batch([(self.seed, number) for number in range(count)])
            deviation, mean = torch.std_mean(features.flatten(0, 1), 0)
            counts = labels[labels >= 0].bincount(minlength=model.emissions.size) + 10
            shape = self.settings.width, self.settings.layers, self.settings.attention
            return Network.random(mean, deviation + 0.01, (counts / counts.sum()).log(), *shape)

    def _draw(self, source: AugmentedExamples, size: int, step: int) -> _Draw:
        seeds = [(self.seed, step, number) for number in range(size)][ranks.own_share()]
        return _Draw(step, source, seeds, [source.example(seed) for seed in seeds])

    def _step(self, optimiser: Optimiser, draw: _Draw, size: int, rate: float) -> Tensor:
        """Each rank finds the gradient of its share of `size` examples, and returns their fit."""
        network, dropout = optimiser.network, self.settings.dropout
        device, as_clips = network.mean.device, bool((self.seed + draw.step) % 2)
        fit, counts = network.mean.new_zeros(()), torch.zeros_like(network.log_priors)
        together = _CPU_EXAMPLES if device.type == "cpu" else _MOST_EXAMPLES
        for first in range(0, len(draw.seeds), together):
            part, keep = slice(first, first + together), None
            features, labels = draw.source.heard(draw.examples[part], as_clips)
            if dropout:
                masks = [_mask(seed, network, dropout) for seed in draw.seeds[part]]
                keep = send(torch.stack(masks).numpy(), device)
            with half_precision(device):
                bottlenecks = network.bottlenecks(features, torch.tensor([FRAMES]), keep)
                logits = network.logits(bottlenecks)
            loss = cross_entropy(logits.flatten(0, 1).float(), labels.flatten(), reduction="sum")
            loss = loss / (size * FRAMES)
            loss.backward()
            fit -= loss.detach()
            # Picking out the labelled frames would wait for the device.
            counts.index_add_(0, labels.flatten().clamp(min=0), (labels.flatten() >= 0).float())
        optimiser.step(rate, counts)
        return fit


def _helpers(device: torch.device) -> int:
    """How many threads draw examples ahead. A CPU's cores are busy with the network."""
    return 0 if device.type == "cpu" else min(max((os.cpu_count() or 1) // ranks.count(), 1), 8)


def _schedule(step: int, steps: int) -> float:
    """The share of the learning rate. It falls to 0, so each round ends in a usable model."""
    return min((step + 1) / (0.01 * steps + 10), 1, (1 - step / steps) / 0.8)


def _mask(seed: Sequence[int], network: Network, dropout: float) -> Tensor:
    random = torch.Generator().manual_seed(hash(seed) % 2**63)
    return (torch.rand(network.kernels.shape[:2], generator=random) >= dropout) / (1 - dropout)
