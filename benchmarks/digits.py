"""The FSDD splits, and digit strings spliced from its clips."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import soundfile

from odessa_torch.audio.files import read_clip
from odessa_torch.corpus.utterance import Utterance

Split = tuple[list[Utterance], list[Utterance]]

RATE = 8_000


def take_number(item: Utterance) -> int:
    return int(item.path.stem.rsplit("_", 1)[1])


def speakers(clips: Sequence[Utterance]) -> list[str]:
    return sorted({item.speaker for item in clips})


def leave_one_out(clips: Sequence[Utterance]) -> Iterator[Split]:
    for name in speakers(clips):
        yield [u for u in clips if u.speaker != name], [u for u in clips if u.speaker == name]


def few_takes(clips: Sequence[Utterance], train: range, test: range) -> Iterator[Split]:
    for name in speakers(clips):
        own = [item for item in clips if item.speaker == name]
        yield (
            [u for u in own if take_number(u) in train],
            [u for u in own if take_number(u) in test],
        )


def strings(clips: Sequence[Utterance], folder: Path, count: int) -> list[Utterance]:
    """Strings of 3 to 7 digits of one speaker, 0 to 200 ms apart.

    The gaps of every other string are digital silence, and those of the rest are faint noise.
    """
    random, names, made = np.random.default_rng(0), speakers(clips), []
    for number in range(count):
        own = [item for item in clips if item.speaker == names[number // 2 % len(names)]]
        chosen = [own[index] for index in random.integers(len(own), size=random.integers(3, 8))]
        parts: list[np.ndarray] = []
        for item in chosen:
            samples = read_clip(item.path, RATE)
            level = 0.01 * samples.std() * (number % 2)
            parts += [samples, random.normal(0, level, random.integers(RATE // 5 + 1))]
        soundfile.write(folder / f"{number}.wav", np.concatenate(parts), RATE, "PCM_16")
        made.append(Utterance(folder / f"{number}.wav", " ".join(item.text for item in chosen)))
    return made
