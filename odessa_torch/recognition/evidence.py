"""The first pass's evidence: named numbers that speak for and against a hypothesis.

Each kind of score is read along the best path, state by state, so that a sound which is missing
counts in full. A wrong word spoils a few neighbouring states, while noise or an accent spoils all
of them a little. So each score gives its mean, and its worst syllable.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from odessa_torch.recognition.frame_scores import FrameScores

Evidence = dict[str, float]
"""A hypothesis's named features for the decision network. Any not measured are left out."""

Columns = Iterator[tuple[str, np.ndarray]]

SYLLABLE = 9
"""How many states in a row count as a syllable."""

_BEST_STATE = 5.0  # A state's ratio counts up to this, so a perfect vowel cannot carry a score.
_AROUND = np.array([0, 8, 20, 45, 90])  # frames from the phrase
_FAINTEST, _LOUD = -35.0, -9.0  # dB from the phrase's level
_FLOOR_FRAMES = 10


class StatePaths(NamedTuple):
    """Best paths through some clips, as (paths, steps). Each has at least one word."""

    clips: np.ndarray  # (paths,)
    states: np.ndarray
    spoken: np.ndarray  # whether the state belongs to a word
    times: np.ndarray  # the frame of each step, since a path may skip a pause
    durations: np.ndarray  # how many frames the state usually lasts
    scores: dict[str, np.ndarray]  # higher is better


class _States:
    """Turns a value for each step within words into one for each state: (paths, states)."""

    def __init__(self, paths: StatePaths) -> None:
        self.steps = rows, _ = paths.spoken.nonzero()
        keys = rows * (paths.states.max() + 1) + paths.states[self.steps]
        self._starts = np.flatnonzero(np.diff(keys, prepend=-1))
        self._frames = np.diff(self._starts, append=len(keys))
        self.counts = np.bincount(rows[self._starts])
        self._valid = np.arange(self.counts.max()) < self.counts[:, None]

    def means(self, by_step: np.ndarray) -> np.ndarray:
        return self._padded(np.add.reduceat(by_step[self.steps], self._starts) / self._frames)

    @property
    def frames(self) -> np.ndarray:
        return self._padded(self._frames)

    def mean(self, by_state: np.ndarray) -> np.ndarray:
        return (by_state * self._valid).sum(1) / self.counts

    def worst_syllable(self, by_state: np.ndarray) -> np.ndarray:
        """The lowest mean of a syllable's worth of states in a row."""
        sums, counts = np.pad(by_state.cumsum(1), ((0, 0), (1, 0))), self.counts[:, None]
        sizes = np.minimum(SYLLABLE, counts)
        ends = np.minimum(np.arange(by_state.shape[1]) + sizes, counts)
        totals = np.take_along_axis(sums, ends, 1) - np.take_along_axis(sums, ends - sizes, 1)
        return (totals / sizes).min(1)

    def _padded(self, values: np.ndarray) -> np.ndarray:
        table = np.zeros(self._valid.shape)
        table[self._valid] = values
        return table


def measure(paths: StatePaths, frames: FrameScores) -> list[Evidence]:
    states = _States(paths)
    names, columns = zip(*_fits(paths, states), *_conditions(paths, states, frames), strict=True)
    return [dict(zip(names, row, strict=True)) for row in np.stack(columns, 1).tolist()]


def _fits(paths: StatePaths, states: _States) -> Columns:
    for name, by_step in paths.scores.items():
        by_state = states.means(by_step).clip(max=_BEST_STATE)
        yield name, states.mean(by_state)
        yield f"{name}, worst syllable", states.worst_syllable(by_state)
        yield f"{name}, total", (by_step * paths.spoken).sum(1) / states.counts

    usual = states.means(paths.durations).clip(min=1)
    yield "size", np.log(states.counts)
    yield "pace", np.log(states.mean(states.frames) / states.mean(usual))


def _conditions(paths: StatePaths, states: _States, frames: FrameScores) -> Columns:
    """What the clip is like within the phrase and around it. Beyond the clip, it is quiet."""
    lengths, levels, speech, certainty = (
        part.cpu().numpy()[paths.clips]
        for part in (frames.lengths, frames.levels, frames.speech, frames.certainty)
    )
    rows, steps = np.arange(len(lengths))[:, None], np.arange(levels.shape[1])
    power = (10 ** (levels[rows, paths.times] / 10) * paths.spoken).sum(1) / paths.spoken.sum(1)
    levels = (levels - 10 * np.log10(power + 1e-20)[:, None]).clip(_FAINTEST, 10)
    loud = speech * ((levels - _LOUD) / 6 + 0.5).clip(0, 1)
    yield "noise", _floor(levels, lengths)
    yield "certainty", states.mean(states.means(certainty[rows, paths.times]))
    by_state = states.means(speech[rows, paths.times])
    yield "speech", states.mean(by_state)
    yield "speech, worst syllable", states.worst_syllable(by_state)

    first = np.where(paths.spoken, paths.times, len(steps)).min(1, keepdims=True)
    last = np.where(paths.spoken, paths.times, 0).max(1, keepdims=True)
    in_words = (loud[rows, paths.times] * paths.spoken).sum(1)
    yield (
        "speech between words",
        np.log1p((loud * (steps >= first) * (steps <= last)).sum(1) - in_words),
    )
    yield "pauses", np.log((last - first + 1)[:, 0] / paths.spoken.sum(1))

    away = np.arange(1, _AROUND[-1] + 1)
    for side, times in (("before", first - away), ("after", last + away)):
        is_heard, cells = (times >= 0) & (times < lengths[:, None]), (rows, times % len(steps))
        for name, values in (("speech", speech), ("loud speech", loud)):
            sums = np.add.reduceat(values[cells] * is_heard, _AROUND[:-1], axis=1)
            for reach, column in zip(_AROUND[1:], (sums / np.diff(_AROUND)).T, strict=True):
                yield f"{name} {side}, to {reach / 100} s", column


def _floor(levels: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The level that each clip's quietest tenth of a second stays under."""
    steps = np.arange(levels.shape[1])
    levels = np.where(steps < lengths[:, None], levels, _FAINTEST)
    peaks = levels.copy()
    for step in range(1, _FLOOR_FRAMES):
        np.maximum(peaks[:, :-step], levels[:, step:], out=peaks[:, :-step])
    return np.where(steps <= (lengths[:, None] - _FLOOR_FRAMES).clip(min=0), peaks, np.inf).min(1)
