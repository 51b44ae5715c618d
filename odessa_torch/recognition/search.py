"""The first pass: an HMM search of a clip's frame scores for the likeliest phrases and sentences.

A taught phrase has an HMM that was trained on the user's recordings. Typed phrases and sentences
are spelt out in the phone model's phones. A bank decodes a set of phrases side by side.
"""

import json
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from math import log
from typing import TypeVar, cast

import torch

from odessa_torch.audio.types import Seconds
from odessa_torch.common.errors import OdessaError
from odessa_torch.hmm import recursions
from odessa_torch.hmm.emissions.network import Network
from odessa_torch.hmm.graphs.graph import Graph
from odessa_torch.hmm.recursions.n_best import NBestSearch
from odessa_torch.language.accents import with_accents
from odessa_torch.language.confusables import confusables
from odessa_torch.language.english import english
from odessa_torch.language.sentences import Meaning, Reading
from odessa_torch.model import Model
from odessa_torch.recognition.bank import SPELLING, Bank, Hypothesis
from odessa_torch.recognition.evidence import Evidence
from odessa_torch.recognition.frame_scores import NETWORK, OWN, FrameScorer, FrameScores
from odessa_torch.recognition.wording_prior import WORDING, wording_prior

T = TypeVar("T")

WILDCARD = "wildcard letters"
"""The name of the evidence for the length of the free text in a sentence's wildcards."""

_WORD: Seconds = 0.6  # The most that a word of a sentence is expected to take, on average.
_LONGEST_UNSEARCHED: Seconds = 6.0  # The most for a sentence that only the second pass finds.
_ANY_AREA = "here"  # A stand-in area, so that "the lights" does not mean "all the lights".
_LONGEST: Seconds = 8.0  # A cap, since the grammar allows longer sentences than anybody says.
# The most sentences: in the N-best list, rescored in a bank, and rescored with any one meaning.
_LISTED, _SCORED, _ALIKE = 30, 8, 2
_PRIOR_SCALE = 3.0  # Frames are far from independent, so a prior must count several times over.
_NATURAL = -9.0  # the usual log probability of a natural wording
_RETRY_FLATTENING = 8.0  # divides the scores for a second search, if the first finds nothing
_CACHE_SIZE = 256  # texts whose graphs are kept


class PhraseSearch:
    """Finds the best hypotheses for a clip among a model's taught and typed phrases and sentences.

    Sentences are too many for a bank. An N-best search picks the likeliest few for each clip, and
    those are then scored like any other phrase. Phrases with equal `meanings` are not rivals.
    """

    def __init__(self, model: Model, meanings: Mapping[str, Hashable] = {}) -> None:
        if not model.all_phrases and not model.all_sentences:
            raise OdessaError("the model has no phrases. It is for `transcribe` and `align`.")
        self.model, model = model, _allowing_accents(model, model.wakes)
        recursions.warm_up()  # Load the compiled kernels now, and not during the first command.
        self.scorer = FrameScorer(model)
        self.phone_model, self._sentences = self.scorer.phone_model, model.all_sentences
        self._meanings, self._shared = meanings, dict[object, object]()
        typed = self.phone_model.lexicon.keys() if self.phone_model else set()
        self.guessed = typed - english(typed).keys()
        """The words that the dictionary lacks, whose pronunciations may well be wrong."""
        self._readings = lru_cache(_CACHE_SIZE)(self._readings_of)
        self.key = lru_cache(16 * _CACHE_SIZE)(self._key)
        parts = [part for part in (model, model.phones) if part]
        self.banks = [Bank(part, part.phrases, None, self.key) for part in parts if part.phrases]
        self._sentence_model = next(
            (part for part in parts if part.sentences and part.sentences.words), None
        )
        self._graph_of = lru_cache(_CACHE_SIZE)(self._typed_graph)
        self._subset_banks = lru_cache(_CACHE_SIZE)(self._banks_of)
        self._confusables_of = lru_cache(_CACHE_SIZE)(self._confusables_bank)
        if self._sentence_model and self._sentences:
            self._grammar = self._sentences.grammar()
            graph = self._sentence_model.graph(self._grammar, self._sentence_model.filler)
            self._n_best = NBestSearch(graph, self._sentence_model.units.parameters)

    def shared(self, kind: Callable[["PhraseSearch"], T]) -> T:
        """The one `kind(self)`. Judges are copied often, and each copy must not build it again."""
        if kind not in self._shared:
            self._shared[kind] = kind(self)
        return cast(T, self._shared[kind])

    @property
    def width(self) -> int:
        """How many scores it holds for each frame."""
        phone_model = self.phone_model.emissions.size if self.phone_model else 0
        return max([phone_model, *(bank.graph.size for bank in self.banks)])

    def everything(
        self, frames: FrameScores, without: Collection[str] = ()
    ) -> list[list[Hypothesis]]:
        """Each clip's hypotheses of all phrases and sentences. Those in `without` only compete."""
        banks = [bank for bank in self.banks if bank.model is not self._sentence_model]
        columns = [bank.search(frames, {*bank.texts} - {*without}) for bank in banks]
        found = []
        for row in range(len(frames.lengths)):
            clip, own = frames.clip(row), [one for column in columns for one in column[row]]
            own += self._best_sentences(clip, without) if self._sentence_model else []
            found.append([self._with_confusables(one, clip) for one in own])
        return found

    def among(self, clip: FrameScores, phrases: Collection[str]) -> list[Hypothesis]:
        """The hypotheses for one clip when only these `phrases` compete."""
        found = (bank.search(clip, phrases)[0] for bank in self._subset_banks(frozenset(phrases)))
        return [self._with_confusables(one, clip) for own in found for one in own]

    def aligned(
        self, clip: FrameScores, said: str, text: str | None, rivals: Sequence[str]
    ) -> Hypothesis | None:
        """Force-align the words `said` with the phone model, in competition with `rivals`.

        `text` is the phrase or sentence that the words stand for, if any. The hypothesis then also
        gets the evidence of that text's wording. None means that the words could not be aligned.
        """
        if self.phone_model is None:
            return None
        texts = [*dict.fromkeys([said, *rivals])]
        model = self.phone_model.with_words(" ".join(texts).split())
        if model.unknown_words(said):
            return None
        texts = [one for one in texts if not model.unknown_words(one)]
        own = [text or said, *texts[1:]]
        meanings = dict(zip(texts, map(self.key, own), strict=True))
        bank = Bank(model, texts, None, meanings.__getitem__, [*map(self._prior_weight, own)])
        for one in bank.search(clip, {said})[0]:
            one = one._replace(wordings=[x for x in one.wordings if x.text == said] or one.wordings)
            if text is None:
                return one
            one = self._with_confusables(one, clip)
            return one._replace(evidence=one.evidence | self.wording_evidence(text))
        return None

    def wording_evidence(self, text: str) -> Evidence:
        """Evidence from the text alone: its language model score, and its wildcards' length."""
        reading, evidence = self.read(text, _ANY_AREA), {}
        if prior := wording_prior(reading, self.model.language):
            evidence = {WORDING: prior.total, f"{WORDING}, worst word": prior.worst_word}
        if reading and reading.has_wildcard:
            evidence[WILDCARD] = log(1 + sum(map(len, reading.wildcards)))
        return evidence

    def is_taught(self, text: str) -> bool:
        return (
            text in self.model.phrases
            and self.phone_model is not None
            and not self.model.has_subwords
        )

    def read(self, text: str, area: str | None = None) -> Reading | None:
        """The best parse of a text as a sentence said in `area`, or None if it is no sentence."""
        return next(iter(self._readings(text, area)), None)

    def readings(self, text: str) -> list[Reading]:
        """Every way to understand a text, in any area, the best first."""
        return self._readings(text, _ANY_AREA)

    def meaning(self, text: str, area: str | None = None) -> Meaning | None:
        """The intent and slots of a sentence, even if it is not valid in `area`."""
        reading = self.read(text, area)
        return reading.meaning if reading else None

    def knows(self, text: str) -> bool:
        return text in self.model.all_phrases or self.read(text) is not None

    def _readings_of(self, text: str, area: str | None) -> list[Reading]:
        return self._sentences.readings(text, area) if self._sentences else []

    def _prior_weight(self, text: str) -> float:
        """The language model weight of a text, scaled to the HMMs' scores.

        It is about 0 for a natural wording.
        """
        prior = wording_prior(self.read(text, _ANY_AREA), self.model.language)
        return _PRIOR_SCALE * (prior.total - _NATURAL) if prior else 0.0

    def _key(self, text: str) -> Hashable:
        """A key for a text's meaning, which is equal for texts that would do the same thing."""
        if text in self._meanings:
            return self._meanings[text]
        meaning = self.meaning(text, _ANY_AREA)
        return (meaning.intent, json.dumps(meaning.slots, sort_keys=True)) if meaning else text

    def can_go_on(self, text: str) -> bool:
        """Whether `text` is also the beginning of a longer phrase or sentence."""
        if any(other.startswith(f"{text} ") for other in self.model.all_phrases):
            return True
        reading = self.read(text)
        return bool(reading and reading.can_go_on)

    def duration(self, text: str) -> Seconds:
        """How long a plain phrase is expected to take."""
        return max(bank.model.duration(text) for bank in self.banks if text in bank.texts)

    @cached_property
    def longest(self) -> Seconds:
        """How long the longest phrase or sentence is expected to take."""
        sentences = min(self._grammar.longest() * _WORD, _LONGEST) if self._sentence_model else 0.0
        is_open = self.model.is_foreign or (self._sentences and self._sentences.has_wildcards)
        phrases = (self.duration(text) for bank in self.banks for text in bank.texts)
        return max([sentences, _LONGEST_UNSEARCHED * bool(is_open), *phrases])

    def _banks_of(self, phrases: frozenset[str]) -> list[Bank]:
        own = ((bank.model, [x for x in bank.texts if x in phrases]) for bank in self.banks)
        return [Bank(model, texts, None, self.key) for model, texts in own if texts]

    def _with_confusables(self, hypothesis: Hypothesis, clip: FrameScores) -> Hypothesis:
        """The hypothesis, with evidence from scoring its text against confusable texts.

        The phone model scores them, so a taught phrase also gets its phones here.
        """
        if SPELLING in hypothesis.evidence:
            is_guessed = not self.guessed.isdisjoint(hypothesis.text.split())
            hypothesis.evidence["guessed"] = float(is_guessed)
        bank = self._confusables_of(hypothesis.text, SPELLING in hypothesis.evidence)
        if not (found := bank.search(clip, {hypothesis.text})[0] if bank else []):
            return hypothesis
        spelt = found[0]
        if spelt.rivals:
            spelt.evidence["confusable lead"] = spelt.evidence.pop(f"{SPELLING} lead")
        nearer, further = sorted((hypothesis, spelt), key=lambda one: one.lead)
        own = hypothesis.wordings[0]._replace(phones=spelt.wordings[0].phones)
        return hypothesis._replace(
            wordings=[own, *hypothesis.wordings[1:]],
            rivals=nearer.rivals + further.rivals,
            evidence=spelt.evidence | hypothesis.evidence,
        )

    def _confusables_bank(self, text: str, is_typed: bool) -> Bank | None:
        """A bank of `text` and its confusables, or None if there is nothing to score.

        For a typed text, it leaves out the confusables that the model knows, since those have
        already competed with it.
        """
        if self.phone_model is None or not (is_typed or text in self.model.english):
            return None
        others = [x for x in confusables(text) if self.key(x) != self.key(text)]
        if is_typed:
            others = [x for x in others if x not in self.model.all_phrases and not self.meaning(x)]
        phone_model = self.phone_model.with_words(" ".join(others).split())
        texts = [x for x in (text, *others) if not phone_model.unknown_words(x)]
        return Bank(phone_model, texts) if text in texts and len(texts) > is_typed else None

    @torch.inference_mode()
    def _best_sentences(self, clip: FrameScores, without: Collection[str]) -> list[Hypothesis]:
        """The hypotheses from rescoring the N-best sentences in a bank with the typed phrases."""
        model, words = self._sentence_model, self._grammar.words
        assert model is not None
        scores = clip.tables[NETWORK if isinstance(model.emissions, Network) else OWN][0]
        # Where nothing fits, no sentence may last within the beam. Flatter scores widen it.
        ranked = self._n_best.ranked
        best = ranked(scores, _LISTED) or ranked(scores / _RETRY_FLATTENING, _LISTED)
        totals = {" ".join(words[word] for word in labels): total for labels, total in best}
        found, alike = [], Counter[Hashable]()
        for text in sorted(totals, key=lambda text: -totals[text] - self._prior_weight(text)):
            alike[self.key(text)] += 1
            found += [text] * (alike[self.key(text)] <= _ALIKE)
        if not (texts := list(dict.fromkeys([*model.phrases, *found[:_SCORED]]))):
            return []
        graphs, weights = [*map(self._graph_of, texts)], [*map(self._prior_weight, texts)]
        bank = Bank(model, texts, graphs, self.key, weights)
        return [
            one._replace(evidence=one.evidence | self.wording_evidence(one.text))
            for one in bank.search(clip, {*texts} - {*without})[0]
        ]

    def _typed_graph(self, text: str) -> Graph:
        assert self._sentence_model is not None
        return self._sentence_model.graph_of(text, self._sentence_model.filler)


def _allowing_accents(model: Model, wakes: Collection[str]) -> Model:
    """The model with accented pronunciations added to its lexicon.

    Wake words get none, since more pronunciations would give more false wakes.
    """
    if model.phones:
        return replace(model, phones=_allowing_accents(model.phones, wakes))
    if not isinstance(model.emissions, Network):
        return model
    words = model.lexicon.keys() - " ".join(wakes).split()
    return replace(model, lexicon=with_accents(model.lexicon, words, model.units.names))
