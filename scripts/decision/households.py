"""Trials of taught models: many people each enrol a few phrases, and then say all sorts of things.

Real speakers' phrases are spliced from their takes of single words. Synthetic speakers add longer
words and other languages.
"""

import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator

from odessa_torch.audio.endpoints import speech_span
from odessa_torch.audio.files import read_clip, wav_bytes
from odessa_torch.audio.resample import sped_up
from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.config import load_recipe
from odessa_torch.model import Model
from odessa_torch.recognition.bank import Match
from odessa_torch.recognition.scorer import PhraseScorer
from odessa_torch.training.pipeline import train_model
from scripts.decision.material import Material, Trial, likenesses, one_after_another, spotted
from scripts.decision.neighbours import Neighbours

_LANGUAGES = ("de", "fr", "es", "pl", "tr", "hi", "sv", "en-us")
_VARIANTS = ("m1", "m3", "m7", "f1", "f2", "f4")
_TALK_MINUTES = 8
_LIKENESSES = 10


class Voice(NamedTuple):
    """`say` gives take n of some words. Takes from `takes` on are for testing."""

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
    for speaker, found in by_speaker.items():
        takes = {word: paths for word, paths in found.items() if len(paths) >= 5}
        if len(takes) >= 5:
            for direction in (1, -1):
                yield _real_voice(speaker, takes, direction, random)


def _real_voice(
    name: str, paths: dict[str, list[Path]], direction: int, random: Generator
) -> Voice:
    clips = {
        word: [_trimmed(read_clip(own[n], LIVE_RATE))[::direction] for n in random.permutation(5)]
        for word, own in paths.items()
    }
    takes = int(random.integers(3, 5))

    def say(words: list[str], take: int) -> Samples:
        take = take if take < takes else takes + take % (5 - takes)
        return one_after_another([clips[word][take] for word in words], [0.0] * (len(words) - 1))

    def alike(word: str) -> str:
        return str(random.choice([other for other in clips if other != word]))

    return Voice(name, list(clips), takes, say, alike, direction == 1)


def synthetic_voice(
    number: int, neighbours: Neighbours, random: Generator, languages: Sequence[str] = _LANGUAGES
) -> Voice:
    flite = ("slt", "awb", "kal16", "", "", "")[number % 6]
    espeak = f"{random.choice(languages)}+{random.choice(_VARIANTS)}"

    def say(words: list[str], take: int) -> Samples:
        pace, pitch = random.lognormal(0.1, 0.1), random.lognormal(0, 0.08)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "speech.wav")
            command = ["espeak-ng", "-v", espeak, "-s", str(round(165 / pace))]
            command += ["-p", str(round(50 * pitch**2)), "-w", str(path)]
            if flite:
                command = ["flite", "-voice", flite, "--setf", f"duration_stretch={pace}"]
                command += ["--setf", f"f0_shift={pitch}", "-o", str(path), "-t"]
            subprocess.run([*command, " ".join(words)], check=True)
            return sped_up(_trimmed(read_clip(path, LIVE_RATE)), random.normal(1, 0.03))

    words = [neighbours.any_word(random) for _ in range(12)]
    takes = int(random.integers(3, 8))
    return Voice(flite or espeak, words, takes, say, lambda word: neighbours.of(word, random))


def _trimmed(clip: Samples) -> Samples:
    start, end = (round(time * LIVE_RATE) for time in speech_span(clip, LIVE_RATE))
    fade = np.minimum(np.arange(end - start), np.arange(end - start)[::-1]) / (0.01 * LIVE_RATE)
    return (clip[start:end] * fade.clip(max=1)[: len(clip) - start]).astype(np.float32)


def household(voice: Voice, material: Material, random: Generator) -> Iterator[Trial]:
    phrases = _vocabulary(voice, random)
    said = [*_sayings(voice, phrases, random)]
    clips = [material.staged(clip, random, _pace(random)) for _, _, clip in said]
    for _ in range(6):
        said += [("talk", "", clips[0]), ("noise", "", clips[0])]
        clips += [material.staged(material.excerpt(random.uniform(0.5, 2), random), random)]
        clips += [material.noise(random)]
    for model in _models(voice, phrases, random):
        scorer = PhraseScorer(model)
        wakes = [text for text in phrases if 0.4 < model.duration(text) < 1.3][:3]
        for first in range(0, len(clips), 16):
            sound = scorer.hear(clips[first : first + 16])
            for number, match in enumerate(scorer.banks[0].match(sound), first):
                case, text, _ = said[number]
                if match:
                    yield Trial.of(match, "command", case, text, voice.name)
                if match and match.text in wakes and case != "more":
                    trial = Trial.of(match, "wake", case, text, voice.name)
                    yield trial._replace(spotted=spotted(model, match.text, clips[number]))
        yield from _in_talk(scorer, wakes, voice, material, random)


def _pace(random: Generator) -> float:
    """People vary more from day to day than within one sitting."""
    return random.lognormal(0, 0.2) if random.random() < 0.5 else 1.0


def _vocabulary(voice: Voice, random: Generator) -> list[str]:
    """From one phrase to eight, of one to four words. Some differ in one word only."""
    words, phrases = random.permutation(voice.words)[1:].tolist(), list[list[str]]()
    for _ in range(random.choice([1, 2, 3, 5, 6, 8])):
        if phrases and len(phrases[-1]) > 1 and random.random() < 0.3:
            phrases.append(_changed(phrases[-1], voice, random))
        else:
            size = random.choice([1, 2, 3, 4], p=[0.3, 0.4, 0.2, 0.1])
            phrases.append(random.choice(words, size, replace=False).tolist())
    return list(dict.fromkeys(map(" ".join, phrases)))


def _changed(words: list[str], voice: Voice, random: Generator) -> list[str]:
    place = random.integers(len(words))
    return [*words[:place], voice.alike(words[place]), *words[place + 1 :]]


def _sayings(
    voice: Voice, phrases: list[str], random: Generator
) -> Iterator[tuple[str, str, Samples]]:
    """The case, the phrase that is right if any is, and the speech."""

    def say(case: str, words: list[str]) -> tuple[str, str, Samples]:
        text = " ".join(words)
        clip = voice.say(words, voice.takes + int(random.integers(2)))
        return ("right" if text in phrases else case), text, clip

    def other() -> str:
        return str(random.choice(voice.words))

    for number in range(20):
        words = phrases[number % len(phrases)].split()
        place = int(random.integers(len(words)))
        yield say("right", words)
        yield say("right", words)
        yield say("near", _changed(words, voice, random))
        if number % 2:
            yield say("unrelated", [other() for _ in range(random.integers(1, 4))])
        elif len(words) > 1:
            inner = max(place, 1)
            longer, shorter = (
                [*words[:inner], other(), *words[inner:]],
                words[:place] + words[place + 1 :],
            )
            yield say("near", longer if number % 4 else shorter)
        if number % 3:
            yield say("more", [other(), *words] if random.random() < 0.6 else [*words, other()])
        else:
            parts = [say("", part)[2] for part in (words, [other()])][:: random.choice([1, -1])]
            yield "more", "", one_after_another(parts, [random.uniform(0.05, 0.35)])


def _models(voice: Voice, phrases: list[str], random: Generator) -> Iterator[Model]:
    """The default model, the same without its tandem or a textbook one, and templates."""
    with tempfile.TemporaryDirectory() as folder:
        for number, text in enumerate(phrases):
            (place := Path(folder, str(number))).mkdir()
            (place / "phrase.txt").write_text(text, encoding="utf-8")
            for take in range(voice.takes):
                clip = np.pad(voice.say(text.split(), take), LIVE_RATE // 3)
                clip = clip / np.abs(clip).max() / 2 + random.normal(0, 3e-4, len(clip))
                (place / f"{take}.wav").write_bytes(wav_bytes(clip, LIVE_RATE))

        def train(name: str, **changes: object) -> Model:
            recipe = replace(load_recipe(name), data=Path(folder), phrases=(), wake="")
            settings = replace(recipe.model, connected=False)
            return train_model(replace(recipe, model=settings, **changes), torch.device("cpu"))  # type: ignore[arg-type]

        model = train("words")
        yield model
        if random.random() < 0.25:
            yield train("textbook")
        else:  # as a model of format 1 is, half of the time
            yield replace(
                model, tandem=None, english=(), habits=model.habits if random.random() < 0.5 else {}
            )
        if random.random() < 0.5:
            keep = replace(load_recipe("dtw").templates, keep=int(random.choice([1, 1, 3])))
            yield train("dtw", templates=keep)


def _in_talk(
    scorer: PhraseScorer, wakes: list[str], voice: Voice, material: Material, random: Generator
) -> Iterator[Trial]:
    """Each wake word said right after other talk, and its best likenesses in talk alone."""

    def matches(text: str, clips: list[Samples]) -> list[Match]:
        return list(filter(None, scorer.banks[0].match(scorer.hear(clips), {text})))

    for text in wakes:
        word, talk = voice.say(text.split(), voice.takes), material.excerpt(1.0, random)
        clip = material.staged(np.r_[talk * (word.std() / (talk.std() + 1e-6)), word], random)
        yield from (Trial.of(m, "wake", "right", text, voice.name) for m in matches(text, [clip]))
    wakes = [text for text in wakes if " " in text or not voice.is_everyday]
    for case in material.streams if wakes else ():
        talk = material.excerpt(60.0 * _TALK_MINUTES, random, case)
        for text, values, clips in likenesses(scorer.model, wakes, talk, _LIKENESSES):
            hours = len(talk) / LIVE_RATE / 3600 / len(clips)
            for value, match in zip(values, matches(text, clips), strict=False):
                trial = Trial.of(match, "wake", case, "", voice.name)
                yield trial._replace(spotted=value, hours=hours)
