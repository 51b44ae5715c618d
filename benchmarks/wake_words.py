"""Typed wake words in noise, beside openWakeWord and PocketSphinx.

python -m benchmarks.wake_words [misses] [odessa] [openwakeword] [pocketsphinx]

`misses` is the share of takes that Odessa misses at default settings. In the other works, which
take much longer, every engine gets its threshold for each word in the same way: the lowest that
gives at most one false wake in the first half of `talk/`. False wakes are then counted in the
second half.
"""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib import import_module

import numpy as np
import torch

from benchmarks.common import IS_TUNING, own_part, row, table, wanted
from odessa_torch.api import Recognizer
from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.corpus.folders import audio_files
from testbed.conditions import mixed_by_peaks
from testbed.corpora import background, corpus, located, readable, recordings
from testbed.models import typed
from testbed.parts import talk as talk_files

Detector = Callable[[Iterable[Samples]], list[tuple[str, float]]]
"""Each likely wake in a stream, as its word and its score."""

WORDS = ("alexa", "amelia", "athena", "computer", "hey chatterbox", "smart mirror", "odessa")
DEFAULTS = {"odessa": 0.5, "openwakeword": 0.5}  # the scores that wake at default settings


def detector(words: Sequence[str], sensitivity: float = 1.0) -> Detector:
    recognizer = Recognizer(typed(*words, other_wakes=tuple(words[1:])), sensitivity=sensitivity)

    def detect(chunks: Iterable[Samples]) -> list[tuple[str, float]]:
        events = recognizer.listen(chunks, LIVE_RATE, timeout=0.1)
        return [(e.text or "", e.confidence or 0.0) for e in events if e.event == "wake"]

    return detect


def takes(word: str) -> Iterator[Samples]:
    """In `noise/` at 10 dB, with a second of noise to each side."""
    if word == "computer":
        paths = [u.path for part in ("train", "test") for u in corpus(f"computer/{part}.csv")]
    elif word == "odessa":
        names = ("a-train", "b-train") if IS_TUNING else ("a-test", "b-test", "b-again")
        paths = [
            u.path for x in names for u in corpus(f"phrases/speaker-{x}.csv") if u.text == word
        ]
    else:
        paths = audio_files(located(f"wake/{word.replace(' ', '_')}"))
    random, noises = np.random.default_rng(0), recordings("noise")
    for number, clip in enumerate(readable(paths if word == "odessa" else own_part(paths))):
        yield mixed_by_peaks(np.pad(clip, LIVE_RATE), noises[number % len(noises)], 10, random)


def outcome(true: np.ndarray, in_talk: np.ndarray, in_reading: np.ndarray) -> str:
    return f"{1 - true.mean():.1%} missed; {in_talk.sum()} + {in_reading.sum()} false"


def measure(engine: str) -> None:
    words = ("alexa",) if engine == "openwakeword" else WORDS  # It has a model for no other.
    peer = engine != "odessa" and import_module(f"benchmarks.peers.with_{engine}")
    detect: Detector = (peer.detector if peer else detector)(words)
    setting = detect(readable(talk_files("fit")))
    counting = setting if IS_TUNING else detect(readable(talk_files("report")))
    read = [] if IS_TUNING else detect([background()])
    for word in words:
        lowest, false, other = (
            np.array([score for heard, score in found if heard == word])
            for found in (setting, counting, read)
        )
        true = np.array(
            [
                max((s for w, s in detect([clip]) if w == word), default=-np.inf)
                for clip in takes(word)
            ]
        )
        chosen = np.sort(np.r_[-np.inf, -np.inf, lowest])[-2]
        cells = [
            "" if level is None else outcome(true > level, false > level, other > level)
            for level in (DEFAULTS.get(engine), chosen)
        ]
        row(engine, word, len(true), *cells, f"{chosen:.3g}")


def misses() -> None:
    """Each word has a model to itself."""
    table("Word", "Takes", "Missed")
    for word in WORDS:
        detect = detector([word], sensitivity=0.5)
        missed = [not detect([clip]) for clip in takes(word)]
        row(word, len(missed), f"{np.mean(missed):.1%}")


def main() -> None:
    torch.set_num_threads(1)
    chosen = wanted(["misses", "odessa", "openwakeword", "pocketsphinx"], sys.argv[1:])
    if "misses" in chosen:
        misses()
    if engines := [name for name in chosen if name != "misses"]:
        columns = "At default settings", "At the chosen threshold", "Threshold"
        table("Engine", "Word", "Takes", *columns)
        for name in engines:
            measure(name)


if __name__ == "__main__":
    main()
