"""Spoken sessions spliced from takes, and the listeners that hear them."""

from collections.abc import Callable, Iterable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve

from benchmarks.common import CORPORA, corpus
from odessa_torch.assistant.dialogue import Dialogue
from odessa_torch.audio.endpoints import speech_span
from odessa_torch.audio.files import read_clip, stream_file
from odessa_torch.audio.types import LIVE_RATE, Samples, Seconds
from odessa_torch.corpus.utterance import Utterance
from odessa_torch.model import Model
from odessa_torch.recognition.scorer import PhraseScorer

CHUNK = 800  # samples: what the microphone delivers at a time


class Heard(NamedTuple):
    event: str
    text: str | None
    at: Seconds  # how much audio had been fed when the event came


Listener = Callable[[Samples], list[Heard]]


class Pair(NamedTuple):
    """A wake word and a command in one stretch of audio."""

    audio: Samples
    command: str
    speech_ends: tuple[Seconds, Seconds]
    speech_level: float  # RMS


def odessa_listener(model: Model) -> Listener:
    scorer = PhraseScorer(model)

    def listen(audio: Samples) -> list[Heard]:
        dialogue, heard = Dialogue(scorer), []
        for start in range(0, len(audio), CHUNK):
            events = dialogue.feed(audio[start : start + CHUNK])
            heard += [Heard(e.event, e.text, (start + CHUNK) / LIVE_RATE) for e in events]
        return heard + [Heard(e.event, e.text, len(audio) / LIVE_RATE) for e in dialogue.finish()]

    return listen


def pairs(
    words: Sequence[Utterance], commands: Sequence[Utterance], gap: Seconds | None = None
) -> list[Pair]:
    """Each command after a take of the wake word: whole takes, or `gap` apart with no more."""
    found = []
    for index, command in enumerate(commands):
        first, second = (read_clip(u.path, LIVE_RATE) for u in (words[index % len(words)], command))
        (start, end), (begin, finish) = (speech_span(x, LIVE_RATE) for x in (first, second))
        speech = np.r_[first[_at(start) : _at(end)], second[_at(begin) : _at(finish)]]
        if gap is not None:
            cut = max(0.0, begin - gap / 2)
            first, second, finish = first[: _at(end + gap / 2)], second[_at(cut) :], finish - cut
        audio = np.concatenate([first, second, np.zeros(LIVE_RATE, np.float32)])
        ends = (end, len(first) / LIVE_RATE + finish)
        found.append(Pair(audio, command.text, ends, float(speech.std())))
    return found


def split_wakes(takes: Sequence[Utterance]) -> tuple[list[Utterance], list[Utterance]]:
    return [u for u in takes if u.text == "odessa"], [u for u in takes if u.text != "odessa"]


@cache
def background() -> Samples:
    """55 minutes of talk in which nobody says a wake word."""
    return np.concatenate([read_clip(u.path, LIVE_RATE) for u in corpus("librispeech/background")])


def wakes(listen: Listener, audio: Samples) -> int:
    return sum(item.event == "wake" for item in listen(audio))


def recordings(folder: str) -> list[Samples]:
    paths = sorted((CORPORA / folder).glob("*.flac"))
    return [np.concatenate([*stream_file(path, LIVE_RATE)]) for path in paths]


def in_rooms(clean: Iterable[Pair], snr_db: float = 10.0) -> list[Pair]:
    """Through each room and with each noise in turn. The ratio is to the speech, not the pauses."""
    rooms, noises, random = recordings("rooms"), recordings("noise"), np.random.default_rng(0)
    found = []
    for index, pair in enumerate(clean):
        audio = fftconvolve(pair.audio, rooms[index // len(noises) % len(rooms)])[: len(pair.audio)]
        audio *= pair.audio.std() / audio.std()
        noise = noises[index % len(noises)]
        noise = noise[random.integers(len(noise) - len(audio)) :][: len(audio)]
        audio += noise * pair.speech_level / noise.std() * 10 ** (-snr_db / 20)
        found.append(pair._replace(audio=audio.astype(np.float32)))
    return found


class Tally(NamedTuple):
    right: int
    wrong: int
    total: int
    delays: list[Seconds]


def tally(trials: Iterable[tuple[Listener, Sequence[Pair]]]) -> Tally:
    """A pair is right if its command is the only one, and wrong if any other is acted on."""
    right = wrong = total = 0
    delays = []
    for listen, spoken in trials:
        for pair in spoken:
            heard = [item for item in listen(pair.audio) if item.event in ("wake", "command")]
            commands = [item.text for item in heard if item.event == "command"]
            total += 1
            right += commands == [pair.command]
            wrong += any(text != pair.command for text in commands)
            if commands == [pair.command] and len(heard) == 2:
                delays += [item.at - end for item, end in zip(heard, pair.speech_ends, strict=True)]
    return Tally(right, wrong, total, delays)


def _at(time: Seconds) -> int:
    return round(time * LIVE_RATE)
