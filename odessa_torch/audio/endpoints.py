"""A first guess at where the speech lies in an untrimmed take."""

import numpy as np

from odessa_torch.audio.types import Hertz, Samples, Seconds

_FRAME: Seconds = 0.02


def speech_span(samples: Samples, rate: Hertz, longest_pause: Seconds) -> tuple[Seconds, Seconds]:
    """The stretch of loud frames, with no gap over `longest_pause`, that holds the most sound.

    Choosing one stretch passes over a click, a breath or the end of the take before.
    """
    size = round(_FRAME * rate)
    frames = samples[: len(samples) // size * size].reshape(-1, size)
    # Pre-emphasis keeps rumble below fricatives.
    power = (frames[:, 1:] - 0.9 * frames[:, :-1]).var(1)
    if not power.any():
        return 0.0, len(samples) / rate
    levels = 10 * np.log10(power / power.max() + 1e-8)
    noise = np.sort(levels)[len(levels) // 10]
    threshold = min(max(noise + 8, -35), -15)
    loud = np.flatnonzero(levels > threshold)
    stretches = np.split(loud, np.flatnonzero(np.diff(loud) * _FRAME > longest_pause) + 1)
    best = max(stretches, key=lambda stretch: (levels[stretch] - threshold).sum())
    return float(best[0] * _FRAME), float((best[-1] + 1) * _FRAME)
