"""Finding a model's phrases and sentences in audio. Files and the live loop all score here."""

import json
from collections.abc import Collection, Hashable, Sequence, Set
from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np
import torch

from odessa_torch.audio.endpoints import quietest
from odessa_torch.audio.types import Samples, Seconds
from odessa_torch.common.errors import OdessaError
from odessa_torch.hmm.emissions.network import Network
from odessa_torch.hmm.graphs.graph import Graph
from odessa_torch.hmm.recursions.n_best import NBestSearch
from odessa_torch.language.accents import with_accents
from odessa_torch.language.opposites import opposites
from odessa_torch.language.sentences import Meaning, Reading
from odessa_torch.model import Model
from odessa_torch.recognition.bank import Bank, Match
from odessa_torch.recognition.hearing import OWN, PHONES, Ear, Sound

_WORD: Seconds = 0.6  # The most that a word of a sentence is expected to take, on average.
_REMEMBERED = 256  # texts whose graphs are kept
_BREAK = 15  # frames


class PhraseScorer:
    """A model has up to two parts, taught and typed, and each offers its best match.

    Sentences are too many for a bank. A beam search picks the likeliest few for each clip, and
    those are then scored like any other phrase.
    """

    def __init__(self, model: Model) -> None:
        if not model.all_phrases and not model.all_sentences:
            raise OdessaError("the model has no phrases. It is for `transcribe` and `align`.")
        self.model, model = model, _allowing_accents(model, model.wakes)
        self._ear = Ear(model)
        self.helper, self._sentences = self._ear.helper, model.all_sentences
        parts = [part for part in (model, model.phones) if part]
        self.banks = [Bank(part, part.phrases, None, self.key) for part in parts if part.phrases]
        self._as_typed = None
        if model.phones and model.english:
            self._as_typed = Bank(model.phones, model.english)
        self._speller = next((part for part in parts if part.sentences), None)
        self._graph_of = lru_cache(_REMEMBERED)(self._typed_graph)
        self._narrowed = lru_cache(_REMEMBERED)(self._banks_of)
        self._contrast_of = lru_cache(_REMEMBERED)(self._contrast)
        if self._speller and self._sentences:
            self._grammar = self._sentences.grammar()
            graph = self._speller.graph(self._grammar, self._speller.filler)
            self._n_best = NBestSearch(graph, self._speller.units.parameters)

    @property
    def width(self) -> int:
        """How many scores it holds for each frame."""
        helper = self.helper.emissions.size if self.helper else 0
        return max([helper, *(bank.graph.size for bank in self.banks)])

    def hear(self, clips: Sequence[Samples]) -> Sound:
        return self._ear.hear(clips)

    def hear_after(self, clip: Samples, skipped: int) -> Sound:
        """A clip less its first frames, which only show how loud and clear the voice is.

        A phrase is modelled as if it began from silence, but a wake word that runs into it colours
        its first sound. So a short pause of the room's own sound is put between the two.
        """
        if not skipped:
            return self.hear([clip])
        hop = self.model.features.hop
        pause = quietest(clip, _BREAK * hop, hop)
        return self.hear([np.insert(clip, skipped * hop, pause)]).clip(0, skipped + _BREAK)

    def matches(self, sound: Sound, without: Collection[str] = ()) -> list[list[Match]]:
        """For each clip, the best match of each part. Phrases in `without` are only rivals."""
        columns = [
            self._match(bank, self._as_typed, sound, {*bank.texts} - {*without})
            for bank in self.banks
            if bank.model is not self._speller
        ]
        if self._speller:
            clips = map(sound.clip, range(len(sound.lengths)))
            columns.append([self._match_sentences(clip, without) for clip in clips])
        return [[match for match in row if match] for row in zip(*columns, strict=True)]

    def matches_among(self, clip: Sound, phrases: Collection[str]) -> list[Match]:
        """Each part's best match of some plain phrases, in a batch of one. No others compete."""
        *banks, as_typed = self._narrowed(among := frozenset(phrases))
        found = (self._match(bank, as_typed, clip, among)[0] for bank in banks if bank)
        return [match for match in found if match]

    def read(self, text: str, area: str | None = None) -> Reading | None:
        return self._sentences.read(text, area) if self._sentences else None

    def meaning(self, text: str, area: str | None = None) -> Meaning | None:
        """Also for a sentence that is not valid in `area`."""
        reading = self.read(text, area)
        return reading.meaning if reading else None

    def can_go_on(self, text: str) -> bool:
        """Whether `text` is also the beginning of a longer phrase or sentence."""
        if any(other.startswith(f"{text} ") for other in self.model.all_phrases):
            return True
        return bool(self._sentences) and self._grammar.can_go_on(text.split())

    def duration(self, text: str) -> Seconds:
        """How long a plain phrase is expected to take."""
        return max(bank.model.duration(text) for bank in self.banks if text in bank.texts)

    @cached_property
    def longest(self) -> Seconds:
        """How long the longest phrase or sentence is expected to take."""
        sentences = self._grammar.longest() * _WORD if self._sentences else 0.0
        return max([sentences, *map(self.duration, self.model.all_phrases)])

    def _banks_of(self, phrases: frozenset[str]) -> list[Bank | None]:
        def narrowed(bank: Bank | None) -> Bank | None:
            texts = [text for text in bank.texts if text in phrases] if bank else []
            return Bank(bank.model, texts, None, self.key) if bank and texts else None

        return [*map(narrowed, [*self.banks, self._as_typed])]

    def _match(
        self, bank: Bank, as_typed: Bank | None, sound: Sound, among: Set[str]
    ) -> list[Match | None]:
        matches = bank.match(sound, among)
        is_spelt = bank.model is self.helper
        if as_typed and not is_spelt:
            seconds = as_typed.match(sound, [{one.text} if one else () for one in matches])
            matches = [
                one._replace(as_typed=second.evidence) if one and second else one
                for one, second in zip(matches, seconds, strict=True)
            ]
        return [
            self._contrasted(one, sound.clip(row)) if one and (is_spelt or one.as_typed) else one
            for row, one in enumerate(matches)
        ]

    def _contrasted(self, match: Match, clip: Sound) -> Match:
        bank = self._contrast_of(match.text)
        return match._replace(contrast=bank.match(clip, {match.text})[0]) if bank else match

    def _contrast(self, text: str) -> Bank | None:
        """A text and its untaught opposites. Nothing else is as sharp a rival to it."""
        known = self.model.all_phrases
        others = [x for x in opposites(text) if x not in known and not self.meaning(x)]
        if not others or self.helper is None:
            return None
        helper = self.helper.with_words(" ".join(others).split())
        others = [x for x in others if not helper.unknown_words(x)]
        return Bank(helper, [text, *others], None, self.key) if others else None

    @torch.inference_mode()
    def _match_sentences(self, clip: Sound, without: Collection[str]) -> Match | None:
        model, words = self._speller, self._grammar.words
        assert model is not None
        scores = clip.tables[PHONES if isinstance(model.emissions, Network) else OWN][0]
        found = (" ".join(words[word] for word in one) for one in self._n_best.best(scores))
        texts = list(dict.fromkeys([*model.phrases, *found]))
        if not texts:
            return None
        bank = Bank(model, texts, [*map(self._graph_of, texts)], self.key)
        match = bank.match(clip, {*texts} - {*without})[0]
        return self._contrasted(match, clip) if match and model is self.helper else match

    def _typed_graph(self, text: str) -> Graph:
        assert self._speller is not None
        return self._speller.graph_of(text, self._speller.filler)

    def key(self, text: str) -> Hashable:
        """The same for sentences that would do the same."""
        meaning = self.meaning(text, "here")  # "The lights" of one room are not "all the lights".
        return (meaning.intent, json.dumps(meaning.slots, sort_keys=True)) if meaning else text


def _allowing_accents(model: Model, wakes: Collection[str]) -> Model:
    """Wake words stay as they are spelt, since their thresholds are set for that."""
    if model.phones:
        return replace(model, phones=_allowing_accents(model.phones, wakes))
    if not isinstance(model.emissions, Network):
        return model
    words = model.lexicon.keys() - " ".join(wakes).split()
    return replace(model, lexicon=with_accents(model.lexicon, words, model.units.names))
