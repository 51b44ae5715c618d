"""A corpus's audio, decoded once into a file that training reads at random."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import numpy as np

from odessa_torch.audio.files import read_clip
from odessa_torch.audio.types import Hertz, Samples
from odessa_torch.common import ranks
from odessa_torch.common.errors import AudioError
from odessa_torch.common.files import write_atomically
from odessa_torch.common.progress import log, progress
from odessa_torch.common.threads import parallel_map

_FULL_SCALE = 32_767


class Recordings:
    """Clips by number, as 16 bits a sample in `folder`. A file that cannot be used is empty.

    It is named in a warning, unless it is among those already `reported`.
    """

    def __init__(
        self, paths: Sequence[Path], rate: Hertz, folder: Path, reported: Collection[Path] = ()
    ) -> None:
        audio, index = folder / "audio", folder / "audio-sizes"
        if ranks.is_first() and not index.exists():
            with audio.open("wb") as file:
                sizes = [file.write(clip.tobytes()) // 2 for clip in _read(paths, rate, reported)]
            write_atomically(index, np.array(sizes, np.int64).tobytes())
        ranks.wait()
        self.sizes = np.fromfile(index, np.int64)
        self._ends = self.sizes.cumsum()
        self._samples = np.memmap(audio, np.int16, "r")

    def read(self, number: int, start: int = 0, end: int | None = None) -> Samples:
        clip = self._samples[self._ends[number] - self.sizes[number] : self._ends[number]]
        return np.asarray(clip[start:end], np.float32) * np.float32(1 / _FULL_SCALE)

    def any(self, random: np.random.Generator) -> Samples:
        return self.read(random.choice(np.flatnonzero(self.sizes)))


def _read(paths: Sequence[Path], rate: Hertz, reported: Collection[Path]) -> Iterator[np.ndarray]:
    def read(path: Path) -> np.ndarray:
        try:
            clip = read_clip(path, rate)
        except AudioError as error:
            if path not in reported:
                log.warning("skipped %s", error)
            return np.zeros(0, np.int16)
        clip = clip - clip.mean()
        return (clip * (_FULL_SCALE / np.abs(clip).max())).round().astype(np.int16)

    return iter(progress(parallel_map(read, paths), "Reading", "file", len(paths)))
