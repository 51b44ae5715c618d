"""Finding every phrase in a segment that may hold several, among other sounds."""

from dataclasses import replace

import torch

from odessa_torch.audio.resample import resample
from odessa_torch.audio.types import LIVE_RATE, Samples, Seconds
from odessa_torch.features import FRAME_RATE
from odessa_torch.recognition.decision import Judge, Result
from odessa_torch.recognition.scorer import PhraseScorer

_SHORTEST = 20  # Frames. A shorter stretch is not searched.


@torch.inference_mode()
def spot(
    scorer: PhraseScorer, judge: Judge, clip: Samples, start: Seconds = 0.0, after: Seconds = 0.0
) -> list[Result]:
    """The accepted phrases in order of time, with the nearest miss of each stretch between them.

    The clip, at LIVE_RATE, begins at `start` in a stream, and the search at `after`. The best
    accepted phrase is taken out, and what lies to either side of it is searched again.
    """
    clip = resample(clip, LIVE_RATE, scorer.model.features.sample_rate)
    first, frames = (
        max(0, round((after - start) * FRAME_RATE)),
        scorer.model.features.frames(len(clip)),
    )
    if frames - first < _SHORTEST:
        return []
    evidence = scorer.evidence(*scorer.front_end.of_clips([clip]))

    def search(low: int, high: int) -> list[Result]:
        if high - low < _SHORTEST:
            return []
        (matches,) = scorer.match(evidence.between(low, high))
        verdicts = [judge.verdict(match, matches) for match in matches if match.fits]
        if not verdicts:
            return []
        best = next((verdict for verdict in verdicts if verdict.text), verdicts[0])
        begin, end = (low + round(time * FRAME_RATE) for time in (best.start, best.end))
        offset = start + low / FRAME_RATE
        best = replace(best, start=round(best.start + offset, 3), end=round(best.end + offset, 3))
        return [*search(low, begin), best, *search(end, high)] if best.text else [best]

    return search(first, frames)
