"""Trials of whole homes with Home Assistant's sentences, on what households really say.

The phrases are model-written, and the voices synthetic. Besides the phrases as they stand, a
command is said with a filled pause or in a home that lacks its device, and real talk is overheard.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, cached_property, partial

from numpy.random import Generator

from odessa_torch.audio.types import Samples
from odessa_torch.common.normalisation import normalise
from odessa_torch.language.confusables import confusables
from odessa_torch.recognition.bank import Hypothesis
from odessa_torch.recognition.decision import LONGER, NEAR_MISS, OTHER_SPEECH, RIVAL
from odessa_torch.recognition.judge import Judge
from odessa_torch.recognition.search import PhraseSearch
from scripts.decision.cases import SAID
from scripts.decision.trials import Clip, Exam, Material
from scripts.decision.typed import synthetic_voice
from testbed.corpora import trimmed
from testbed.household import Home, Recording, homes, recordings
from testbed.voices import speak

_AS_WRITTEN, _OTHER_VOICE, _HESITANT, _OTHER_HOME, _CHANGED, _TALK = range(6)
_SHARES = (0.55, 0.14, 0.06, 0.12, 0.07, 0.06)
_SHARED_WORDS = 0.5  # With more of a hypothesis's words said, it is a near miss.


class HouseholdTrials:
    def __init__(self, material: Material) -> None:
        self._material = material

    def english(self, random: Generator, count: int = 100) -> Iterator[Clip]:
        for _ in range(count):
            kind = random.choice(len(_SHARES), p=_SHARES)
            said = self._english[random.integers(len(self._english))]
            if kind in (_HESITANT, _OTHER_HOME, _CHANGED):
                said = self._commands[random.integers(len(self._commands))]
            voice, words = said.voice, said.text.split()
            if kind == _TALK:
                speech = self._material.excerpt(random.uniform(0.8, 3), random)
                said = said._replace(text="")
            elif kind == _OTHER_VOICE:
                speech = speak(said.text, voice := synthetic_voice(random))
            elif kind == _HESITANT:
                words.insert(random.integers(len(words)), str(random.choice([", um,", ", uh,"])))
                speech = speak(" ".join(words).replace(" ,", ",").lstrip(", "), voice)
            elif kind == _CHANGED and (others := confusables(normalise(said.text))):
                said = said._replace(text=str(random.choice(others)))
                speech = speak(said.text, voice)
            else:
                speech = said.audio()
            if kind == _OTHER_HOME:
                others_homes = [home for home in homes("en", "fit") if home is not said.home]
                home = others_homes[random.integers(len(others_homes))]
                said = said._replace(home=home, area=home.areas[0].names[0])
            yield from self._clip(said, speech if kind == _TALK else trimmed(speech), random)

    def foreign(self, random: Generator, count: int = 50) -> Iterator[Clip]:
        for _ in range(count):
            said = self._foreign[random.integers(len(self._foreign))]
            yield from self._clip(said, trimmed(said.audio()), random)

    def _clip(self, said: Recording, speech: Samples, random: Generator) -> Iterator[Clip]:
        """A home stands for the speaker, so that what is held out has other phrases."""
        judge = _judge(said.home)
        frames = judge.search.scorer.score([self._material.staged(speech, random)])
        proposal = judge.propose(frames)
        truth = partial(_truth, said, judge.search)
        is_command = bool(said.text and said.meaning)
        exam = Exam(judge.search, proposal.clip, proposal.hypotheses, truth, said.text, is_command)
        if is_command or not proposal.skipped:  # Or the word that made it no command may be gone.
            yield Clip(said.home.name, [exam])

    @cached_property
    def _english(self) -> list[Recording]:
        return [*recordings("en", "fit")]

    @cached_property
    def _commands(self) -> list[Recording]:
        return [said for said in self._english if said.kind == "command"]

    @cached_property
    def _foreign(self) -> list[Recording]:
        return [*recordings("de", "fit"), *recordings("es", "fit")]


@cache
def _judge(home: Home) -> Judge:
    model = home.model()
    return Judge(PhraseSearch(replace(model, phrases=model.wakes)), model.wakes)


def _truth(said: Recording, search: PhraseSearch, hypothesis: Hypothesis) -> str:
    def is_meant(text: str) -> bool:
        reading = search.read(text, said.area)
        return bool(said.text and reading and said.is_meant_by(reading.written))

    text, words = normalise(said.text), hypothesis.text.split()
    if is_meant(hypothesis.text):
        return SAID
    if any(is_meant(rival.text) for rival in hypothesis.rivals):
        return RIVAL
    if f" {hypothesis.text} " in f" {text} ":
        return LONGER
    shared = sum(word in text.split() for word in words) / len(words)
    return NEAR_MISS if shared > _SHARED_WORDS else OTHER_SPEECH
