"""What a network learns from: a few seconds of labelled sound, made anew for every step.

A corpus is mostly long, clean sentences, but commands are short and stand alone in a noisy room. So
half of the examples are a few words cut out at a time with pauses between, and some hold no speech.
"""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor

from odessa_torch.audio.augment import Augmenter
from odessa_torch.audio.resample import sped_up
from odessa_torch.audio.types import Samples
from odessa_torch.common.devices import send
from odessa_torch.features import FRAME_RATE, FeatureSettings, FrontEnd
from odessa_torch.hmm.graphs.graph import Ints
from odessa_torch.model import Model
from odessa_torch.training.networks.alignments import Alignments
from odessa_torch.training.networks.recordings import Recordings

FRAMES = 540
UNLABELLED = -100

Example = tuple[Samples, Ints]
"""A sound, and the density of each of its frames."""

_CUT_UP, _WITHOUT_SPEECH = 0.5, 0.04  # shares of the examples
_LONG_PAUSES = 0.07  # a share of the pauses: noise must stay silence once the voice has faded
_MOST_WORDS = 8
_KEPT_SILENCE = 30  # frames of a clip's own, to each side of its words
_FOLLOWED = 100  # Frames after the main voice in which another can be told from it.


class AugmentedExamples:
    """Draws examples. The same seed always gives the same example."""

    def __init__(
        self,
        model: Model,
        features: FeatureSettings,
        recordings: Recordings,
        alignments: Alignments,
        augmenter: Augmenter,
    ) -> None:
        self._model, self._recordings, self._alignments = model, recordings, alignments
        self._augmenter = augmenter
        self._front_ends = [FrontEnd(features, model.device, focus) for focus in (False, True)]
        self._hop, self._silence = features.hop, model.units.silence_size
        self._overhang = features.window - features.hop
        spoken = np.r_[0, (alignments.paths.rows >= self._silence).cumsum()]
        self._spoken_before = spoken[alignments.ends]

    def batch(self, seeds: Sequence[Sequence[int]]) -> tuple[Tensor, Tensor]:
        """Features (examples, FRAMES, dimensions) and their densities."""
        return self.heard([self.example(seed) for seed in seeds], bool(sum(seeds[0]) % 2))

    def heard(self, examples: Sequence[Example], as_clips: bool) -> tuple[Tensor, Tensor]:
        """A batch of these examples, heard as clips are or as a stream is."""
        front_end = self._front_ends[as_clips]
        features, lengths = front_end.of_clips([samples for samples, _ in examples])
        # Stretching the frames to one length changes the pace, and leaves the pitch alone.
        places = torch.linspace(0, 1, FRAMES) * (lengths[:, None] - 1)
        nearest = places.round().long().numpy()
        labels = np.stack([own[row] for (_, own), row in zip(examples, nearest, strict=True)])
        places = send(places.numpy(), features.device)[..., None].expand(-1, -1, features.shape[2])
        before, after = (features.gather(1, at.long()) for at in (places, places.ceil()))
        return before.lerp(after, places.frac()), send(labels, features.device)

    def example(self, seed: Sequence[int]) -> Example:
        """This is the slow part. It needs only the host, and any thread may call it."""
        settings, random = self._augmenter.settings, np.random.default_rng(seed)
        # Commands are said more slowly than books are read.
        pace = np.exp(settings.speed * random.triangular(-4, 0, 1) * (random.random() < 0.7))
        frames, kind = round(FRAMES * pace), random.random()
        samples = np.zeros(frames * self._hop + self._overhang, np.float32)
        labels, talk = np.full(frames, self._silence // 2), None
        has_talk = random.random() < settings.talk
        if kind > _WITHOUT_SPEECH:
            # A soft word after a loud one is speech too, unless another voice runs under both.
            self._fill(samples, labels, kind > 1 - _CUT_UP, 1.5 if has_talk else 4.0, random)
        spoken = labels >= self._silence
        if has_talk and spoken.any():
            talk = self._recordings.read(self._pick(random))
            steps = np.arange(frames)
            last = np.maximum.accumulate(np.where(spoken, steps, -FRAMES))
            labels[steps - last > _FOLLOWED] = UNLABELLED
        return self._augmenter.surround(samples, 1.0, random, talk), labels

    def _fill(
        self, samples: Samples, labels: Ints, cut_up: bool, spread_db: float, random: Generator
    ) -> None:
        """Lay pieces of speech along the example, at levels around 1."""
        place = int(random.integers(-20, 120)) if cut_up else None
        while place is None or place < len(labels):
            sound, own = self._piece(self._pick(random), cut_up, random)
            if place is None:  # Any part of a long clip may come first.
                place = -int(random.integers(max(len(own) - FRAMES // 2, 1)))
            first, end = max(place, 0), min(place + len(own), len(labels))
            if end > first:
                labels[first:end] = own[first - place : end - place]
                kept = sound[(first - place) * self._hop : (end - place) * self._hop]
                gain = 10 ** (random.normal(0, spread_db) / 20)
                samples[first * self._hop :][: len(kept)] = gain * kept
            pause = 2.5 if random.random() < _LONG_PAUSES else 0.4 if cut_up else 0.1
            place += len(own) + int(random.exponential(pause * FRAME_RATE))

    def _pick(self, random: Generator) -> int:
        """A clip, by its share of the speech."""
        frame = random.integers(self._spoken_before[-1])
        return int(self._spoken_before.searchsorted(frame, "right"))

    def _piece(self, number: int, cut_up: bool, random: Generator) -> tuple[Samples, Ints]:
        """All of a clip's words or a run of them, at another speed and pitch."""
        path, hop = self._alignments[number], self._hop
        edges = np.r_[np.flatnonzero(path.word_begins), len(path.rows)]
        is_word = path.rows[edges[:-1]] >= self._silence
        words = np.flatnonzero(is_word)
        if cut_up:
            count = min(int(random.integers(1, _MOST_WORDS + 1)), len(words))
            words = words[random.integers(len(words) - count + 1) :][:count]
        low, high = words[0], words[-1] + 1
        first, end = edges[low], edges[high]
        lead = min(first - edges[low - 1], _KEPT_SILENCE) if low and not is_word[low - 1] else 0
        is_followed = high == len(is_word) or is_word[high]
        tail = 0 if is_followed else min(edges[high + 1] - end, _KEPT_SILENCE)
        labels = path.between(first, end).densities(self._model)
        labels = np.pad(labels, (lead, tail), constant_values=self._silence // 2)

        # A frame's own samples are those at the middle of its window.
        middle, speed = self._overhang // 2, self._augmenter.speed(random)
        sound = self._recordings.read(
            number, (first - lead) * hop + middle, (end + tail) * hop + middle
        )
        sound /= sound[lead * hop : len(sound) - tail * hop].std() + 1e-6
        for edge, silent in ((sound, lead), (sound[::-1], tail)):
            fade = edge[: hop * (1 + silent // 2)]
            fade *= np.linspace(0, 1, len(fade), dtype=np.float32)
        sound = sped_up(sound, speed)
        source = ((np.arange(len(sound) // hop) + 0.5) * speed).astype(int)
        return np.pad(sound, (middle, 0)), labels[source.clip(max=len(labels) - 1)]
