"""People who can say a phrase several times, a little differently each time.

Real speakers' phrases are spliced from their takes of single words. Synthetic speakers add longer
words and other languages.
"""

import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import torch
from numpy.random import Generator

from odessa_torch.audio.endpoints import speech_span
from odessa_torch.audio.files import read_clip
from odessa_torch.audio.resample import sped_up
from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.recognition.bank import Bank
from odessa_torch.recognition.hearing import Ear, starter
from scripts.decision.manner import blend, cut, one_after_another, stretched
from scripts.decision.material import Material
from scripts.decision.neighbours import Neighbours

_LANGUAGES = ("de", "fr", "es", "pl", "tr", "hi", "sv", "en-us")
_FLITES = ("slt", "awb", "kal16")
_VARIANTS = ("m1", "m3", "m7", "f1", "f2", "f4")
_AUDIBLE = 0.5  # The starter's score of a take that really holds its word.
_BLENDED = 0.45  # a share of the near misses
_WORD_BY_WORD = 0.2  # a share of the takes

_TAKES_EACH = {2: 3, 3: 3, 5: 1}  # by the size of a family

GUEST = -1

Takes = dict[str, list[Samples]]


class Voice(NamedTuple):
    """`say` gives take n of some words. Takes from `takes` on are for testing.

    Take GUEST is said by somebody else.
    """

    name: str
    words: list[str]
    takes: int
    say: Callable[[list[str], int], Samples]
    alike: Callable[[str], str]  # another word that could be taken for this one
    is_everyday: bool = False  # whether talk may really hold one of its words


def real_voices(material: Material, random: Generator) -> Iterator[Voice]:
    """Each speaker twice. Backwards, English words stand in for a language that is not English."""
    by_speaker: dict[str, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
    for item in material.utterances:
        if " " not in item.text:
            by_speaker[item.speaker][item.text].append(item.path)
    everyone = {
        speaker: {word: _takes(word, paths) for word, paths in found.items() if len(paths) >= 5}
        for speaker, found in by_speaker.items()
    }
    for speaker, clips in everyone.items():
        others = [theirs for name, theirs in everyone.items() if name != speaker]
        for direction in (1, -1):
            takes = 4 if sum(len(own) > 4 for own in clips.values()) >= 6 + direction else 3
            usable = {w: [x[::direction] for x in own] for w, own in clips.items() if own[takes:]}
            guests = {w: [x[::direction] for o in others for x in o.get(w, [])] for w in usable}
            if len(usable) >= 5:
                yield _real_voice(speaker, usable, guests, takes, direction == 1, random)


def _takes(word: str, paths: list[Path]) -> list[Samples]:
    """The word cut out of each file that holds it, all at one level."""
    model, clips = starter(torch.device("cpu")).with_words([word]), []
    audio = [read_clip(path, LIVE_RATE) for path in paths]
    for whole, match in zip(audio, Bank(model, [word]).match(Ear(model).hear(audio)), strict=True):
        if match and match.score > _AUDIBLE:
            clip = cut(whole, *match.span)
            clips.append(clip * (0.05 / clip.std()))
    return clips


def _real_voice(
    name: str, clips: Takes, guests: Takes, takes: int, is_forwards: bool, random: Generator
) -> Voice:
    known = list(clips)

    def take_of(word: str, take: int) -> Samples:
        if 0 <= take < takes:
            return clips[word][take]
        choices = (take == GUEST and guests.get(word)) or clips[word][takes:]
        return choices[random.integers(len(choices))]

    def say(words: list[str], take: int) -> Samples:
        parts = [take_of(word, take) for word in words]
        parts = [stretched(x, random.lognormal(0, 0.1)) * random.lognormal(0, 0.15) for x in parts]
        gaps = random.exponential(0.12, len(words) - 1) * (random.random() < _WORD_BY_WORD)
        return one_after_another(parts, gaps.clip(max=0.4).tolist())

    def alike(word: str) -> str:
        """Another word, or a blend: one half of this word and the other half of that."""
        other = str(random.choice([other for other in known if other != word]))
        if random.random() > _BLENDED or word not in known:
            return other
        head, tail = (word, other)[:: random.choice([1, -1])]
        clips[head + tail] = [*map(blend, clips[head], clips[tail])]
        return head + tail

    return Voice(name, known, takes, say, alike, is_forwards)


def real_family(voices: Sequence[Voice], random: Generator) -> Voice:
    """Some of the speakers who know every word, all forwards or all backwards."""
    words, is_forwards = max((voice.words for voice in voices), key=len), random.random() < 0.4
    able = [x for x in voices if (set(x.words), x.is_everyday) == (set(words), is_forwards)]
    members = random.choice(len(able), random.choice(list(_TAKES_EACH)), replace=False)

    def alike(word: str) -> str:
        return str(random.choice([other for other in words if other != word]))

    return _family([able[number] for number in members], random)._replace(alike=alike)


def synthetic_family(neighbours: Neighbours, random: Generator) -> Voice:
    """Only espeak-ng has other languages than English."""
    size, language = random.choice(list(_TAKES_EACH)), str(random.choice(_LANGUAGES))
    is_english = random.random() < 0.5
    numbers = random.permutation(6)[:size].tolist() if is_english else [len(_FLITES)] * size
    languages = ["en-us" if is_english else language]
    return _family([synthetic_voice(n, neighbours, random, languages) for n in numbers], random)


def _family(members: Sequence[Voice], random: Generator) -> Voice:
    """People who teach one model by turns. Such a model fits a stranger's talk better too."""
    takes = _TAKES_EACH[len(members)] * len(members)

    def say(words: list[str], take: int) -> Samples:
        if 0 <= take < takes:
            return members[take % len(members)].say(words, take // len(members))
        member = members[int(random.integers(len(members)))]
        return member.say(words, GUEST if take == GUEST else member.takes)

    return members[0]._replace(name=" ".join(x.name for x in members), takes=takes, say=say)


def synthetic_voice(
    number: int, neighbours: Neighbours, random: Generator, languages: Sequence[str] = _LANGUAGES
) -> Voice:
    language = random.choice(languages)
    own = (*_FLITES, "", "", "")[number % 6], f"{language}+{random.choice(_VARIANTS)}"

    def say(words: list[str], take: int) -> Samples:
        flite, espeak = own
        if take == GUEST:
            flite, espeak = (
                flite and random.choice(_FLITES),
                f"{language}+{random.choice(_VARIANTS)}",
            )
        pace, pitch = random.lognormal(0.1, 0.1), random.lognormal(0, 0.08)
        marks = (random.random(len(words)) < 0.5) & (random.random() < _WORD_BY_WORD)
        text = " ".join(word + "," * int(mark) for word, mark in zip(words, marks, strict=True))
        text = text.rstrip(",") + random.choice(["", "", "?", "!"])
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "speech.wav")
            command = ["espeak-ng", "-v", espeak, "-s", str(round(165 / pace))]
            command += ["-p", str(round(50 * pitch**2)), "-w", str(path)]
            if flite:
                command = ["flite", "-voice", flite, "--setf", f"duration_stretch={pace}"]
                command += ["--setf", f"f0_shift={pitch}", "-o", str(path), "-t"]
            subprocess.run([*command, text], check=True)
            clip = read_clip(path, LIVE_RATE)
        return sped_up(cut(clip, *speech_span(clip, LIVE_RATE, 1.0)), random.normal(1, 0.03))

    words = [neighbours.any_word(random) for _ in range(12)]
    takes = int(random.integers(3, 8))
    return Voice(own[0] or own[1], words, takes, say, lambda word: neighbours.of(word, random))
