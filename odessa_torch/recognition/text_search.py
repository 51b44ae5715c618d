"""Hypotheses in a language that the HMMs cannot search, from the second pass alone.

A beam search constrains Whisper's decoder to the model's phrases and sentences. Its free transcript
is one more hypothesis if it is one of those, which is how wildcards are filled. Each hypothesis
also meets its opposites as rivals, though nobody typed them.
"""

import re
from collections.abc import Hashable, Sequence
from decimal import Decimal
from math import asinh, inf, log

import torch

from odessa_torch.common.normalisation import normalise
from odessa_torch.features import FRAME_RATE
from odessa_torch.language.confusables import confusables
from odessa_torch.language.numbers import Words, number_words
from odessa_torch.language.sentences.tokens import unspaced
from odessa_torch.recognition.bank import Hypothesis, Wording
from odessa_torch.recognition.evidence import Evidence
from odessa_torch.recognition.frame_scores import FrameScores
from odessa_torch.recognition.hearing import Hearing
from odessa_torch.recognition.rescoring import TEXT, TRANSCRIPT, hinted_evidence, text_evidence
from odessa_torch.recognition.search import PhraseSearch
from odessa_torch.recognition.skip_words import without_skip_words
from odessa_torch.recognition.wildcard_spelling import wildcard_evidence
from odessa_torch.second_pass.beam_search import beam_search
from odessa_torch.second_pass.decoder import TextScore
from odessa_torch.second_pass.speller import Speller
from odessa_torch.second_pass.whisper import HALF_ADAPTED, Whisper

_MOST = 2  # hypotheses from the beam search
_MOST_OPPOSITES = 4
_DIGITS = re.compile(r"-?\d+([.,]\d+)?")


class TextSearch:
    def __init__(self, search: PhraseSearch) -> None:
        self._search, self._model = search, search.model
        self._speller: Speller | None = None

    def prepare(self, whisper: Whisper) -> None:
        """Build the tables that the first search would otherwise wait for."""
        speller = self._speller_for(whisper)
        for cursor in speller.start:
            speller.moves(cursor.place, cursor.begun)
        confusables("", self._model.language)

    @torch.inference_mode()
    def best(self, hearing: Hearing) -> list[tuple[Words, TextScore]]:
        """The phrases and sentences that Whisper finds likeliest, the best first."""
        return beam_search(hearing.decoder, self._speller_for(hearing.whisper))

    def hear(self, whisper: Whisper, clip: FrameScores) -> Hearing:
        return Hearing(whisper, clip, clip.spoken, self._model.language, HALF_ADAPTED)

    @torch.inference_mode()
    def hypotheses(
        self, hearing: Hearing, clip: FrameScores
    ) -> tuple[list[Hypothesis], str | None]:
        """The likeliest phrases and sentences, and the free transcript."""
        key, found = self._search.key, dict[Hashable, tuple[str, TextScore]]()
        for words, score in self.best(hearing):
            found.setdefault(key(text := self._as_said(words)), (text, score))
        chosen = [*found.values()][:_MOST]
        written, free = hearing.transcript
        held = self._matching(heard := normalise(written))
        if held and all(key(text) != key(held) for text, _ in chosen):
            chosen.append(found.setdefault(key(held), (held, free)))
        conditions, hypotheses = _conditions(hearing, clip), []
        for text, score in chosen:
            rivals = {x: y for x, y in found.values() if x != text}
            one = self._hypothesis(hearing, text, score, rivals)
            evidence = {TRANSCRIPT: float(bool(held and key(held) == key(text)))}
            if not evidence[TRANSCRIPT]:
                evidence[f"{TRANSCRIPT} is held"] = float(bool(held))
                evidence[f"{TRANSCRIPT}, text lead"] = asinh(score.total - free.total)
            evidence |= conditions | self._search.wording_evidence(text)
            evidence |= wildcard_evidence(hearing, text, self._search.read(text))
            hypotheses.append(one._replace(evidence=one.evidence | evidence))
        return hypotheses, heard or None

    def _hypothesis(
        self, hearing: Hearing, text: str, score: TextScore, rivals: dict[str, TextScore]
    ) -> Hypothesis:
        """A hypothesis for a text, with its lead over its rivals and its opposites.

        The search's scores pool many spellings, so the text is scored again beside the opposites.
        """
        key = self._search.key
        opposites = [x for x in confusables(text, self._model.language) if key(x) != key(text)]
        asked = [(x, "") for x in [text] * bool(opposites) + opposites[:_MOST_OPPOSITES]]
        forced = hearing.decoder.scores([*asked, (text, text)])
        leads = {x: forced[text, ""].total - forced[x, ""].total for x, _ in asked[1:]}
        leads |= {x: score.total - other.total for x, other in rivals.items()}
        lead = min(leads.values(), default=inf)
        evidence = text_evidence(hearing.whisper, score) | hinted_evidence(forced[text, text])
        evidence |= {"letters": log(1 + len(text))} | (
            {f"{TEXT} lead": asinh(lead)} if leads else {}
        )
        others = [Wording(other, ()) for other in sorted(leads, key=leads.__getitem__)]
        return Hypothesis([Wording(text, ())], others, *hearing.span, score.total, lead, evidence)

    def _matching(self, heard: str) -> str | None:
        """The phrase or sentence that a transcript is."""
        for text in (heard, " ".join(without_skip_words(heard.split(), self._model))):
            if text in self._model.all_phrases:
                return text if text not in self._model.wakes else None
        if reading := self._search.read(heard):
            return heard if reading.has_wildcard else self._as_said(reading.words)
        return None

    def _speller_for(self, whisper: Whisper) -> Speller:
        if self._speller is None:
            model = self._model
            texts = (model.phones or model).foreign_phrases, model.all_sentences, model.all_polite
            self._speller = Speller(whisper.tokens, model.language, *texts)
        return self._speller

    def _as_said(self, words: Sequence[str]) -> str:
        """With numbers in words, where that is the same sentence."""

        def said(word: str) -> str:
            number = Decimal(word.replace(",", ".")) if _DIGITS.fullmatch(word) else None
            ways = [] if number is None else number_words(number, self._model.language)
            return " ".join(ways[0]) if ways else word

        if (text := " ".join(words)) in self._model.all_phrases:
            return text
        forms = (unspaced(x) for x in (" ".join(map(said, words)), text))
        return next((x for x in forms if self._search.key(x) == self._search.key(text)), text)


def _conditions(hearing: Hearing, clip: FrameScores) -> Evidence:
    """How long the speech is, and how quiet the rest."""
    (first, end), quiet = hearing.span, clip.levels.quantile(0.1) - clip.levels.quantile(0.95)
    conditions = {"seconds": log((end - first) / FRAME_RATE), "quiet": max(float(quiet), -50)}
    if (phones := hearing.decoder.encoded.phones) is not None:
        conditions["phones heard"] = log(1 + float((1 - phones[..., 0].exp()).sum()))
    return conditions
