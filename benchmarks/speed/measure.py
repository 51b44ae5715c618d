"""Timing one engine. This runs in a fresh process and imports nothing but that engine."""

import time
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.speed.work import Series, Work

_REPEAT_WITHIN = 8.0  # seconds


class Measurement(NamedTuple):
    seconds: float
    megabytes: float
    added_megabytes: float
    answer: np.ndarray


def peak_megabytes() -> float:
    """Linux's high-water mark, which unlike getrusage does not inherit the parent's."""
    status = Path("/proc/self/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 1024


def measure(engine: str, job: str, work: Work | Series) -> Measurement:
    module, *options = engine.split()
    function = getattr(import_module(f"benchmarks.speed.with_{module}"), job)
    before, times = peak_megabytes(), list[float]()
    while len(times) < 5 and sum(times) < _REPEAT_WITHIN:
        began = time.perf_counter()
        answer = function(work, *options)
        times.append(time.perf_counter() - began)
    return Measurement(min(times), peak_megabytes(), peak_megabytes() - before, answer)
