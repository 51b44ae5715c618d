"""Trials of typed phrases: runs of real words, scored as themselves and as near misses."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator

from odessa_torch.audio.files import read_clip
from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.common.errors import AudioError
from odessa_torch.corpus.utterance import Utterance
from odessa_torch.language.english import Dictionary
from odessa_torch.language.lexicon import Lexicon
from odessa_torch.model import Model
from odessa_torch.recognition.alignment import align_files
from odessa_torch.recognition.bank import Bank
from odessa_torch.recognition.hearing import Ear, Sound
from odessa_torch.recognition.transcriber import Word
from scripts.decision.manner import cut, one_after_another, under_noise
from scripts.decision.material import Material, Trial, joined, likenesses, spotted
from scripts.decision.neighbours import Neighbours
from scripts.decision.voices import synthetic_voice

# In each part:
_UTTERANCES, _SEARCHED = 700, 900  # that words are cut from, and that are searched as talk
_COMMANDS, _WITHIN, _WAKES, _SOUGHT = 2_000, 2_000, 1_200, 350
_RARE_WORDS, _LIKENESSES = 150, 14

_SPOTTED = 300  # places in an hour of talk that pass the gate, for a short word
# Words cut from a sentence are never as clear as a command can be, so some trials are these.
_SYNTHETIC, _WHOLE = 0.2, 0.3
_DROWNED, _CROWDED, _NOISE = 0.12, 0.12, 0.05  # shares of the commands that are also tried so
_AFTER_TALK, _RUN_ON, _ONE_BREATH = 0.15, 0.2, 0.25  # shares of the wake words
_SLIGHT = 3  # letters: an "a" or a "the" beside a command does not change it
_ACCENTS = ("en-us", "en-gb", "en-gb-scotland", "en-029")
_DELIBERATE = 0.07  # seconds a phone: nobody rattles off a wake word as they do a sentence

Tries = Sequence[tuple[str, list[str]]]
"""Texts to look for in one clip, each with its case."""


class _Run(NamedTuple):
    """The words from `first` to `end` of an utterance."""

    speaker: str
    audio: Samples
    all_words: list[Word]
    first: int
    end: int

    @property
    def times(self) -> list[Word]:
        return self.all_words[self.first : self.end]

    @property
    def words(self) -> list[str]:
        return [word.word for word in self.times]

    @property
    def speech(self) -> Samples:
        return cut(self.audio, self.times[0].start, self.times[-1].end + 0.02)


class Typed:
    """One part of the trials, from its own sample of the speech. `model` knows all the words."""

    def __init__(
        self, model: Model, material: Material, neighbours: Neighbours, random: Generator
    ) -> None:
        self._model, self._material, self._neighbours = model, material, neighbours
        self._random, self._ear = random, Ear(model)
        utterances = self._sample(_UTTERANCES)
        self._said = [
            _Run(item.speaker or item.path.stem, read_clip(item.path, LIVE_RATE), x.words, 0, 999)
            for item, x in zip(utterances, align_files(model, utterances), strict=True)
            if not isinstance(x, AudioError) and not x.doubts
        ]
        shares = np.array([min(len(said.words), 12) ** 1.2 for said in self._said])
        self._shares = shares / shares.sum()
        self._short = [said for said in self._said if len(said.words) <= 8]

    def commands(self) -> Iterator[Trial]:
        random, material = self._random, self._material
        for _ in range(_COMMANDS):
            run = self._run(int(random.choice([1, 2, 2, 3, 3, 4, 4, 5, 6, 8, 11, 14])))
            if random.random() < _WHOLE:
                run = self._short[random.integers(len(self._short))]
            words, speech = run.words, run.speech
            tries = [("right", words), *(("near", self._near(words)) for _ in range(2))]
            tries += [("near", self._reordered(words))]
            tries += [("unrelated", self._run(max(1, len(words) - 1)).words)]
            if len(words) > 1:
                count = 1 if random.random() < 0.7 else int(random.integers(1, len(words)))
                kept = words[count:] if random.random() < 0.6 else words[:-count]
                tries += [("more", kept)] * (len("".join(words)) - len("".join(kept)) > _SLIGHT)
            yield from self._trials(material.staged(speech, random, self._pace()), tries, run)
            if random.random() < _CROWDED:
                more = self._run(int(random.integers(1, 3))).speech
                more = more * (speech.std() / more.std() * random.lognormal(-0.1, 0.25))
                parts = [speech, more][:: random.choice([1, -1])]
                both = one_after_another(parts, [random.uniform(0, 0.5)])
                yield from self._trials(material.staged(both, random), [("more", words)], run)
            if random.random() < _NOISE:
                yield from self._trials(material.noise(random), [("noise", words[:2])], run)
            if random.random() < _DROWNED and len(words) > 2:
                yield from self._drowned(run)

    def _drowned(self, run: _Run) -> Iterator[Trial]:
        """One word is lost under a noise, and the search guesses it. A mere knock loses none."""
        random, words = self._random, run.words
        sizes = np.array([word.end - word.start for word in run.times])
        place = int(random.choice(len(words), p=sizes**2 / (sizes @ sizes)))
        start = run.times[place].start - run.times[0].start
        guesses = [[*words[:place], *self._run(1).words, *words[place + 1 :]] for _ in range(4)]
        for tries, duration, below in (
            ([("near", x) for x in guesses if x != words], sizes[place], random.uniform(10, 40)),
            ([("right", words)], random.uniform(0.02, 0.08), 0),
        ):
            clip = under_noise(run.speech, start, duration, below, random)
            found = self._trials(self._material.staged(clip, random, self._pace()), tries, run)
            yield from sorted(found, key=lambda trial: -trial.evidence.facts["lead"])[:2]

    def within_talk(self) -> Iterator[Trial]:
        """Among a grammar's many sentences, one fits some stretch of any talk."""
        random = self._random
        for _ in range(_WITHIN):
            size = int(random.choice([1, 2, 2, 3, 3, 4, 4, 5, 6, 8]))
            while not 0 < (run := self._run(size)).first < len(run.all_words) - size:
                pass
            before, after = random.integers(1, 7, 2).tolist()
            talk = run._replace(first=max(0, run.first - before), end=run.end + after)
            clip = self._material.staged(talk.speech, random, self._pace())
            yield from self._trials(clip, [("more", run.words)], run)

    def wakes(self) -> Iterator[Trial]:
        """The same texts are said, and sought in talk that lacks them, so a text tells nothing."""
        random, searched = self._random, self._sample(_SEARCHED)
        heard, texts = self._sounds_of(searched), list[str]()
        while len(texts) < _WAKES:
            run = self._run(int(random.integers(1, 3)))
            phones = self._model.spelling(text := " ".join(run.words))
            pace = len(run.speech) / LIVE_RATE / len(phones) / _DELIBERATE
            if 4 <= len(phones) <= 12 and 1 < pace < 2.5 and " ".join(phones[:-1]) not in heard:
                texts.append(text)
                yield from self._called(run)
        talk = joined([item.path for item in searched])
        yield from self._in_talk(self._model, [*dict.fromkeys(texts)][:_SOUGHT], talk, "talk")

    def _called(self, run: _Run) -> Iterator[Trial]:
        random, words, setting = self._random, run.words, ""
        if runs_on := random.random() < _RUN_ON:  # Its last sound then blends with the next word.
            run, setting = run._replace(end=run.end + 2), "run on"
        speech, slower, draw = run.speech, self._pace(), random.random()
        if draw < _AFTER_TALK and run.first:
            speech, setting = run._replace(first=max(0, run.first - 3)).speech, "after talk"
        elif draw > 1 - _SYNTHETIC:
            voice = synthetic_voice(int(random.integers(5)), self._neighbours, random, _ACCENTS)
            speech, slower = voice.say(run.words, 0), 1.0
        if not runs_on and random.random() < _ONE_BREATH:
            speech, setting = self._material.with_more(speech, random), setting or "one breath"
        clip = self._material.staged(speech, random, slower)
        tries = [("right", words), *(("near", self._near(words, 2)) for _ in range(2))]
        for trial in self._trials(clip, tries, run, "wake"):
            if trial.is_right and random.random() < 0.3:  # These set the spotter's gate.
                yield trial._replace(
                    spotted=spotted(self._model, " ".join(words), clip), setting=setting
                )
            else:
                yield trial._replace(setting=setting)

    def rare_words(self) -> Iterator[Trial]:
        """Words from the dictionary that nobody is heard to say, not even within other words."""
        heard, names = self._sounds_of(self._material.sentences), Lexicon()
        entries = [*Dictionary().everything().items()]
        while len(names) < _RARE_WORDS:
            word, ways = entries[self._random.integers(len(entries))]
            if 4 <= len(ways[0]) <= 11 and not any(" ".join(way[:-1]) in heard for way in ways):
                names[word] = ways
        model, talk = replace(self._model, lexicon=names), self._material.stream("other talk")
        yield from self._in_talk(model, list(names), talk, "other talk")

    def _in_talk(self, model: Model, texts: list[str], talk: Samples, case: str) -> Iterator[Trial]:
        most = _LIKENESSES if case == "talk" else 2 * _LIKENESSES
        among = max(most, round(len(talk) / LIVE_RATE / 3600 * _SPOTTED))
        for text, found in likenesses(model, texts, talk, most, among):
            sound = self._ear.hear(self._material.heard(case, found, self._random))
            for one, match in zip(found, Bank(model, [text]).match(sound), strict=True):
                if match:
                    yield one.trial(match, case, text)

    def _trials(self, clip: Samples, tries: Tries, run: _Run, role: str = "command") -> list[Trial]:
        cases = {" ".join(words): case for case, words in reversed(tries)}
        if not cases:
            return []
        sound = _repeated(self._ear.hear([clip]), len(cases))
        matches = Bank(self._model, list(cases)).match(sound, [{text} for text in cases])
        return [
            Trial(x.kind, role, case, case == "right", run.speaker, x.evidence)
            for case, x in zip(cases.values(), matches, strict=True)
            if x
        ]

    def _sample(self, count: int) -> list[Utterance]:
        items = self._material.everything
        chosen = (items[n] for n in self._random.permutation(len(items))[:count])
        usable = (item for item in chosen if not self._model.unknown_words(item.text))
        return sorted(usable, key=lambda item: len(item.text))

    def _sounds_of(self, utterances: Sequence[Utterance]) -> str:
        known = (item.text for item in utterances if not self._model.unknown_words(item.text))
        return " ".join(" ".join(self._model.spelling(text)) for text in known)

    def _run(self, size: int) -> _Run:
        """Some words in a row, spoken at a pace that a command could have."""
        while True:
            said = self._said[self._random.choice(len(self._said), p=self._shares)]
            first = int(self._random.integers(max(len(said.all_words) - size, 0) + 1))
            times = (run := said._replace(first=first, end=first + size)).times
            spoken = sum(word.end - word.start for word in times)
            if max(0.3, 0.2 * len(times)) < spoken > times[-1].end - times[0].start - 0.6:
                return run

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


def _repeated(clip: Sound, count: int) -> Sound:
    """A batch of one clip so many times. Each copy can then be asked for another text."""

    def repeat(part: torch.Tensor) -> torch.Tensor:
        return part.expand(count, *part.shape[1:])

    tables = {name: repeat(table) for name, table in clip.tables.items()}
    return Sound(*map(repeat, clip[:4]), tables)  # type: ignore[call-arg, arg-type]
