"""Turning a corpus into the stored features that training passes over."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from odessa_torch.audio.augment import augment
from odessa_torch.audio.endpoints import PHRASE_PAUSE, speech_span
from odessa_torch.audio.files import MAX_CLIP, rate_of, read_clip
from odessa_torch.audio.types import Samples, Seconds
from odessa_torch.common.errors import AudioError
from odessa_torch.common.progress import log, progress
from odessa_torch.common.threads import parallel_map
from odessa_torch.config import Recipe
from odessa_torch.corpus.reading import batches
from odessa_torch.corpus.store import Batch, FeatureStore
from odessa_torch.corpus.utterance import Utterance
from odessa_torch.features import FRAME_RATE, NARROW_RATE, FeatureSettings, FrontEnd

_MARGIN: Seconds = 0.3  # Silence kept around the speech. More only slows training down.


class Take(NamedTuple):
    """The sizes of a usable recording, in frames."""

    frames: int
    spoken: int


@dataclass(frozen=True)
class Examples:
    utterances: Sequence[Utterance]
    takes: dict[int, Take]  # by index into `utterances`; unusable files are left out
    store: FeatureStore

    def texts(self, batch: Batch) -> list[str]:
        return [self.utterances[index].text for index in batch.takes.tolist()]

    def sample_frames(self, count: int) -> Tensor:
        """About `count` frames (frames, dimensions), spread evenly over all the clips."""
        step = max(1, sum(int(batch.lengths.sum()) for batch in self.store) // count)
        frames, keys = [], []
        for batch in self.store:
            steps = torch.arange(batch.features.shape[1])
            key = ((batch.takes * 1_009 + batch.copies) * 10_007)[:, None] + steps
            chosen = (key % step == 0) & (steps < batch.lengths[:, None])
            frames.append(batch.features[chosen.to(self.store.device)].cpu())
            keys.append(key[chosen])
        return torch.cat(frames)[torch.cat(keys).argsort()].to(self.store.device)

    def mean_and_variance(self) -> tuple[Tensor, Tensor]:
        """Of the spoken frames. The variance is positive even for a constant feature."""
        sums = []
        for batch in self.store:
            frames = batch.features[batch.spoken()].cpu().double()
            sums.append(torch.stack([frames**0, frames, frames**2]).sum(1))
        count, first, second = torch.stack(sums).sum(0)
        mean = first / count
        variance = (second / count - mean**2).clamp(min=1e-3)
        return mean.float().to(self.store.device), variance.float().to(self.store.device)


class _Clip(NamedTuple):
    take: int
    copy: int
    samples: Samples
    span: tuple[Seconds, Seconds]


def fit_band(settings: FeatureSettings, utterances: Sequence[Utterance]) -> FeatureSettings:
    """Drop to 8 kHz if the recordings have nothing above 4 kHz for the features to describe."""
    sample = utterances[:: max(1, len(utterances) // 20)]
    rates = [rate for utterance in sample if (rate := rate_of(utterance.path))]
    if not rates or max(rates) > NARROW_RATE or settings.sample_rate == NARROW_RATE:
        return settings
    log.info("The recordings are at %d Hz, so the features stop below 4 kHz.", max(rates))
    return settings.narrowed()


def load_examples(
    utterances: Sequence[Utterance], recipe: Recipe, device: torch.device, quiet: bool = False
) -> Examples:
    """Read every file once. One that cannot be used is skipped, and named unless `quiet`."""
    settings = recipe.features
    examples = Examples(utterances, {}, FeatureStore(device))
    front_end = FrontEnd(settings, device)
    clips = _read(examples, recipe, quiet)
    for batch in batches(
        clips, lambda c: settings.frames(len(c.samples)), recipe.training.batch_frames
    ):
        features, lengths = front_end.of_clips([clip.samples for clip in batch])
        spans = (torch.tensor([clip.span for clip in batch]) * FRAME_RATE).round().long()
        spans[:, 0] = spans[:, 0].minimum(lengths - 1)
        spans[:, 1] = spans[:, 1].minimum(lengths).maximum(spans[:, 0] + 1)
        takes, copies = torch.tensor([(clip.take, clip.copy) for clip in batch]).T
        examples.store.add(Batch(features, lengths, takes, copies, spans))
    return examples


def _read(examples: Examples, recipe: Recipe, quiet: bool) -> Iterator[_Clip]:
    indices = range(len(examples.utterances))
    copies = min(recipe.augment.copies, recipe.augment.max_copies / len(indices))

    def prepare(index: int) -> list[_Clip] | AudioError:
        try:
            return _variations(index, examples.utterances[index], recipe, copies)
        except AudioError as error:
            return error

    for clips in progress(parallel_map(prepare, indices), "Reading", "file", len(indices)):
        if isinstance(clips, AudioError):
            log.log(logging.DEBUG if quiet else logging.WARNING, "skipped %s", clips)
            continue
        index, _, samples, (start, end) = clips[0]
        frames = recipe.features.frames(len(samples))
        examples.takes[index] = Take(frames, round((end - start) * FRAME_RATE))
        yield from clips


def _variations(index: int, utterance: Utterance, recipe: Recipe, copies: float) -> list[_Clip]:
    """The take with its silence trimmed, then on average `copies` augmented copies of it."""
    rate = recipe.features.sample_rate
    samples = read_clip(utterance.path, rate)
    start, end = 0.0, len(samples) / rate
    if recipe.training.find_endpoints:
        start, end = speech_span(
            samples, rate, MAX_CLIP if recipe.model.connected else PHRASE_PAUSE
        )
    cut = max(0.0, start - _MARGIN)
    samples = samples[round(cut * rate) : round((end + _MARGIN) * rate)]
    span = (start - cut, end - cut)
    # Seeded by the take alone, so that it does not matter which thread or rank makes a copy.
    random = np.random.default_rng([recipe.seed, index])
    clips = [_Clip(index, 0, samples, span)]
    for copy in range(1, 1 + int(copies + random.random())):
        clips.append(_Clip(index, copy, *augment(samples, span, rate, recipe.augment, random)))
    return clips
