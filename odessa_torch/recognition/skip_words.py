"""Sounds that may go with a command and change nothing, and taking them out of a clip.

Beside a command these are polite words, the wake word again, and the end of a satellite's wake
word, with which its recording may begin. A filled pause such as "um" may be anywhere.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Literal, NamedTuple

from odessa_torch.language.codes import ENGLISH
from odessa_torch.language.pauses import filled_pauses
from odessa_torch.model import Model
from odessa_torch.recognition import decision
from odessa_torch.recognition.bank import Bank, Hypothesis
from odessa_torch.recognition.decision import NEAR_MISS, OTHER_SPEECH, Verdict
from odessa_torch.recognition.frame_scores import CLEAR_SPEECH, LONGEST_TAIL, SPEECH, FrameScores
from odessa_torch.recognition.hearing import Hearing
from odessa_torch.recognition.rescoring import can_rescore, rescore
from odessa_torch.recognition.search import PhraseSearch
from odessa_torch.second_pass.whisper import Whisper

SATELLITE_WAKES = ("okay nabu", "hey jarvis", "hey mycroft", "alexa")
"""The wake words that Home Assistant's satellites have built in."""

_PAUSES = ("um", "uh")  # The phone model knows English, but most languages share these.
_SHORTEST = 12  # Frames. A shorter stretch holds no word.
_USUAL = 2.0  # log odds: beside a command, a skip word is likelier than a word that sounds like it.
_LEFT_TO_WHISPER = 4.0  # A cap on log odds. It is low enough for Whisper to check the whole clip.
_LEAST_ODDS = -1.5  # With less, the command could not even be asked about.
_TAIL_PHONES = (2, 3, 4, 5)
_TAIL_START = 10  # frames
_LEAST_PAUSE = 24  # Frames. "Are" or the "un" of "unlock" is shorter than an "um".
_EDGE = 3  # frames around a filled pause that are judged with it
_BESIDE = 10  # frames on each side of a filled pause, of which one must be a break


class Skipped(NamedTuple):
    """A word that was taken out, and the part of the clip that it lay in."""

    clip: FrameScores
    hypothesis: Hypothesis
    kind: Literal["word", "tail", "pause"]
    end: int = 0  # the frame of the whole clip at which it ends

    def log_odds(self, whisper: Whisper | None = None) -> float:
        """The log odds that it was this skip word, and not a word like "leave" for "please"."""
        one = self.hypothesis
        if whisper and self.kind == "pause":
            return _LEFT_TO_WHISPER
        if whisper and self.kind == "word" and can_rescore(one):
            (one,) = rescore(Hearing(whisper, self.clip, (one.first, one.end), ENGLISH), [one])
        (verdict,) = decision.shipped().verdicts([one.evidence], "command")
        return Verdict({x: verdict.against[x] for x in (OTHER_SPEECH, NEAR_MISS)}).log_odds + _USUAL


class SkipWords:
    def __init__(self, search: PhraseSearch) -> None:
        self._search, self._polite = search, search.model.all_polite
        self.taught = set(self._polite) & set(search.model.all_phrases)
        """The polite words that are phrases too, and so are never commands."""

    def without_neighbour(
        self, clip: FrameScores, command: Hypothesis, wakes: Collection[str]
    ) -> tuple[FrameScores, Skipped] | None:
        """The clip with one such word beside the command silenced, if it has one."""
        for first, end in ((0, command.first), (command.end, int(clip.lengths[0]))):
            if clip.speech[0, first:end].sum() >= _SHORTEST:
                words = self._words_in(clip.clip(0, first, end), wakes, is_start=not first)
                word = max(words, key=lambda word: word.log_odds(), default=None)
                if word and word.log_odds() > _LEAST_ODDS:
                    one, word = word.hypothesis, word._replace(end=first + word.hypothesis.end)
                    return clip.silenced(first + one.first, word.end), word
        return None

    def without_filled_pause(self, clip: FrameScores) -> tuple[FrameScores, Skipped] | None:
        """The clip with its likeliest filled pause silenced, if it has one.

        Only the scores are silenced. Whisper still gets the audio, in case the "um" was a word.
        """
        for one in _found(self._pauses, clip):
            sides = slice(max(one.first - _BESIDE, 0), one.first), slice(one.end, one.end + _BESIDE)
            is_apart = any(not (clip.speech[0, side] > CLEAR_SPEECH).all() for side in sides)
            if one.end - one.first >= _LEAST_PAUSE and one.score > 0 and is_apart:
                alone = clip.clip(
                    0, max(one.first - _EDGE, 0), min(one.end + _EDGE, len(clip.speech[0]))
                )
                for word in _found(self._pauses, alone)[:1]:
                    fluent = clip.silenced(one.first, one.end)._replace(audio=clip.audio)
                    return fluent, Skipped(alone, word, "pause", one.end)
        return None

    def _words_in(self, clip: FrameScores, wakes: Collection[str], is_start: bool) -> list[Skipped]:
        """An "um" is no skip word after a command, where it shows that more is to come."""
        typed = self._leading if is_start else self._trailing
        found = [*self._search.among(clip, {*wakes, *self.taught}), *_found(typed, clip)]
        words = [Skipped(clip, one, "word") for one in found]
        if is_start and clip.speech[0, :_TAIL_START].max() > SPEECH:
            tails = (x for x in _found(self._tails, clip) if x.first < _TAIL_START)
            words += [Skipped(clip, one, "tail") for one in tails if one.end < LONGEST_TAIL]
        return [x for x in words if x.hypothesis.end - x.hypothesis.first >= _SHORTEST]

    @cached_property
    def _leading(self) -> Bank | None:
        return self._bank([*self._polite, *_PAUSES])

    @cached_property
    def _trailing(self) -> Bank | None:
        return self._bank(self._polite)

    @cached_property
    def _pauses(self) -> Bank | None:
        return self._bank(_PAUSES)

    @cached_property
    def _tails(self) -> Bank | None:
        """A bank of wake word endings: each wake word, pronounced as its last few phones."""
        if not (whole := self._bank([*SATELLITE_WAKES, *self._search.model.wakes])):
            return None
        lexicon = {
            text: [*dict.fromkeys(tuple(whole.model.spelling(text)[-n:]) for n in _TAIL_PHONES)]
            for text in whole.texts
        }
        return Bank(replace(whole.model, lexicon=lexicon), whole.texts, meaning=lambda _: None)

    def _bank(self, texts: Iterable[str]) -> Bank | None:
        if (model := self._search.phone_model) is None:
            return None
        model = model.with_words({word for text in texts for word in text.split()})
        known = [text for text in dict.fromkeys(texts) if not model.unknown_words(text)]
        return Bank(model, known) if known else None


def without_skip_words(words: list[str], model: Model) -> list[str]:
    """A transcript's words, less filled pauses and any polite or wake words at its ends."""
    words = [word for word in words if word not in filled_pauses(model.language)]
    for phrase in sorted(map(str.split, {*model.all_polite, *model.wakes}), key=len, reverse=True):
        if words[: len(phrase)] == phrase and words != phrase:
            return without_skip_words(words[len(phrase) :], model)
        if words[-len(phrase) :] == phrase and words != phrase:
            return without_skip_words(words[: -len(phrase)], model)
    return words


def _found(bank: Bank | None, clip: FrameScores) -> list[Hypothesis]:
    return bank.search(clip, bank.texts)[0] if bank else []
