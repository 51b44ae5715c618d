"""python -m benchmarks.speed [train] [mixtures] [score]

Each engine runs in a process of its own, so that its peak memory is its own. The time is the best
of up to five runs, and leaves out imports.
"""

import multiprocessing
import sys

import numpy as np

from benchmarks.common import corpus, row, table, wanted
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


def main() -> None:
    hmmlearn = ["hmmlearn scaling", "hmmlearn log"]
    train, both = ["fsdd/train"], ["fsdd/train", "fsdd/test"]
    parts = {
        "train": (f"{ITERATIONS} EM iterations", "train", train, 1, hmmlearn, 1e-4),
        # GMMHMM takes variances about the old means, so its steps differ slightly from EM's.
        "mixtures": (f"The same, {MIXTURES} mixtures", "train", train, MIXTURES, hmmlearn, 2e-2),
        "score": ("3,000 clips, 10 models", "score", both, 1, hmmlearn, 1e-4),
    }
    table(
        "Work", "Engine", "Seconds", "Odessa is", "Peak MB (of it, the work)", "Answers differ by"
    )
    for part in wanted(list(parts), sys.argv[1:]):
        title, job, manifests, components, peers, tolerance = parts[part]
        work, ours = _work(manifests, components), None
        for engine in ["odessa", *peers]:
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                try:
                    found = pool.apply(measure, (engine, job, work))
                except ValueError as error:  # hmmlearn's scaling can underflow
                    if ours is None:
                        raise
                    row(title, engine, f"fails: {error}", "", "", "")
                    continue
            ours = ours or found
            difference = np.abs(found.answer / ours.answer - 1).max()
            comparison = [f"{found.seconds / ours.seconds:.1f}x as fast", f"{difference:.0e}"]
            ratio, differs = ["", ""] if found is ours else comparison
            memory = f"{found.megabytes:.0f} ({found.added_megabytes:.0f})"
            row(title, engine, f"{found.seconds:.3f}", ratio, memory, differs)
            if not difference <= tolerance:
                raise SystemExit(f"{engine} and Odessa disagree.")


if __name__ == "__main__":
    main()
