"""Trials of taught models: many people enrol a few phrases each, and say all sorts of things."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from numpy.random import Generator

from odessa_torch.audio.files import wav_bytes
from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.config import load_recipe
from odessa_torch.model import Model
from odessa_torch.recognition.bank import Match
from odessa_torch.recognition.scorer import PhraseScorer
from odessa_torch.training.pipeline import train_model
from scripts.decision.manner import one_after_another
from scripts.decision.material import Material, Trial, likenesses, spotted
from scripts.decision.prosody import higher
from scripts.decision.voices import GUEST, Voice

_TALK_MINUTES = {"talk": 4, "other talk": 10}
_LIKENESSES = 10
# The default model must wake most seldom, so more talk is searched for it and more places judged.
_LONGER_SEARCH, _MORE_LIKENESSES = 6, 3
_SPOTTED = 200  # places in an hour of talk that pass the gate
_GUESTS = 0.2  # a share of the sayings


class _Saying(NamedTuple):
    case: str
    text: str  # the phrase that is right, if any is
    speech: Samples
    setting: str = ""


def household(voice: Voice, material: Material, random: Generator) -> Iterator[Trial]:
    phrases = _vocabulary(voice, random)
    said = [*_sayings(voice, phrases, random)]
    clips = [_on_another_day(one.speech, material, random) for one in said]
    for _ in range(6):
        said += [_Saying("talk", "", clips[0]), _Saying("noise", "", clips[0])]
        clips += [material.staged(material.excerpt(random.uniform(0.5, 2), random), random)]
        clips += [material.noise(random)]
    for model in _models(voice, phrases, random):
        scorer = PhraseScorer(model)
        wakes = [text for text in phrases if 0.4 < model.duration(text) < 1.3][:3]
        for first in range(0, len(clips), 16):
            sound = scorer.hear(clips[first : first + 16])
            for number, matches in enumerate(scorer.matches(sound), first):
                case, text, _, setting = said[number]
                if setting == "guest" and not model.tandem:  # Only the network knows other voices.
                    continue
                for match in matches:
                    trial = Trial.of(match, "command", case, text, voice.name)
                    trial = trial._replace(setting=setting)
                    yield trial
                    if trial.is_right and text in wakes and number % 2:
                        value = spotted(model, text, clips[number])
                        yield trial._replace(role="wake", spotted=value)
        yield from _in_talk(scorer, wakes, voice, material, random)


def _on_another_day(speech: Samples, material: Material, random: Generator) -> Samples:
    """People vary more in pace and pitch from day to day than within one sitting."""
    pace = random.lognormal(0, 0.2) if random.random() < 0.5 else 1.0
    if random.random() < 0.3:
        pitch = random.lognormal(0, 0.15)
        speech, pace = higher(speech, pitch, LIVE_RATE), pace * pitch
    return material.staged(speech, random, pace)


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


def _sayings(voice: Voice, phrases: list[str], random: Generator) -> Iterator[_Saying]:
    """These people's takes are all from one sitting. A guest stands in for them on another day."""

    def say(case: str, words: list[str]) -> _Saying:
        text, is_guest = " ".join(words), random.random() < _GUESTS
        clip = voice.say(words, GUEST if is_guest else voice.takes + int(random.integers(2)))
        return _Saying("right" if text in phrases else case, text, clip, "guest" * is_guest)

    def other() -> str:
        return str(random.choice(voice.words))

    for number in range(30):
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
            parts = [say("", part).speech for part in (words, [other()])][:: random.choice([1, -1])]
            yield _Saying("more", "", one_after_another(parts, [random.uniform(0.05, 0.35)]))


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
        if random.random() < 0.3:
            yield train("textbook")
        else:  # as a model of format 1 is, half of the time
            yield replace(
                model,
                tandem=None,
                english=(),
                held_out_scores=model.held_out_scores if random.random() < 0.5 else {},
            )
        if random.random() < 0.5:
            keep = replace(load_recipe("dtw").templates, keep=int(random.choice([1, 1, 3])))
            yield train("dtw", templates=keep)


def _in_talk(
    scorer: PhraseScorer, wakes: list[str], voice: Voice, material: Material, random: Generator
) -> Iterator[Trial]:
    """Each wake word said with other speech beside it, and its best likenesses in talk alone."""

    def matches(text: str, clips: list[Samples]) -> list[Match]:
        found = scorer.matches(scorer.hear(clips), {*scorer.model.phrases} - {text})
        return [match for own in found for match in own]

    for text, number in product(wakes, range(5)):
        word, setting = voice.say(text.split(), voice.takes), "one breath"
        if number == 0:
            talk, setting = material.excerpt(1.0, random), "after talk"
            word = np.r_[talk * (word.std() / (talk.std() + 1e-6)), word]
        if number or random.random() < 0.5:
            word = material.with_more(word, random)
        clip = _on_another_day(word, material, random)
        for match in matches(text, [clip]):
            trial = Trial.of(match, "wake", "right", text, voice.name)
            yield trial._replace(spotted=spotted(scorer.model, text, clip), setting=setting)
    wakes = [text for text in wakes if " " in text or not voice.is_everyday]
    for case, minutes in _TALK_MINUTES.items() if wakes else ():
        most = among = _LIKENESSES
        if scorer.model.tandem:
            minutes, most = minutes * _LONGER_SEARCH, most * _MORE_LIKENESSES
            among = minutes * _SPOTTED // 60
        talk = material.excerpt(60.0 * minutes, random, case)
        for text, found in likenesses(scorer.model, wakes, talk, most, among):
            clips = material.heard(case, found, random)
            for one, match in zip(found, matches(text, clips), strict=False):
                yield one.trial(match, case, voice.name)
