"""python -m benchmarks.speed [train] [mixtures] [score] [commands] [scale]

Each engine runs in a process of its own, so that its peak memory is its own. The time is the best
of up to five runs, and leaves out imports.
"""

import multiprocessing
import sys
from typing import NamedTuple

import numpy as np

from benchmarks.common import corpus, row, table, wanted
from benchmarks.speed.commands import commands, scale
from benchmarks.speed.measure import measure
from benchmarks.speed.work import ITERATIONS, MIXTURES, Work, starting_bank
from odessa_torch.audio.files import read_clip
from odessa_torch.features import FeatureSettings, FrontEnd


def _work(manifests: list[str], components: int) -> Work:
    front_end = FrontEnd(FeatureSettings(deltas=1).narrowed())
    utterances = [item for name in manifests for item in corpus(name)]
    audio = (read_clip(item.path, front_end.settings.sample_rate) for item in utterances)
    clips = [front_end.of_clips([samples])[0][0].numpy() for samples in audio]
    labels = np.unique([item.text for item in utterances], return_inverse=True)[1]
    return Work(clips, labels, starting_bank(clips, labels, components))


class Part(NamedTuple):
    title: str
    job: str
    manifests: list[str]
    components: int
    peers: list[str]
    tolerance: float = 1e-4


_HMMLEARN = ["hmmlearn scaling", "hmmlearn log"]
_TRAIN, _ALL = ["fsdd/train"], ["fsdd/train", "fsdd/test"]
ENGINE_PARTS = {
    "train": Part(f"{ITERATIONS} EM iterations", "train", _TRAIN, 1, [*_HMMLEARN, "pomegranate"]),
    # GMMHMM takes variances about the old means, so its steps differ slightly from EM's.
    "mixtures": Part(f"The same, {MIXTURES} mixtures", "train", _TRAIN, MIXTURES, _HMMLEARN, 5e-2),
    "score": Part("3,000 clips, 10 models", "score", _ALL, 1, [*_HMMLEARN, "pomegranate"]),
}


def compare(part: Part) -> None:
    work, ours = _work(part.manifests, part.components), None
    for engine in ["odessa", *part.peers]:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            try:
                found = pool.apply(measure, (engine, part.job, work))
            except ValueError as error:
                if not engine.endswith("scaling"):
                    raise
                row(part.title, engine, "", "", "", f"it stops: {str(error).split(';')[0]}")
                continue
        ours = ours or found
        agrees = np.abs(found.answer / ours.answer - 1) <= part.tolerance
        verdict = f"{agrees.mean():.1%} agree" + ", the rest NaN" * bool(
            np.isnan(found.answer).any()
        )
        ratio, verdict = (
            ("", "") if found is ours else (f"{found.seconds / ours.seconds:.1f}x", verdict)
        )
        memory = f"{found.megabytes:.0f} ({found.added_megabytes:.0f})"
        row(part.title, engine, f"{found.seconds:.3f}", ratio, memory, verdict)
        # The others rescale probabilities, which can leave float range in a left-to-right model.
        if engine == "hmmlearn log" and not agrees.all():
            raise SystemExit(f"{engine} and Odessa disagree.")


def main() -> None:
    others = {"commands": commands, "scale": scale}
    chosen = wanted([*ENGINE_PARTS, *others], sys.argv[1:])
    if ENGINE_PARTS.keys() & chosen:
        table("Work", "Engine", "Seconds", "Odessa's lead", "Peak MB (the work's own)", "Answers")
    for name in chosen:
        compare(ENGINE_PARTS[name]) if name in ENGINE_PARTS else others[name]()


if __name__ == "__main__":
    main()
