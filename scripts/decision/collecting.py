"""Running the trials in small jobs, each of which is kept in a file once it is done."""

import pickle
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from filelock import FileLock, Timeout

from odessa_torch.common.devices import fastest_dtype
from odessa_torch.common.files import write_atomically
from odessa_torch.recognition.decision import Decision
from odessa_torch.recognition.judge import IN_DOUBT
from odessa_torch.recognition.rescoring import can_rescore, rescore
from odessa_torch.second_pass.choice import DEFAULT
from odessa_torch.second_pass.loading import SecondPass
from odessa_torch.second_pass.whisper import Whisper
from scripts.decision.fitting import Row, log_odds
from scripts.decision.foreign import ForeignTrials
from scripts.decision.taught import TaughtTrials
from scripts.decision.trials import Clip, Material
from scripts.decision.typed import TypedTrials

_JOBS = {"commands": 22, "drowned": 2, "orders": 4, "wakes": 12, "household": 100}
_SIZES = {DEFAULT: 1.0, "whisper-tiny": 0.15, "whisper-small": 0.02}  # shares of the clips
_TEXT_JOBS, _TEXTS = {DEFAULT: 16, "whisper-tiny": 4, "whisper-small": 1}, 50
_BEYOND_DOUBT = 0.1  # A corrected phrase, or a runner-up, gets the second pass there too.
_SAME_PLACE = 15  # frames


class Collector:
    def __init__(self, material: Material) -> None:
        self._material = material
        order = sorted((n / count, kind, n) for kind, count in _JOBS.items() for n in range(count))
        self._paths = [material.folder / f"{kind}-{n}.trials" for _, kind, n in order]

    def first_pass(self) -> list[Row]:
        jobs = {path: partial(self._clips, path.stem) for path in self._paths}
        return [row for path, clips in _done(jobs) for own in _rows(path, clips) for row in own]

    def second_pass(self, first: Decision) -> list[Row]:
        """The trials that the `first` decision leaves in doubt again, and the searches of text."""
        jobs: dict[Path, Callable[[], list[Row]]] = {
            path.with_suffix(f".{name}"): partial(_rescored, path, first, name)
            for name in _SIZES
            for path in self._paths
        }
        for name, count in _TEXT_JOBS.items():
            paths = (self._material.folder / f"{name}-{n}.texts" for n in range(count))
            jobs |= {path: partial(self._texts, path, name) for path in paths}
        return [row for _, rows in _done(jobs) for row in rows]

    def _clips(self, job: str) -> list[Clip]:
        kind, number = job.split("-")
        random = np.random.default_rng([zlib.crc32(kind.encode()), int(number)])
        found = getattr(self._taught if kind == "household" else self._typed, kind)(random)
        return [clip._replace(audio=clip.audio.astype(np.float16)) for clip in found]

    def _texts(self, path: Path, name: str) -> list[Row]:
        trials = ForeignTrials(self._material, self._typed)
        clips = [*trials.texts(_whisper(name), _random(path), _TEXTS)]
        return [row._replace(second_pass=name) for own in _rows(path, clips) for row in own]

    @cached_property
    def _typed(self) -> TypedTrials:
        return TypedTrials(self._material)

    @cached_property
    def _taught(self) -> TaughtTrials:
        return TaughtTrials(self._material)


def _rows(path: Path, clips: list[Clip]) -> Iterator[list[Row]]:
    for number, clip in enumerate(clips):
        yield [Row((path.stem, number, n), clip.speaker, x) for n, x in enumerate(clip.trials)]


def _rescored(path: Path, first: Decision, name: str) -> list[Row]:
    clips, random, found = pickle.loads(path.read_bytes()), _random(path), []
    for clip, rows in zip(clips, _rows(path, clips), strict=True):
        places = defaultdict[tuple[int, int], list[Row]](list)
        is_chosen = random.random() < _BEYOND_DOUBT
        for row, odds in zip(rows, log_odds(first, rows), strict=True):
            (low, high), one = IN_DOUBT[row.trial.role], row.trial.hypothesis
            if can_rescore(one) and (low < odds < high or (is_chosen and odds > 2 * low)):
                span = one.first, one.end
                near = (x for x in places if np.abs(np.subtract(x, span)).max() < _SAME_PLACE)
                places[next(near, span)].append(row)
        if random.random() < _SIZES[name]:
            for own in places.values():
                audio, given = clip.audio.astype(np.float32), [x.trial.hypothesis for x in own]
                for row, one in zip(own, rescore(_whisper(name), audio, given, "en"), strict=True):
                    if one.evidence != row.evidence:
                        found.append(Row(*row[:2], row.trial._replace(hypothesis=one), name))
    return found


@cache
def _whisper(name: str) -> Whisper:
    whisper = SecondPass(name, torch.device("cpu")).whisper()
    assert whisper is not None
    for part in filter(None, (whisper.model, whisper.adapter)):
        part.to(fastest_dtype(torch.device("cpu")))  # It moves a score by about 0.02.
    return whisper


def _random(path: Path) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(path.name.encode()))


def _done(jobs: Mapping[Path, Callable[[], Any]]) -> Iterator[tuple[Path, Any]]:
    """First do the jobs that no other process is doing, and then wait for those."""
    for timeout in (0, -1):
        for path, job in jobs.items():
            try:
                with FileLock(f"{path}.lock", timeout):
                    if not path.exists():
                        write_atomically(path, pickle.dumps(job()))
                        print("done:", path.name, flush=True)
            except Timeout:
                continue
    return ((path, pickle.loads(path.read_bytes())) for path in jobs)
