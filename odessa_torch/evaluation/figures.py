"""Charts as self-contained SVG. All text that goes into them is escaped here."""

import base64
import struct
import zlib
from collections.abc import Mapping, Sequence
from html import escape
from math import ceil, floor, log10

import numpy as np
import torch
import torchaudio.functional as AF

from odessa_torch.audio.types import Hertz, Samples
from odessa_torch.features import FRAME_RATE
from odessa_torch.recognition.alignment import Alignment

Point = tuple[float, float]

COLOURS = ("#0b62a4", "#c2410c", "#15803d", "#7e22ce", "#a16207", "#0f766e", "#be185d")

_WIDTH, _HEIGHT, _LEFT, _TOP, _RIGHT, _BOTTOM = 560, 300, 60, 12, 16, 44
STRIP_WIDTH = 900
_PICTURE_HEIGHT, _TIER_HEIGHT = 150, 26


def line_chart(
    series: Mapping[str, Sequence[Point]], x_label: str, y_label: str, mark: Point | None = None
) -> str:
    """Named lines with a legend, and optionally one marked point."""
    points = np.array([point for line in series.values() for point in line])
    x_ticks, y_ticks = (_ticks(values.min(), values.max()) for values in points.T)

    def place(point: Point) -> Point:
        x = np.interp(point[0], [x_ticks[0], x_ticks[-1]], [_LEFT, _WIDTH - _RIGHT])
        y = np.interp(point[1], [y_ticks[0], y_ticks[-1]], [_HEIGHT - _BOTTOM, _TOP])
        return round(float(x), 1), round(float(y), 1)

    parts = []
    for tick in y_ticks:
        y = place((0, tick))[1]
        parts += [_line([(_LEFT, y), (_WIDTH - _RIGHT, y)], "#e2e8f0", 1)]
        parts += [_text(_LEFT - 6, y + 4, f"{tick:g}", "end")]
    parts += [_text(place((tick, 0))[0], _HEIGHT - _BOTTOM + 16, f"{tick:g}") for tick in x_ticks]
    parts += [_text((_LEFT + _WIDTH) / 2, _HEIGHT - 8, x_label)]
    parts += [f'<g transform="rotate(-90)">{_text((_BOTTOM - _HEIGHT) / 2, 14, y_label)}</g>']
    for number, (name, line) in enumerate(series.items()):
        colour = COLOURS[number % len(COLOURS)]
        parts.append(_line([place(point) for point in [line[0], *line]], colour, 2.5))
        if name:
            x, y = _LEFT + number % 3 * 165, _HEIGHT + 10 + number // 3 * 17
            parts += [
                _line([(x, y - 4), (x + 12, y - 4)], colour, 3),
                _text(x + 17, y, name, "start"),
            ]
    if mark:
        parts.append('<circle cx="{}" cy="{}" r="5" fill="{}"/>'.format(*place(mark), COLOURS[1]))
    legend = 17 * ceil(sum(map(bool, series)) / 3)
    return _svg(_WIDTH, _HEIGHT + legend, f"{y_label} against {x_label}", parts)


def alignment_strip(samples: Samples, rate: Hertz, tiers: Mapping[str, Alignment]) -> str:
    """A spectrogram with each alignment's states drawn over it and its words below it."""
    duration = len(samples) / rate
    scale = STRIP_WIDTH / duration
    picture = base64.b64encode(_png(_spectrogram(samples, rate))).decode()
    parts = [
        f'<image width="{STRIP_WIDTH}" height="{_PICTURE_HEIGHT}" preserveAspectRatio="none" '
        f'href="data:image/png;base64,{picture}"/>'
    ]
    for number, (name, alignment) in enumerate(tiers.items()):
        colour, top = COLOURS[number], _PICTURE_HEIGHT + 2 + number * _TIER_HEIGHT
        parts += _staircases(alignment.states, scale / FRAME_RATE, colour)
        for word in alignment.words:
            x, width = word.start * scale, (word.end - word.start) * scale
            parts.append(
                f'<rect x="{x:.1f}" y="{top}" width="{width:.1f}" height="{_TIER_HEIGHT - 4}" '
                f'fill="{colour}" fill-opacity=".12" stroke="{colour}"/>'
            )
            parts.append(_text(x + width / 2, top + 15, word.word))
        parts.append(_text(STRIP_WIDTH + 6, top + 15, name, "start", colour))
    bottom = _PICTURE_HEIGHT + len(tiers) * _TIER_HEIGHT + 14
    times = [time for time in _ticks(0, duration) if time <= duration]
    parts += [_text(time * scale, bottom, f"{time:g} s", "start") for time in times]
    parts += [_text(STRIP_WIDTH + 6, 11, f"{rate / 2000:g} kHz", "start")]
    parts += [_text(STRIP_WIDTH + 6, _PICTURE_HEIGHT - 2, "0", "start")]
    return _svg(STRIP_WIDTH + 60, bottom + 4, "Spectrogram and state alignment", parts)


def _staircases(states: np.ndarray, frame_width: float, colour: str) -> list[str]:
    """One step for each state that the path passes through, broken off in silence."""
    frames = np.flatnonzero(states >= 0)
    ranks = np.unique(states[frames], return_inverse=True)[1]
    heights = (_PICTURE_HEIGHT - 6) * (1 - ranks / max(ranks.max(initial=0), 1)) + 3
    points = np.stack([(frames + 0.5) * frame_width, heights], axis=1).round(1)
    runs = np.split(points, np.flatnonzero(np.diff(frames) > 1) + 1)
    return [_line(run.tolist(), colour, 2) for run in runs]


def _spectrogram(samples: Samples, rate: Hertz) -> np.ndarray:
    """Grey levels over 60 dB, with high frequencies at the top."""
    size, waveform = rate // 50, torch.from_numpy(np.diff(samples))
    hop = max(rate // 200, len(samples) // (2 * STRIP_WIDTH))
    power = AF.spectrogram(waveform, 0, torch.hann_window(size), size, hop, size, 2, False)
    decibels = 10 * (power / power.max().clamp(min=1e-30) + 1e-6).log10()
    return (70 - decibels * 185 / 60).clamp(0, 255).byte().flip(0).numpy()


def _png(pixels: np.ndarray) -> bytes:
    def chunk(name: bytes, data: bytes) -> bytes:
        return (
            struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        )

    header = struct.pack(">2I5B", *pixels.shape[::-1], 8, 0, 0, 0, 0)
    rows = zlib.compress(np.pad(pixels, ((0, 0), (1, 0))).tobytes())
    return (
        b"\x89PNG\r\n\x1a\n" + chunk(b"IHDR", header) + chunk(b"IDAT", rows) + chunk(b"IEND", b"")
    )


def _ticks(low: float, high: float) -> list[float]:
    """Round values that span the range."""
    high = max(high, low + 1e-2)
    unit = 10 ** floor(log10((high - low) / 6))
    step = next(unit * factor for factor in (1, 2, 5, 10) if unit * factor * 6 >= high - low)
    return [round(n * step, 6) for n in range(floor(low / step), ceil(high / step) + 1)]


def _line(points: Sequence[Sequence[float]], colour: str, width: float) -> str:
    path = " ".join(f"{x},{y}" for x, y in points)
    style = f'fill="none" stroke="{colour}" stroke-width="{width}" stroke-linecap="round"'
    return f'<polyline points="{path}" {style}/>'


def _text(x: float, y: float, text: str, anchor: str = "middle", colour: str = "#1e293b") -> str:
    style = f'text-anchor="{anchor}" fill="{colour}"'
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{escape(text)}</text>'


def _svg(width: int, height: int, title: str, parts: Sequence[str]) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" '
        f'role="img" aria-label="{escape(title)}" font-family="sans-serif" font-size="12">'
        f'<rect width="{width}" height="{height}" fill="#fff"/>{"".join(parts)}</svg>'
    )
