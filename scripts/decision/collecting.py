"""Collecting the trials, in parts that are kept in a folder so that a stopped run goes on."""

import logging
import pickle
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator

from odessa_torch.common.files import write_atomically
from odessa_torch.recognition.decision import SECOND
from odessa_torch.recognition.hearing import starter
from scripts.decision.households import household
from scripts.decision.material import Material, Trial
from scripts.decision.neighbours import Neighbours
from scripts.decision.typed import Typed
from scripts.decision.voices import real_family, real_voices, synthetic_family, synthetic_voice

_COMMAND_PARTS, _WITHIN_PARTS, _WAKE_PARTS, _SYNTHETIC_VOICES = 8, 2, 4, 18
_REAL_FAMILIES, _SYNTHETIC_FAMILIES = 20, 6

Part = Callable[[Generator], Iterable[Trial]]


def collect(material: Material, folder: Path, workers: int, worker: int) -> None:
    """Make one worker's share of the parts that `folder` lacks."""
    logging.getLogger("odessa").setLevel(logging.ERROR)
    for name, part in islice(_parts(material), worker, None, workers):
        if not (path := folder / f"{name}.pickle").exists():
            print(f"Collecting {name}", flush=True)
            trials = list(part(np.random.default_rng(zlib.crc32(name.encode()))))
            write_atomically(path, pickle.dumps(trials))


def collected(folder: Path) -> dict[str, list[Trial]]:
    """By kind of model."""
    found = defaultdict(list)
    for path in sorted(folder.glob("*.pickle")):
        for trial in pickle.loads(path.read_bytes()):
            found[trial.kind].append(trial)
    return found | {second: found[kind] for kind, second in SECOND.items()}


def _parts(material: Material) -> Iterator[tuple[str, Part]]:
    texts = [item.text for item in material.everything]
    neighbours = Neighbours(texts)
    model = starter(torch.device("cpu")).with_words(" ".join(texts).split())

    def typed(work: Callable[[Typed], Iterable[Trial]]) -> Part:
        return lambda random: work(Typed(model, material, neighbours, random))

    for number in range(_COMMAND_PARTS):
        yield f"typed-commands-{number}", typed(Typed.commands)
    for number in range(_WITHIN_PARTS):
        yield f"typed-within-talk-{number}", typed(Typed.within_talk)
    for number in range(_WAKE_PARTS):
        yield f"typed-wakes-{number}", typed(Typed.wakes)
    yield "typed-rare-words", typed(Typed.rare_words)
    voices = list(real_voices(material, np.random.default_rng(0)))
    for number, voice in enumerate(voices):
        yield f"taught-real-{number}", partial(household, voice, material)
    for number in range(_REAL_FAMILIES):
        voice = real_family(voices, np.random.default_rng(number))
        yield f"taught-real-family-{number}", partial(household, voice, material)
    for number in range(_SYNTHETIC_FAMILIES):
        voice = synthetic_family(neighbours, np.random.default_rng(number))
        yield f"taught-synthetic-family-{number}", partial(household, voice, material)
    for number in range(_SYNTHETIC_VOICES):
        voice = synthetic_voice(number, neighbours, np.random.default_rng(number))
        yield f"taught-synthetic-{number}", partial(household, voice, material)
