"""Pairs whose speaker goes on, as in "play music later". None of them should be acted on."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from benchmarks.common import typed
from benchmarks.strangers.conditions import CONDITIONS, staged
from benchmarks.strangers.enrolled import households, speech_of
from benchmarks.strangers.parts import Part
from benchmarks.strangers.systems import System, Trial
from benchmarks.strangers.typed import Said, staged_pairs
from odessa_torch.api import Recognizer
from odessa_torch.audio.types import LIVE_RATE, Samples

_CONDITIONS = CONDITIONS[:3]
_EACH = 10  # pairs of a speaker who has enrolled


def of_typed_commands(system: System, said: list[Said], part: Part) -> Iterator[Trial]:
    """Each stretch is typed without its last word."""
    cut = [x._replace(text=x.text.rsplit(" ", 1)[0]) for x in said if x.text.count(" ") > 1]
    recognizer_of = cache(lambda *texts: system.recognizer(typed(*texts)))
    for texts, one, condition, (audio, _) in staged_pairs(cut, part):
        if condition in _CONDITIONS:
            verdict = _outcome(recognizer_of(*texts), audio)
            yield Trial("Typed pairs, a word more", condition, one.speaker, verdict)


def of_enrolled_commands(system: System, part: Part) -> Iterator[Trial]:
    """An untaught word of the same speaker is spliced on."""
    for home in households(part):
        recognizer, commands = home.recognizer(system), home.taught - {home.wake}
        wakes = [speech_of(item) for item in home.later if item.text == home.wake]
        known = [speech_of(item) for item in home.later if item.text in commands][:_EACH]
        more = (speech_of(item) for item in home.later if item.text not in home.taught)
        for number, words in enumerate(zip(known, more, strict=False)):
            speech = [wakes[number % len(wakes)], np.concatenate([x / x.std() for x in words])]
            for kind, condition in enumerate(_CONDITIONS):
                random = np.random.default_rng([number, kind, *home.name.encode()])
                verdict = _outcome(recognizer, staged(speech, condition, part, random, 1.5).audio)
                yield Trial("Enrolled pairs, a word more", condition, home.name, verdict)


def _outcome(recognizer: Recognizer, audio: Samples) -> str:
    events = recognizer.listen([audio], LIVE_RATE)
    return "wrong" if any(event.event == "command" for event in events) else "nothing"
