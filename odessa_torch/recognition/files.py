"""Running a batched computation over many files, in bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TypeVar

from odessa_torch.audio.files import read_clip
from odessa_torch.audio.types import Samples
from odessa_torch.common.devices import batch_factor
from odessa_torch.common.errors import AudioError
from odessa_torch.common.progress import progress
from odessa_torch.common.threads import parallel_map
from odessa_torch.corpus.reading import BATCH_FRAMES, batches
from odessa_torch.model import Model

T = TypeVar("T")

_BATCH_SCORES = 1_500_000  # the most scores that a batch holds on a CPU


def map_files(
    work: Callable[[list[int], list[Samples]], Sequence[T | None]],
    paths: Sequence[Path],
    model: Model,
    width: int,
) -> Iterator[T | AudioError]:
    """Yield, in the order of `paths`, each file's answer or the reason why it has none.

    `work` gets a batch's positions in `paths` and its clips. It answers None for a clip that is too
    short. `width` is how many scores it keeps for each frame; wide work gets smaller batches.
    """
    features = model.features
    limit = min(BATCH_FRAMES, _BATCH_SCORES // width) * batch_factor(model.device)
    answers: dict[int, T | AudioError] = {}

    def readable() -> Iterator[tuple[int, Samples]]:
        for index, path in enumerate(progress(paths, "Scoring", "file")):
            try:
                yield index, read_clip(path, features.sample_rate)
            except AudioError as error:
                answers[index] = error

    def answer(batch: list[tuple[int, Samples]]) -> Iterator[tuple[int, T | None]]:
        indices = [index for index, _ in batch]
        return zip(indices, work(indices, [clip for _, clip in batch]), strict=True)

    done = 0
    batched = batches(readable(), lambda item: features.frames(len(item[1])), limit)
    for answered in parallel_map(answer, batched, model.device):
        for index, found in answered:
            answers[index] = too_short(paths[index]) if found is None else found
        while done in answers:
            yield answers.pop(done)
            done += 1
    yield from (answers[index] for index in range(done, len(paths)))


def too_short(source: object) -> AudioError:
    return AudioError(f"{source}: it is too short for the model's states. Record it again.")
