"""Trials of typed phrases: runs of real words, scored as themselves and as near misses."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator

from odessa_torch.audio.files import read_clip
from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.common.errors import AudioError
from odessa_torch.language.english import Dictionary
from odessa_torch.language.lexicon import Lexicon
from odessa_torch.recognition.alignment import align_files
from odessa_torch.recognition.bank import Bank
from odessa_torch.recognition.hearing import Ear, Sound, starter
from odessa_torch.recognition.transcriber import Word
from scripts.decision.manner import cut, one_after_another, under_noise
from scripts.decision.material import Material, Trial, likenesses, spotted
from scripts.decision.neighbours import Neighbours
from scripts.decision.voices import synthetic_voice

_COMMANDS, _DROWNED, _WAKES = 1_500, 900, 1_500  # in each part
_NAMES, _LIKENESSES = {"talk": 450, "other talk": 150}, 20
_SPOTTED = 300  # places in an hour of talk that pass the gate, for a short word
# Words cut from a sentence are never as clear as a command can be, so some trials are these.
_SYNTHETIC, _WHOLE = 0.25, 0.25
_AFTER_TALK, _ONE_BREATH = 0.15, 0.35
_SLIGHT = 3  # letters: an "a" or a "the" beside a command does not change it
_ACCENTS = ("en-us", "en-gb", "en-gb-scotland", "en-029")
_DELIBERATE = 0.07  # seconds a phone: nobody rattles off a wake word as they do a sentence


class _Said(NamedTuple):
    speaker: str
    audio: Samples
    words: list[Word]

    def cut(self, first: int, end: int) -> Samples:
        return cut(self.audio, self.words[first].start, self.words[end - 1].end + 0.02)

    def text(self, first: int, end: int) -> list[str]:
        return [word.word for word in self.words[first:end]]


class Typed:
    def __init__(self, material: Material, neighbours: Neighbours) -> None:
        self._material, self._neighbours = material, neighbours
        self._random = np.random.default_rng(0)
        utterances = material.utterances
        words = {word for item in utterances for word in item.text.split()}
        self._model = starter(torch.device("cpu")).with_words(words)
        self._ear = Ear(self._model)
        self._said = [
            _Said(item.speaker, read_clip(item.path, LIVE_RATE), found.words)
            for item, found in zip(utterances, align_files(self._model, utterances), strict=True)
            if not isinstance(found, AudioError)
        ]
        shares = np.array([min(len(said.words), 12) ** 1.2 for said in self._said])
        self._shares = shares / shares.sum()
        self._short = [said for said in self._said if 1 < len(said.words) <= 8]

    def commands(self, random: Generator) -> Iterator[Trial]:
        self._random = random
        for _ in range(_COMMANDS):
            said, first, end = self._run(int(random.choice([1, 2, 2, 3, 3, 4, 4, 5, 6, 8, 11])))
            if (draw := random.random()) > 1 - _WHOLE:
                said = self._short[random.integers(len(self._short))]
                first, end = 0, len(said.words)
            words, speech, slower = said.text(first, end), said.cut(first, end), self._pace()
            if draw < _SYNTHETIC:
                speech, slower = self._synthetic(words), 1.0
            sound = self._ear.hear([self._material.staged(speech, random, slower)])
            near = self._near(words)
            tries = [("right", [words]), ("near", [near]), ("right", [words, self._near(words)])]
            tries += [("near", [self._reordered(words), near][: random.integers(1, 3)])]
            other, start, stop = self._run(max(1, len(words) - 1))
            tries += [("unrelated", [other.text(start, stop)])]
            if len(words) > 1:
                count = 1 if random.random() < 0.7 else int(random.integers(1, len(words)))
                kept = words[count:] if random.random() < 0.6 else words[:-count]
                if len("".join(words)) - len("".join(kept)) > _SLIGHT:
                    tries += [("more", [kept])]
            for case, texts in tries:
                yield from self._trial(sound, texts, "command", case, words, said.speaker)
            if random.random() < 0.15:
                parts = [speech, other.cut(start, min(start + 2, stop))]
                parts[1] = parts[1] * (speech.std() / parts[1].std() * random.lognormal(-0.1, 0.25))
                both = one_after_another(parts[:: random.choice([1, -1])], [random.uniform(0, 0.5)])
                sound = self._ear.hear([self._material.staged(both, random)])
                yield from self._trial(sound, [words], "command", "more", [], said.speaker)
            if random.random() < 0.1:
                noise = self._ear.hear([self._material.noise(random)])
                yield from self._trial(noise, [words[:2]], "command", "noise", [], "")

    def drowned(self, random: Generator) -> Iterator[Trial]:
        """One word is lost under a noise, and the search guesses it. A mere knock loses none."""
        self._random = random
        for _ in range(_DROWNED):
            said, first, end = self._run(int(random.integers(3, 10)))
            words, speech = said.text(first, end), said.cut(first, end)
            sizes = np.array([word.end - word.start for word in said.words[first:end]])
            place = int(random.choice(len(words), p=sizes**2 / (sizes @ sizes)))
            start = said.words[first + place].start - said.words[first].start
            guesses = [[*words[:place], *self._guess(), *words[place + 1 :]] for _ in range(4)]
            for case, texts, duration, below in (
                ("near", guesses, sizes[place], random.uniform(10, 40)),
                ("right", [words], random.uniform(0.02, 0.08), 0),
            ):
                clip = under_noise(speech, start, duration, below, random)
                sound = self._ear.hear([self._material.staged(clip, random, self._pace())])
                truth = words if case == "right" else []
                yield from self._trial(sound, texts, "command", case, truth, said.speaker)

    def _guess(self) -> list[str]:
        said, first, _ = self._run(1)
        return said.text(first, first + 1)

    def wakes(self, random: Generator) -> Iterator[Trial]:
        self._random, done = random, 0
        while done < _WAKES:
            said, first, end = self._run(int(random.integers(1, 3)))
            words, speech = said.text(first, end), said.cut(first, end)
            phones = len(self._model.spelling(text := " ".join(words)))
            if (
                not 4 <= phones <= 12
                or not 1 < len(speech) / LIVE_RATE / phones / _DELIBERATE < 2.5
            ):
                continue
            slower, draw, setting = self._pace(), random.random(), ""
            if draw < _AFTER_TALK and first:
                speech, setting = said.cut(max(0, first - 3), end), "after talk"
            elif draw > 1 - _SYNTHETIC:
                speech, slower = self._synthetic(words), 1.0
            if random.random() < _ONE_BREATH:
                speech, setting = self._material.with_more(speech, random), setting or "one breath"
            clip = self._material.staged(speech, random, slower)
            sound = self._ear.hear([clip])
            for trial in self._trial(sound, [words], "wake", "right", words, said.speaker):
                yield trial._replace(spotted=spotted(self._model, text, clip), setting=setting)
            yield from self._trial(
                sound, [self._near(words, 2)], "wake", "near", words, said.speaker
            )
            done += 1

    def in_talk(self, random: Generator) -> Iterator[Trial]:
        self._random = random
        for case, talk in self._material.streams.items():
            model = replace(self._model, lexicon=(names := self._names(_NAMES[case])))
            among = max(_LIKENESSES, round(len(talk) / LIVE_RATE / 3600 * _SPOTTED))
            for text, found in likenesses(model, list(names), talk, _LIKENESSES, among):
                sound = self._ear.hear(self._material.heard(case, found, random))
                for one, match in zip(found, Bank(model, [text]).match(sound), strict=True):
                    if match:
                        yield one.trial(match, case, text)

    def _names(self, count: int) -> Lexicon:
        """Words from the dictionary that nobody is heard to say, not even within other words."""
        sentences = (item.text for item in self._material.sentences)
        heard = " ".join(" ".join(self._model.spelling(text)) for text in sentences)
        entries = [*Dictionary().everything().items()]
        names: Lexicon = {}
        while len(names) < count:
            word, ways = entries[self._random.integers(len(entries))]
            if 4 <= len(ways[0]) <= 11 and not any(" ".join(way[:-1]) in heard for way in ways):
                names[word] = ways
        return names

    def _trial(
        self,
        sound: Sound,
        texts: list[list[str]],
        role: str,
        case: str,
        said: list[str],
        group: str,
    ) -> Iterator[Trial]:
        phrases = list(dict.fromkeys(" ".join(words) for words in texts if words))
        if match := phrases and Bank(self._model, phrases).match(sound)[0]:
            yield Trial.of(match, role, case, " ".join(said), group)

    def _run(self, size: int) -> tuple[_Said, int, int]:
        """Some words in a row, spoken at a pace that a command could have."""
        while True:
            said = self._said[self._random.choice(len(self._said), p=self._shares)]
            first = int(self._random.integers(max(len(said.words) - size, 0) + 1))
            run = said.words[first : first + size]
            spoken = sum(word.end - word.start for word in run)
            if spoken > max(0.3, 0.2 * len(run)) and run[-1].end - run[0].start < spoken + 0.6:
                return said, first, first + len(run)

    def _synthetic(self, words: list[str]) -> Samples:
        number = int(self._random.integers(5))
        return synthetic_voice(number, self._neighbours, self._random, _ACCENTS).say(words, 0)

    def _pace(self) -> float:
        """People give commands more slowly than they read, and some far more."""
        return 2 ** self._random.triangular(0, 0, 1.2) if self._random.random() < 0.5 else 1.0

    def _near(self, words: list[str], least: int = 1) -> list[str]:
        """With one word changed, the longer ones more often."""
        sizes = np.array([len(word) for word in words])
        place = self._random.choice(len(words), p=sizes / sizes.sum())
        other = self._neighbours.of(words[place], self._random, least)
        return [*words[:place], other, *words[place + 1 :]]

    def _reordered(self, words: list[str]) -> list[str]:
        """With a word added, or one dropped from the middle."""
        place = int(self._random.integers(len(words) + 1))
        if 0 < place < len(words) - 1 and len(words[place]) > 2 and self._random.random() < 0.6:
            return words[:place] + words[place + 1 :]
        return [
            *words[:place],
            self._neighbours.of(words[place - 1], self._random, 2),
            *words[place:],
        ]
