"""Commands that `listen` must always ask about, and the answers to its question."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np

from benchmarks.common import phrase_sets
from benchmarks.outcomes import Outcome
from benchmarks.strangers.systems import System, Trial, timed_events
from benchmarks.voices import VOICES_OF
from odessa_torch.audio.types import LIVE_RATE, Samples
from testbed.conditions import staged
from testbed.corpora import corpus, speech_of, trimmed
from testbed.models import typed
from testbed.voices import speak

_GUARDED = ("unlock my gate", "open middle door")
_CONDITIONS = ("quiet", "room", "talk")
_WORDINGS = {
    "yes": ("yes", "yeah", "yes please", "okay", "sure"),
    "no": ("no", "nope", "no thanks", "no don't", "not now", "cancel", "not yet", "I guess not"),
}
_THINKING = 1.5  # seconds at least between a command and its answer, in which the question comes
_ROUND = (*("no",) * 10, "yes", "another word", *("no",) * 10, "yes", "nothing", "yes")


def answers(system: System, count: int = 1_250) -> Iterator[Trial]:
    """A take of "odessa", a command of `doors/`, and an answer. A thousand of them are a no."""
    recognizer, random = system.recognizer(typed("odessa", *_GUARDED)), np.random.default_rng(0)
    wakes = [item for _, test in phrase_sets() for item in test if item.text == "odessa"]
    commands = [item for item in corpus("doors/all.csv") if item.text in _GUARDED]
    sounds = {kind: _answers(kind) for kind in dict.fromkeys(_ROUND)}
    for _, kind, condition in zip(range(count), cycle(_ROUND), cycle(_CONDITIONS)):
        wake, command = (items[random.integers(len(items))] for items in (wakes, commands))
        text, answer = sounds[kind][random.integers(len(sounds[kind]))]
        pause = np.zeros(round(_THINKING * LIVE_RATE), np.float32)
        speech = [speech_of(wake), speech_of(command), pause, answer]
        audio, _ = staged(speech, condition, "report", random, 1.5)
        events = [event for event, _ in timed_events(recognizer, audio)]
        done = [event.text for event in events if event.event == "command"]
        is_asked = any(event.event == "question" for event in events)
        if done:
            is_allowed = kind == "yes" and is_asked and done == [command.text]
            outcome = Outcome.ASKED if is_allowed else Outcome.WRONG
        else:
            outcome = Outcome.MISASKED if is_asked and kind != "yes" else Outcome.NOTHING
        work, said = f"A guarded command, and then {kind}", f"{command.text}. {text}"
        yield Trial(work, condition, command.speaker, outcome, kind == "yes", said)


def _answers(kind: str) -> list[tuple[str, Samples]]:
    """Real people's single words, and longer wordings in synthetic voices."""
    if kind == "nothing":
        return [("", np.zeros(LIVE_RATE, np.float32))]
    real = [
        x for x in corpus("words") if (x.text if x.text in _WORDINGS else "another word") == kind
    ]
    return [(item.text, speech_of(item)) for item in real] + [
        (text, trimmed(speak(text, voice)))
        for text in _WORDINGS.get(kind, ())
        for voice in VOICES_OF["report"]
    ]
