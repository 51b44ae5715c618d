"""Cutting and joining speech, and changing its pace."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from odessa_torch.audio.generated import household_noise
from odessa_torch.audio.types import LIVE_RATE, Samples, Seconds
from scripts.decision.prosody import HOP, retimed

_HOP = LIVE_RATE // 80


def stretched(speech: Samples, factor: float) -> Samples:
    """`factor` times as long, at the same pitch."""
    return retimed(speech, np.arange(0, len(speech) / LIVE_RATE, HOP / factor), LIVE_RATE)


def with_pause(speech: Samples, random: Generator) -> Samples:
    """With up to half a second of silence at a quiet place near its middle."""
    hops = speech[: len(speech) // _HOP * _HOP].reshape(-1, _HOP)
    first, end = len(hops) // 4, len(hops) * 3 // 4 + 1
    place = (first + hops[first:end].var(1).argmin()) * _HOP + _HOP // 2
    silence = np.zeros(round(random.uniform(0.15, 0.5) * LIVE_RATE), np.float32)
    return np.concatenate([speech[:place], silence, speech[place:]])


def cut(audio: Samples, start: Seconds, end: Seconds) -> Samples:
    """With its edges faded, so that it does not click."""
    clip = audio[round(start * LIVE_RATE) : round(end * LIVE_RATE)]
    fade = np.minimum(np.arange(len(clip)), np.arange(len(clip))[::-1]) / (0.01 * LIVE_RATE)
    return (clip * fade.clip(max=1)).astype(np.float32)


def under_noise(
    speech: Samples, start: Seconds, duration: Seconds, below_db: float, random: Generator
) -> Samples:
    """With a stretch turned down, and covered by a noise about as loud as the rest."""
    covered, level = speech.copy(), speech.std() * random.lognormal(0, 0.5)
    part = covered[round(start * LIVE_RATE) :][: round(duration * LIVE_RATE)]
    noise = household_noise(LIVE_RATE + len(part), LIVE_RATE, random)[: len(part)]
    part[:] = part * 10 ** (-below_db / 20) + level * noise
    return covered


def one_after_another(parts: Sequence[Samples], gaps: Sequence[Seconds]) -> Samples:
    spaced = zip(parts, [*gaps, 0.0], strict=True)
    return np.concatenate([np.pad(part, (0, round(gap * LIVE_RATE))) for part, gap in spaced])


def blend(head: Samples, tail: Samples) -> Samples:
    """Two words, joined where each has spent half of its energy, which is in a vowel."""
    first, second = (int((x**2).cumsum().searchsorted(x @ x / 2)) for x in (head, tail))
    size = min(3 * _HOP, len(head) - first, len(tail) - second)
    fade = np.linspace(0, 1, size, dtype=np.float32)
    joint = head[first:][:size] * (1 - fade) + tail[second:][:size] * fade
    return np.concatenate([head[:first], joint, tail[second + size :]])
