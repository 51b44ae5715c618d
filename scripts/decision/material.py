"""The speech that the decision is fitted on, and the conditions that it is put in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from odessa_torch.assistant.waking import LEAD, SLOWEST
from odessa_torch.audio.augment import Augmenter, AugmentSettings
from odessa_torch.audio.files import read_clip
from odessa_torch.audio.places import places
from odessa_torch.audio.resample import sped_up
from odessa_torch.audio.types import LIVE_RATE, Samples, Seconds
from odessa_torch.common.errors import AudioError
from odessa_torch.corpus.folders import audio_files
from odessa_torch.corpus.reading import read_corpus
from odessa_torch.corpus.utterance import Utterance
from odessa_torch.features import FRAME_RATE
from odessa_torch.model import Model
from odessa_torch.recognition.bank import Match
from odessa_torch.recognition.evidence import Evidence
from odessa_torch.recognition.spotter import Peaks, Spotter
from odessa_torch.training.sounds import read_sounds
from scripts.decision.manner import one_after_another, stretched, with_pause

_NOISY = AugmentSettings(
    tone_db=4, reverb=0.6, noise=0.7, music=0.12, snr_db=(3, 22), narrowband=0.08
)
_QUIET = AugmentSettings(tone_db=2, reverb=0.15, noise=0.6, snr_db=(25, 50), narrowband=0.03)
_NOISY_SHARE, _TALK_SHARE, _PAUSED_SHARE, _TRIMMED_SHARE = 0.5, 0.25, 0.15, 0.06
_PLACES = 150
_BLOCK = 40 * LIVE_RATE // FRAME_RATE


class Likeness(NamedTuple):
    """A stretch of talk that the spotter points to."""

    spotted: float
    clip: Samples
    stands_for: int  # so many that it ranks about as high
    hours: float  # its share of the talk that was searched

    def trial(self, match: Match, case: str, group: str) -> "Trial":
        trial = Trial.of(match, "wake", case, "", group)
        return trial._replace(spotted=self.spotted, hours=self.hours, stands_for=self.stands_for)


class Trial(NamedTuple):
    """One match. `case` says what was really said, and `group` who said it."""

    kind: str
    role: str
    case: str
    is_right: bool
    group: str
    evidence: Evidence
    spotted: float = np.inf  # the spotter's value, for a wake word
    hours: float = 0.0  # In talk, a word's trials share out the hours that were searched.
    setting: str = ""  # "after talk", "one breath", "run on" or "guest", if it was unusual
    stands_for: int = 1  # as in a Likeness

    @property
    def truth(self) -> str:
        """Its case, as the phrase that was matched sees it: a rival that won is a near miss."""
        return "right" if self.is_right else "near" if self.case == "right" else self.case

    @staticmethod
    def of(match: Match, role: str, case: str, said: str, group: str) -> "Trial":
        return Trial(match.kind, role, case, match.text == said, group, match.evidence)


@dataclass(frozen=True)
class Material:
    speech: Path  # the manifest that the starter learned from
    held_out: Path  # and that of speakers whom it never heard
    talk: Path  # Its first half only sets how often a wake word may fire by chance.
    sounds: Sequence[Path] = field(default_factory=tuple)

    @cached_property
    def utterances(self) -> list[Utterance]:
        return read_corpus(self.held_out)

    @cached_property
    def everything(self) -> list[Utterance]:
        """The starter is too small to learn its corpus by heart, so that serves for trials too."""
        return read_corpus(self.speech) + self.utterances

    @cached_property
    def sentences(self) -> list[Utterance]:
        return [item for item in self.utterances if " " in item.text]

    def stream(self, case: str) -> Samples:
        """Unbroken talk, by the case that its trials have. Nothing learns from the other talk."""
        return self._talk if case == "talk" else self._other_talk

    @cached_property
    def _talk(self) -> Samples:
        return joined([item.path for item in self.sentences])

    @cached_property
    def _other_talk(self) -> Samples:
        files = audio_files(self.talk)
        return joined(files[: len(files) // 2])

    @cached_property
    def _augmenters(self) -> list[Augmenter]:
        sounds = read_sounds(self.sounds, LIVE_RATE)
        talk, random = partial(self.excerpt, 8.0), np.random.default_rng(1)
        sounds += [places(_PLACES, talk, sounds, LIVE_RATE, random)] * 2
        return [Augmenter(settings, LIVE_RATE, sounds) for settings in (_QUIET, _NOISY)]

    def staged(self, speech: Samples, random: Generator, slower: float = 1.0) -> Samples:
        """Speech in some room, with the silence around it that a listener or a file gives it."""
        speech, level = sped_up(speech, random.normal(1, 0.03)), float(speech.std())
        if slower != 1:  # Nobody slows down evenly.
            parts = np.array_split(speech, 1 + len(speech) * 3 // LIVE_RATE)
            speech = np.concatenate(
                [stretched(x, slower * random.lognormal(0, 0.15)) for x in parts]
            )
        if len(speech) > 0.8 * LIVE_RATE and random.random() < _PAUSED_SHARE:
            speech = with_pause(speech, random)
        lead = LEAD if random.random() < 0.6 else random.uniform(0.05, 2.5 * LEAD)
        tail = random.uniform(0.25, 0.5 if random.random() < 0.7 else 1.2)
        if random.random() < _TRIMMED_SHARE:
            lead, tail = random.uniform(0.01, 0.15, 2)
        clip = np.pad(speech, (round(lead * LIVE_RATE), round(tail * LIVE_RATE)))
        is_noisy = random.random() < _NOISY_SHARE
        talk = self.excerpt(6.0, random) if random.random() < _TALK_SHARE else None
        return self._augmenters[is_noisy].surround(clip, level, random, talk)

    def heard(self, case: str, found: Sequence[Likeness], random: Generator) -> list[Samples]:
        """The talk that is learned from is put in rooms. The other talk stays as it is."""
        return [self.in_a_room(one.clip, random) if case == "talk" else one.clip for one in found]

    def with_more(self, speech: Samples, random: Generator) -> Samples:
        """With the start of a command in the same breath."""
        more = max((self.excerpt(0.3, random) for _ in range(3)), key=np.std)
        more = more * (speech.std() / (more.std() + 1e-3))
        return one_after_another([speech, more], [max(0, random.uniform(-0.05, 0.2))])

    def in_a_room(self, talk: Samples, random: Generator) -> Samples:
        return self._augmenters[random.random() < _NOISY_SHARE].surround(talk, talk.std(), random)

    def noise(self, random: Generator) -> Samples:
        faint = random.normal(0, 1e-3, 2 * LIVE_RATE).astype(np.float32)
        return self._augmenters[1].surround(faint, 1.0, random)

    def excerpt(self, duration: Seconds, random: Generator, case: str = "talk") -> Samples:
        stream, size = self.stream(case), round(duration * LIVE_RATE)
        return stream[random.integers(max(len(stream) - size, 1)) :][:size]


def joined(paths: Sequence[Path]) -> Samples:
    clips = []
    for path in paths:
        try:
            clip = read_clip(path, LIVE_RATE)
        except AudioError:
            continue
        clips.append(clip * (0.05 / clip.std()))
    return np.concatenate(clips)


def spotted(model: Model, text: str, clip: Samples) -> float:
    """The highest value that the spotter gives `text` in a clip."""
    spotter, starts = Spotter(model, [text]), range(0, len(clip), _BLOCK)
    values = [spotter.feed(clip[at : at + _BLOCK], at == starts[-1]) for at in starts]
    return float(np.concatenate(values).max(initial=-np.inf))


def likenesses(
    model: Model, texts: Sequence[str], talk: Samples, most: int, among: int
) -> Iterator[tuple[str, list[Likeness]]]:
    """For each text, up to `most` of the `among` best places in `talk`, the best most densely.

    A listener is asked about the weak ones too, and they are far more.
    """
    spotter, step = Spotter(model, texts), 30 * LIVE_RATE
    values = np.concatenate(
        [spotter.feed(talk[at : at + step]) for at in range(0, len(talk), step)]
    )
    skipped = np.geomspace(1, among - most + 1, most + 1).round().astype(int) - 1
    ranks, hours = (np.arange(most + 1) + skipped).tolist(), len(talk) / LIVE_RATE / 3600
    for text, own in zip(texts, values.T, strict=True):
        frames = min(100 * among, len(own) // 10)
        peaks = sorted(Peaks(np.partition(own, -frames)[-frames]).feed(own, True), reverse=True)
        span, found = round((SLOWEST * model.duration(text) + LEAD) * LIVE_RATE), []
        groups = [peaks[first:last] for first, last in pairwise(ranks) if first < len(peaks)]
        for alike in groups:
            value, frame = alike[len(alike) // 2]
            end = frame * LIVE_RATE // FRAME_RATE
            clip = talk[max(end - span, 0) : end + LIVE_RATE // 3]
            found.append(Likeness(value, clip, len(alike), hours / len(groups)))
        yield text, found
