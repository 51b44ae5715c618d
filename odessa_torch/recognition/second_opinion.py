"""What the second pass adds to the hypotheses of a command: its scores, and sentences of its own.

A free transcript that is one of the model's phrases or sentences is one more hypothesis. Otherwise
a beam search that is constrained to the sentences proposes its best. The HMMs align each new
hypothesis, and it gets the same evidence as any other. The transcript is also a rival of every
hypothesis that it contradicts: Whisper, the phone recogniser and the HMMs each compare the two.
"""

from collections.abc import Sequence
from difflib import SequenceMatcher
from math import asinh
from typing import NamedTuple

from odessa_torch.common.normalisation import normalise
from odessa_torch.language.codes import ENGLISH
from odessa_torch.language.confusables import confusables
from odessa_torch.language.sentences import Reading
from odessa_torch.language.sentences.readings import DELAYED_COMMAND
from odessa_torch.language.spoken import spoken
from odessa_torch.recognition.bank import Hypothesis, Wording
from odessa_torch.recognition.decision import Role
from odessa_torch.recognition.evidence import Evidence
from odessa_torch.recognition.frame_scores import FrameScores
from odessa_torch.recognition.hearing import Hearing
from odessa_torch.recognition.rescoring import TRANSCRIPT, is_spelt, phone_lead, rescore
from odessa_torch.recognition.search import PhraseSearch
from odessa_torch.recognition.skip_words import without_skip_words
from odessa_torch.recognition.text_search import TextSearch
from odessa_torch.recognition.wildcard_spelling import wildcard_evidence
from odessa_torch.recognition.wildcards import WildcardRepairs
from odessa_torch.second_pass.whisper import HALF_ADAPTED, Whisper

GUIDED = "guided search agrees"
"""The name of the evidence that a hypothesis is the best of Whisper's own search."""

_MOST_GUIDED = 2
_REACH = 400  # frames of speech on each side of a hypothesis that may be part of the sentence
_MOST_REPAIRS = 3
_LEAD_UNIT = 15.0  # of a log likelihood ratio of the HMMs


class _Candidate(NamedTuple):
    text: str  # a phrase or sentence of the model
    said: str  # all the words that were spoken for it, with any skip words


class SecondOpinion:
    def __init__(self, search: PhraseSearch) -> None:
        self._search = search
        model = search.model
        self._language = ENGLISH if model.is_foreign else model.language  # as the HMMs have it
        self.seeks_sentences = bool(model.all_sentences and not model.is_foreign)
        """Whether the transcript may be a sentence that the first pass has missed."""
        sentences = model.all_sentences if self.seeks_sentences else None
        self._repairs = (
            WildcardRepairs(sentences) if sentences and sentences.has_wildcards else None
        )

    def span(
        self, clip: FrameScores, hypotheses: Sequence[Hypothesis], role: Role
    ) -> tuple[int, int]:
        """The frames to hear: those of the hypotheses, and for sentences all the speech."""
        if not hypotheses:
            return clip.spoken[0], min(clip.spoken[1], clip.spoken[0] + 2 * _REACH)
        first, end = min(one.first for one in hypotheses), max(one.end for one in hypotheses)
        if not (self.seeks_sentences and role == "command"):
            return first, end
        low, high = clip.spoken
        return max(min(low, first), first - _REACH), min(max(high, end), end + _REACH)

    def hear(self, whisper: Whisper, clip: FrameScores, span: tuple[int, int]) -> Hearing:
        return Hearing(whisper, clip, span, self._language)

    def reconsider(
        self, hearing: Hearing, clip: FrameScores, hypotheses: Sequence[Hypothesis]
    ) -> tuple[list[Hypothesis], str | None]:
        """The hypotheses with more evidence, and the transcript if one was needed."""
        found = rescore(hearing, hypotheses)
        if not (self.seeks_sentences or any(map(is_spelt, found))):
            return found, None
        reader = self._reader(hearing, clip)
        heard = normalise(reader.transcript[0])
        text, said = self._matching(heard)
        candidates = [_Candidate(text, said)] if text else self._repaired(hearing, heard)
        guided = self._guided(hearing) if self.seeks_sentences and not candidates else []
        found += self._new(hearing, clip, found, candidates or guided)
        aligned = self._search.aligned(clip, said, None, []) if said else None

        def compared(one: Hypothesis) -> Hypothesis:
            evidence = self._against(hearing, one, text, aligned.wordings[0] if aligned else None)
            evidence |= wildcard_evidence(reader, one.text, self._search.read(one.text))
            if guided:
                evidence[GUIDED] = float(
                    self._search.key(guided[0].text) == self._search.key(one.text)
                )
            return _worded_as(text, one._replace(evidence=one.evidence | evidence))

        return [compared(one) if is_spelt(one) else one for one in found], heard or None

    def _reader(self, hearing: Hearing, clip: FrameScores) -> Hearing:
        """The hearing to transcribe. Wildcards are spelt better with a weaker adapter."""
        if not (hearing.whisper.adapter and self._fills_a_wildcard(hearing)):
            return hearing
        again = Hearing(hearing.whisper, clip, hearing.span, self._language, HALF_ADAPTED)
        return again if self._fills_a_wildcard(again) else hearing

    def _fills_a_wildcard(self, hearing: Hearing) -> bool:
        """Whether its transcript is a sentence with a wildcard, or one word away from one."""
        if not self._repairs:
            return False
        words = without_skip_words(normalise(hearing.transcript[0]).split(), self._search.model)
        reading = self._search.read(" ".join(words))
        return reading.has_wildcard if reading else bool(self._repairs.of(words))

    def _new(
        self,
        hearing: Hearing,
        clip: FrameScores,
        found: Sequence[Hypothesis],
        candidates: Sequence[_Candidate],
    ) -> list[Hypothesis]:
        """Hypotheses for the candidates that the first pass missed, aligned against rivals."""
        search, new = self._search, []
        known = {x.text for one in found for x in one.wordings}
        rivals = [one.text for one in found if is_spelt(one)] + [x.said for x in candidates]
        for text, said in candidates:
            if said not in known and not search.is_taught(text):
                near = [x for x in confusables(text) if search.knows(x)]
                if one := search.aligned(clip, said, text, [*rivals, *near]):
                    (one,) = rescore(hearing, [one])
                    new.append(one._replace(wordings=[one.wordings[0]._replace(text=text)]))
        return new

    def _guided(self, hearing: Hearing) -> list[_Candidate]:
        """The sentences that Whisper finds likeliest, the best first."""
        best = self._search.shared(TextSearch).best(hearing)[:_MOST_GUIDED]
        readings = (self._search.read(" ".join(words)) for words, _ in best)
        return [_Candidate(*[" ".join(reading.said)] * 2) for reading in readings if reading]

    def _matching(self, heard: str) -> tuple[str | None, str]:
        """The phrase or sentence that a transcript is, if any, and all its words as spoken."""
        model = self._search.model
        said = " ".join(word for token in heard.split() for word in _read_out(token))
        plain = " ".join(without_skip_words(said.split(), model))
        if plain in model.all_phrases and plain not in model.wakes:
            return plain, said
        bare = " ".join(without_skip_words(heard.split(), model))
        if (
            self.seeks_sentences
            and (reading := self._search.read(bare))
            and not _delays_nonsense(reading)
        ):
            whole = self._search.read(heard)
            text = bare if reading.has_wildcard else " ".join(reading.said)
            return text, " ".join(whole.said) if whole else said
        return None, said

    def _repaired(self, hearing: Hearing, heard: str) -> list[_Candidate]:
        """The likeliest sentence with a wildcard that is one word away, if there is one."""
        words = without_skip_words(heard.split(), self._search.model)
        texts = self._repairs.of(words)[:_MOST_REPAIRS] if self._repairs else []
        scores = hearing.scores(texts)
        for text in sorted(texts, key=lambda text: -scores[text].total):
            held, said = self._matching(text)
            if held:
                return [_Candidate(held, said)]
        return []

    def _against(
        self, hearing: Hearing, one: Hypothesis, text: str | None, transcript: Wording | None
    ) -> Evidence:
        """How a hypothesis compares with the transcript, which is the model's `text`, if any."""
        if text and self._search.key(text) == self._search.key(one.text):
            return {TRANSCRIPT: 1.0}
        own = one.wordings[0]
        evidence = {TRANSCRIPT: 0.0, f"{TRANSCRIPT} is held": float(bool(text))}
        lead = own.text_log_probability - hearing.transcript[1].total
        evidence[f"{TRANSCRIPT}, text lead"] = asinh(lead)
        if transcript:
            blocks = SequenceMatcher(None, own.phones, transcript.phones).get_matching_blocks()
            shared = sum(block.size for block in blocks)
            values = {
                "spelling lead": (own.log_likelihood - transcript.log_likelihood) / _LEAD_UNIT,
                "phones lead": phone_lead(hearing, own.phones, transcript.phones),
                "phones missing": len(own.phones) - shared,
                "phones added": len(transcript.phones) - shared,
            }
            evidence |= {f"{TRANSCRIPT}, {x}": asinh(y) for x, y in values.items() if y is not None}
        return evidence


def _worded_as(text: str | None, one: Hypothesis) -> Hypothesis:
    """The hypothesis with `text` as its first wording, if it has that one.

    Home Assistant parses the first wording again, so it should be what was said.
    """
    return one._replace(wordings=sorted(one.wordings, key=lambda wording: wording.text != text))


def _delays_nonsense(reading: Reading) -> bool:
    """Whether it is a timer for words that are no command, which Home Assistant would refuse."""
    return DELAYED_COMMAND in reading.meaning.slots and not reading.delayed


def _read_out(token: str) -> Sequence[str]:
    """Digits and signs as the words that they most often stand for."""
    return next(iter(spoken(token)), ())
