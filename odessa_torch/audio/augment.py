"""Copies of a take as another room, microphone or mood would give it. Every sound is generated."""

from dataclasses import dataclass

import numpy as np
from numpy.fft import irfft, rfft
from numpy.random import Generator

from odessa_torch.audio.resample import resample
from odessa_torch.audio.types import Hertz, Samples, Seconds
from odessa_torch.common.settings import within

Span = tuple[Seconds, Seconds]

_KNOTS = 12  # Points of a random frequency response, evenly spaced in pitch.


@dataclass(frozen=True)
class AugmentSettings:
    """The `[augment]` table. `noise`, `reverb` and `narrowband` are shares of the copies."""

    copies: int = within(0, 0, 200)
    max_copies: int = within(1_000_000, 0, 1_000_000_000)
    speed: float = within(0.08, 0, 0.4)
    tone_db: float = within(4.0, 0, 20)
    reverb: float = within(0.6, 0, 1)
    noise: float = within(0.8, 0, 1)
    snr_db: tuple[float, float] = within((1.0, 22.0), -20, 100)
    narrowband: float = within(0.15, 0, 1)
    margin: Seconds = within(0.2, 0, 5)


def augment(
    samples: Samples, span: Span, rate: Hertz, settings: AugmentSettings, random: Generator
) -> tuple[Samples, Span]:
    """One random variation of a take, and where the speech in `span` has moved to."""
    speed = 1 + random.uniform(-settings.speed, settings.speed)
    samples = resample(samples, rate * speed, rate)
    lead, tail = (random.uniform(0, settings.margin, 2) * rate).astype(int)
    samples = np.pad(samples - samples.mean(), (lead, tail))
    start, end = (time / speed + lead / rate for time in span)

    length, size = len(samples), _fft_size(len(samples) + rate // 2)
    hertz = np.linspace(0, rate / 2, size // 2 + 1, dtype=np.float32)
    spectrum = rfft(samples, size) * _random_response(hertz, settings.tone_db, random)
    if random.random() < settings.reverb:
        spectrum *= rfft(room_response(rate, random), size)
    samples = irfft(spectrum)[:length].astype(np.float32)
    if random.random() < settings.noise:
        speech = samples[min(round(start * rate), length - 2) : round(end * rate) + 2]
        loudness = speech.std() * 10 ** (
            -random.uniform(min(settings.snr_db), max(settings.snr_db)) / 20
        )
        samples += np.float32(loudness) * household_noise(length, rate, random)
    if random.random() < settings.narrowband:
        passed = np.clip((random.uniform(3_700, 4_000) - hertz) / 200, 0, 1)
        samples = irfft(rfft(samples, size) * passed)[:length].astype(np.float32)
    return samples, (start, end)


def room_response(rate: Hertz, random: Generator) -> Samples:
    """A direct path, then noise that decays faster at high frequencies (Polack's model)."""
    decay: Seconds = random.uniform(0.15, 0.9)  # to fall by 60 dB
    times = np.arange(round(min(decay, 0.5) * rate), dtype=np.float32) / rate
    noise = random.standard_normal(len(times), np.float32)
    low = np.convolve(noise, np.hanning(rate // 2_000 + 2) / (rate / 4_000), "same")
    damping = random.uniform(1, 2)
    tail = low * 1e-3 ** (times / decay) + (noise - low) * 1e-3 ** (damping * times / decay)
    tail[: round(random.uniform(0.002, 0.012) * rate)] = 0
    tail *= 10 ** (random.uniform(-12, 4) / 20) / np.linalg.norm(tail)
    tail[0] = 1
    return tail.astype(np.float32)


def household_noise(length: int, rate: Hertz, random: Generator) -> Samples:
    """Noise of unit power and any colour: steady, swelling, clattering or humming."""
    size = _fft_size(length)
    hertz = np.linspace(0, rate / 2, size // 2 + 1, dtype=np.float32)
    white = random.standard_normal(size + 2, np.float32).view(np.complex64)
    tilt = np.maximum(hertz, 100) ** np.float32(random.uniform(-1, 0.2))
    noise = irfft(white * tilt * _random_response(hertz, 5, random))[:length]
    noise /= noise.std()
    times = np.arange(length, dtype=np.float32) / rate
    kind = random.integers(5)
    if kind == 1:
        knots = np.arange(0, times[-1] + 1, random.uniform(0.08, 0.5))
        noise *= np.interp(times, knots, random.lognormal(0, 0.7, len(knots)))
    elif kind == 2:
        envelope = np.ones(length, np.float32)
        for onset in random.integers(length, size=1 + random.poisson(3 * times[-1])):
            ring = times[: min(length - onset, rate // 2)] / random.uniform(0.005, 0.06)
            envelope[onset : onset + len(ring)] += random.uniform(2, 20) * np.exp(-ring)
        noise *= envelope
    elif kind == 3:
        pitch = 50 * 2 ** random.uniform(0, 4) * (1 + 0.1 * np.sin(random.uniform(0, 6) * times))
        phase = (2 * np.pi * np.cumsum(pitch) / rate % (2 * np.pi)).astype(np.float32)
        for harmonic in range(1, 5):
            noise += random.uniform(0, 4) * np.sin(harmonic * phase)
    return noise / noise.std()


def _random_response(hertz: Samples, spread_db: float, random: Generator) -> Samples:
    knots = np.geomspace(300, hertz[-1] + 300, _KNOTS) - 300
    steps = random.normal(0, spread_db / 3**0.5, _KNOTS + 2)
    gains = 10 ** (np.convolve(steps, np.ones(3), "valid") / 20)
    return np.interp(hertz, knots, gains).astype(np.float32)


def _fft_size(length: int) -> int:
    """The next size of the form 2^k, 1.25 * 2^k or 1.5 * 2^k."""
    quarter = 1 << max(3, length.bit_length() - 3)
    return next(size * quarter for size in (4, 5, 6, 8) if size * quarter >= length)
