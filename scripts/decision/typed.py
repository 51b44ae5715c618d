"""Trials of typed phrases: runs of real words, sought as themselves and as near misses."""

import json
import zlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.random import Generator

from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.language.confusables import confusables
from odessa_torch.language.lexicon import Pronunciation
from odessa_torch.model import Model
from odessa_torch.recognition.bank import Hypothesis
from odessa_torch.recognition.decision import NEAR_MISS, OTHER_SPEECH, RIVAL, Role
from odessa_torch.recognition.search import PhraseSearch
from scripts.decision.cases import SAID
from scripts.decision.trials import (
    Clip,
    Exam,
    Material,
    as_a_wake_word,
    examined,
    in_talk,
    joined,
    spotted,
    with_pause,
)
from scripts.starter_corpus import ACCENTS, FLITE, HOUSEHOLD, NUMBERS, VARIANTS
from testbed import parts
from testbed.conditions import mixed_by_peaks
from testbed.corpora import located, readable, trimmed, whole
from testbed.models import starter
from testbed.neighbours import neighbours
from testbed.orders import CHANGED, coffee
from testbed.prosody import stretched
from testbed.stretches import Stretch
from testbed.voices import speak

_SIZES = (1, 1, 2, 2, 2, 3, 3, 3, 4, 4, 5, 5, 6, 8, 11)  # words
_SOURCES = (0.42, 0.2, 0.38)  # the shares of `Material.corpora`
_SYNTHETIC = 0.15  # Words cut from a sentence are never as clear as a command can be.
_GUESSED = 0.2  # the share of the models that guess how a long word is said, often wrongly
_MANY_WAYS = 0.2  # the share of the wake words that get more pronunciations
_VOWELS = ("AA", "AE", "AH", "AO", "EH", "EY", "IH", "IY", "OW", "UW")
_RARE = 3  # How often the corpus may say a wake word. Talk that holds it would be mislabelled.


def synthetic_voice(random: Generator) -> str:
    is_flite = random.random() < 0.6
    return (
        random.choice(FLITE) if is_flite else f"{random.choice(ACCENTS)}+{random.choice(VARIANTS)}"
    )


class TypedTrials:
    def __init__(self, material: Material) -> None:
        self._material = material
        texts = [item.text for corpus in material.corpora for item in corpus.utterances]
        self._counts = Counter(word for text in texts for word in text.split())
        extra = [*HOUSEHOLD, *NUMBERS, *"bcdefghjklmnpqstuvxz", "amelia", "smart", "mirror"]
        self._model = starter().with_words([*self._counts, *extra], material.lexicon)

    def commands(self, random: Generator, count: int = 120) -> Iterator[Clip]:
        for _ in range(count):
            speech, words, _, speaker = self.stretch(int(random.choice(_SIZES)), random)
            if len(speech) > 0.8 * LIVE_RATE and random.random() < 0.08:
                speech = with_pause(speech, random)
            others = [self.stretch(int(random.integers(1, 5)), random, 0).words for _ in range(3)]
            near = [self.near_miss(words, random) for _ in range(6)]
            vocabularies = [
                [words, *others[: random.integers(3)], *near[: random.choice([0, 0, 1, 3])]],
                [near[0], *others[: random.integers(3)]],
                near[1 : random.choice([2, 3, 6])],  # A grammar offers the best of many.
                [words[1:] or others[0], others[1]] if random.random() < 0.3 else others,
            ]
            if (draw := random.random()) < 0.1:
                more = self.stretch(int(random.integers(1, 3)), random)
                order = random.choice([1, -1])
                pieces = [speech, more.speech * np.float32(random.lognormal(-0.1, 0.25))]
                speech = joined(pieces[::order], [random.uniform(0, 0.45)])
                vocabularies = vocabularies[:1]
                words = [word for part in [words, more.words][::order] for word in part]
            elif draw < 0.35 and len(words) > 1:
                cut = random.choice([1, 1, 2]) if len(words) > 3 else 1
                vocabularies[3] = [words[:-cut]]
            clip = self._material.staged(speech, random)
            if draw > 0.97:
                clip, words, near, vocabularies = self._material.noise(random), [], [], [others]
            yield Clip(speaker, self._exams(clip, words, near, vocabularies, "command", random))

    def quoted(self, random: Generator, count: int = 110) -> Iterator[Clip]:
        """A phrase amid a whole sentence, as when somebody tells of a command."""
        for _ in range(count):
            speech, words, _, speaker = self.stretch(int(random.integers(7, 14)), random, 0.3)
            if len(words) < 7:
                continue
            size = int(random.integers(2, 5))
            first = int(random.integers(len(words) - size + 1))
            clip, vocabulary = self._material.staged(speech, random), [words[first : first + size]]
            yield Clip(speaker, self._exams(clip, words, [], [vocabulary], "command", random))

    def drowned(self, random: Generator, count: int = 130) -> Iterator[Clip]:
        """A burst of noise hides a word. Whatever fits the rest is then a guess."""
        for _ in range(count):
            speech, words, _, speaker = self.stretch(int(random.integers(5, 9)), random, 0.4)
            size = min(round(random.uniform(0.3, 0.6) * LIVE_RATE), len(speech) // 3)
            start, speech = random.integers(size // 2, len(speech) - size), speech.copy()
            noise = (
                self._material.noise(random) if random.random() < 0.5 else random.normal(size=size)
            )
            level = speech.std() * random.lognormal(0, 0.4) / (noise[:size].std() + 1e-9)
            speech[start : start + size] = noise[:size] * level
            clip, near = (
                self._material.staged(speech, random),
                [self.near_miss(words, random) for _ in range(4)],
            )
            vocabularies = [[words, near[0]], near[1:]]
            exams = self._exams(clip, words, near, vocabularies, "command", random)
            guesses = (x._replace(truth=lambda _: NEAR_MISS, is_command=False) for x in exams)
            yield Clip(speaker, [*guesses])

    def orders(self, random: Generator) -> Iterator[Clip]:
        labels = json.loads(located("orders/slots.json").read_text(encoding="utf-8"))
        kitchen = whole(located("orders/noise/kitchen.wav"))
        searches = [PhraseSearch(coffee(is_changed)) for is_changed in (False, True)]
        for path in parts.orders("fit"):
            clip = mixed_by_peaks(whole(path), kitchen, random.uniform(5, 25), random)
            if random.random() < 0.4:
                clip = self._material.staged(trimmed(whole(path)), random)
            wanted = labels[path.name]
            is_changed = bool(CHANGED.keys() & " ".join(wanted.values()).split())
            exams = [_order(search, clip, wanted) for search in searches[: 1 + is_changed]]
            yield Clip(path.stem, [exams[0], *(x._replace(is_command=False) for x in exams[1:])])
        for _ in range(25):
            exam = _order(searches[0], self._material.talk(1, random), {})
            yield Clip("talk", [exam._replace(truth=lambda _: OTHER_SPEECH, is_command=False)])

    def wakes(self, random: Generator, count: int = 150) -> Iterator[Clip]:
        """The same rare texts are said, and sought in talk, so that a text tells nothing."""
        said = [self._wake_word(random) for _ in range(count)]
        model = self._model.with_words(word for one in said for word in one.words)
        for word in {word for one in said for word in one.words[-1:]}:
            if zlib.crc32(word.encode()) % 100 < 100 * _MANY_WAYS:
                ways = [*model.lexicon[word]]
                for _ in range(random.integers(2, 12)):
                    ways.append(_with_another_vowel(ways[random.integers(len(ways))], random))
                model = replace(model, lexicon={**model.lexicon, word: [*dict.fromkeys(ways)]})
        for speech, words, _, speaker in said:
            text, near = " ".join(words), " ".join(neighbours().near_miss(words, random, 2))
            clip = as_a_wake_word(speech, self._material, random)
            frames = (own := _search(model, [text], "wake")).scorer.score([clip])
            right = examined(own, frames, text, wake=text)
            wrong = examined(_search(model, [near], "wake"), frames, text, [near], near)
            yield Clip(speaker, [right._replace(spotted=spotted(model, text, clip)), wrong])
        talk, texts = self._material.talk(1_500, random), sorted({one.text for one in said})
        found = in_talk(model, texts, lambda x: _search(model, [x], "wake"), talk, 1, random)
        yield from (Clip(f"talk {number}", [exam]) for number, exam in enumerate(found))

    def _exams(
        self,
        clip: Samples,
        said: list[str],
        near: Sequence[list[str]],
        vocabularies: Sequence[Sequence[list[str]]],
        role: Role,
        random: Generator,
    ) -> list[Exam]:
        searches = []
        for vocabulary in vocabularies:
            texts = [" ".join(words) for words in vocabulary]
            model = self._model.with_words(" ".join(texts).split())
            word = max(vocabulary[0], key=len)
            if is_guessed := len(word) > 5 and random.random() < _GUESSED:
                way = model.lexicon[word][0]
                for _ in range(random.choice([0, 0, 1, 2, 3])):
                    way = _with_another_vowel(way, random)
                model = replace(model, lexicon={**model.lexicon, word: [way]})
            searches.append(_search(model, texts, role))
            searches[-1].guessed |= {word} if is_guessed else set()
        frames, alike = searches[0].scorer.score([clip]), [" ".join(words) for words in near]
        return [examined(search, frames, " ".join(said), alike) for search in searches]

    def stretch(self, size: int, random: Generator, synthetic: float = _SYNTHETIC) -> Stretch:
        """At a pace that a command could have."""
        while True:
            found = self._material.corpora[random.choice(3, p=_SOURCES)].draw(size, random)
            if len(found.speech) > max(0.35, 0.19 * len(found.words)) * LIVE_RATE:
                break
        if random.random() > synthetic:
            return found
        pools = [found.words, HOUSEHOLD, NUMBERS, [*"bcdefgmnpstv"]]
        drawn = random.choice(len(pools), len(found.words), p=[0.45, 0.3, 0.17, 0.08])
        words = [str(random.choice(pools[x])) if x else found.words[n] for n, x in enumerate(drawn)]
        return self._spoken(words, random)

    def _spoken(self, words: list[str], random: Generator) -> Stretch:
        speech = trimmed(speak(" ".join(words), voice := synthetic_voice(random)))
        return Stretch(speech / speech.std(), words, [], voice)

    def near_miss(self, words: list[str], random: Generator) -> list[str]:
        """With one word changed, added or dropped. It never sounds just the same."""
        place, draw = int(random.integers(len(words))), random.random()
        if draw < 0.3 and (others := confusables(" ".join(words))):
            return str(random.choice(others)).split()
        if draw > 0.93 and 0 < place < len(words) - 1 and len(words[place]) > 3:
            return words[:place] + words[place + 1 :]
        if draw > 0.88:
            return [*words[:place], neighbours().any_word(random), *words[place:]]
        return neighbours().near_miss(words, random)

    def _wake_word(self, random: Generator) -> Stretch:
        if (draw := random.random()) < 0.15:
            word = str(random.choice(parts.WAKE_WORDS["fit"]))
            paths = parts.wake_takes(word)
            for clip in readable([path := paths[random.choice(len(paths))]]):
                return Stretch(trimmed(clip), word.split(), [], f"{word} {path.stem}")
        while True:
            found = self.stretch(random.choice([1, 1, 1, 2]), random, 0)
            is_rare = min(self._counts[word] for word in found.words) <= _RARE
            if is_rare and 5 <= len(found.phones) <= 11 and not self._is_common(found.phones):
                break
        if draw > 0.75:
            return self._spoken(found.words, random)
        pace = max(0.085 * len(found.phones) * LIVE_RATE / len(found.speech), 1)  # a deliberate one
        return found._replace(speech=stretched(found.speech, pace))

    def _is_common(self, phones: list[str]) -> bool:
        """Whether all but its last sound is how a common word begins."""
        return " ".join(phones[:-1]) in self._common

    @cached_property
    def _common(self) -> str:
        words = (word for word, count in self._counts.items() if count > _RARE)
        return ", ".join(" ".join(way) for word in words for way in self._model.lexicon[word])


def _search(model: Model, texts: Sequence[str], role: Role) -> PhraseSearch:
    model = model.with_words(words := " ".join(texts).split())
    lexicon = {word: model.lexicon[word] for word in words}
    model = replace(model, lexicon=lexicon, phrases=tuple(dict.fromkeys(texts)), polite=())
    return PhraseSearch(model.waking_on(texts if role == "wake" else ()))


def _with_another_vowel(way: Pronunciation, random: Generator) -> Pronunciation:
    """As a guess from the letters, or another accent, may have it."""
    places = [place for place, phone in enumerate(way) if phone in _VOWELS] or [0]
    place = places[random.integers(len(places))]
    return (*way[:place], str(random.choice(_VOWELS)), *way[place + 1 :])


def _order(search: PhraseSearch, clip: Samples, wanted: dict[str, str]) -> Exam:
    frames = search.scorer.score([clip])
    (found,), said = search.everything(frames), " ".join(wanted.values())
    return Exam(search, frames, found, partial(_truth, search, wanted), said, True)


def _truth(search: PhraseSearch, wanted: dict[str, str], hypothesis: Hypothesis) -> str:
    texts = (x.text for x in [hypothesis.wordings[0], *hypothesis.rivals])
    own, *rivals = (getattr(search.meaning(text), "slots", None) for text in texts)
    return SAID if own == wanted else RIVAL if wanted in rivals else NEAR_MISS
