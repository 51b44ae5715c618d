"""What speaks for and against a match, as numbers. The decision weighs them."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_LEAST_HABIT = 1.0  # Takes that match each other even worse earn their phrase no more leniency.
_BEST_STATE = 5.0  # A state's ratio counts up to this, so a perfect vowel cannot carry a score.
_STRETCHES = np.array([0, 3, 6, 10, 15, 21, 28, 36, 46, 60, 80, 110, 160])  # frames from the phrase
_FAINTEST = -35.0  # dB below the phrase
_LOUD, _SOFT = 5.0, 13.0  # dB below the phrase
_FLOOR_FRAMES = 10

AROUND = 4 * (len(_STRETCHES) - 1)
"""How many numbers describe each side of a phrase."""


class Trace(NamedTuple):
    """The best path through one clip, from its first word to its last."""

    fits: dict[str, np.ndarray]  # this and the next five have a row for each step
    states: np.ndarray
    spoken: np.ndarray  # whether the state belongs to a word
    times: np.ndarray  # the frame, since a path may skip a pause
    durations: np.ndarray  # how many frames the state usually lasts
    centres: np.ndarray | None  # the summary that the state expects
    levels: np.ndarray  # this and the next three have a row for each frame, as in a Sound
    speech: np.ndarray
    certainty: np.ndarray
    summaries: np.ndarray | None
    habits: tuple[float, ...]  # the usual scores of the user's held-out takes, if there are any


class Evidence(NamedTuple):
    states: dict[str, np.ndarray]  # a number for each state on the path
    around: np.ndarray  # (2, stretches, 4): what is heard before the phrase, and after it
    facts: dict[str, float]  # of the whole


def measure(trace: Trace) -> Evidence:
    """Numbers are by state, not by frame, so that a sound which is missing counts in full."""
    starts = np.flatnonzero(np.diff(trace.states, prepend=-1))
    frames, spoken = np.diff(starts, append=len(trace.states)), trace.spoken[starts]
    level = 10 * np.log10(np.mean(10 ** (trace.levels[trace.times].astype(float) / 10)) + 1e-20)
    levels = (trace.levels - level).clip(_FAINTEST, 10)
    floor = sliding_window_view(levels, min(_FLOOR_FRAMES, len(levels))).max(1).min()

    def mean(values: np.ndarray) -> np.ndarray:
        return (np.add.reduceat(values, starts).T / frames).T

    usual = trace.durations[starts].clip(min=1)
    pace = np.log(frames[spoken].sum() / usual[spoken].sum())
    states = {name: mean(fit) for name, fit in trace.fits.items()}
    states |= {
        f"{name}, best": np.maximum.reduceat(fit, starts) for name, fit in trace.fits.items()
    }
    states |= {
        "spoken": spoken,
        "frames": np.log(frames),
        "stretch": (np.log(frames / usual) - pace) * spoken,
        "level": mean(levels[trace.times]),
        "speech": mean(trace.speech[trace.times]),
        "certainty": mean(trace.certainty[trace.times]),
    }
    if trace.centres is not None and trace.summaries is not None:
        states |= _distances(mean(trace.summaries[trace.times]), trace.centres[starts], spoken)

    facts = {name: states[name][spoken].clip(max=_BEST_STATE).mean() for name in trace.fits}
    facts |= {"size": np.log(spoken.sum()), "pace": pace, "noise": floor}
    habits = np.maximum(trace.habits, _LEAST_HABIT) if trace.habits else (0, 0)
    facts |= {"own habit": habits[0], "tandem habit": habits[1], "no habit": not trace.habits}
    around = _around(trace, levels, floor)
    return Evidence(states, around, {name: float(x) for name, x in facts.items()})


def _distances(
    heard: np.ndarray, expected: np.ndarray, spoken: np.ndarray
) -> dict[str, np.ndarray]:
    """A score only says that a sound is wrong. These say how wrong: a T for a D, or for an O.

    An accent or a microphone moves all sounds alike, so one distance leaves that shift out.
    """
    errors = heard - expected
    sizes = np.linalg.norm(heard, axis=1), np.linalg.norm(expected, axis=1)
    found = {
        "distance": np.linalg.norm(errors, axis=1),
        "own distance": np.linalg.norm(errors - errors[spoken].mean(0), axis=1),
        "angle": (heard * expected).sum(1) / (sizes[0] * sizes[1] + 1e-6),
        "heard": sizes[0],
        "expected": sizes[1],
    }
    return {name: values * spoken for name, values in found.items()}


def _around(trace: Trace, levels: np.ndarray, floor: float) -> np.ndarray:
    """Means over ever longer stretches to each side. Beyond the clip, the room is quiet."""
    loud, soft = (((levels + below) / 6 + 0.5).clip(0, 1) for below in (_LOUD, _SOFT))
    heard = np.stack([levels, trace.speech, trace.speech * loud, trace.speech * soft], axis=1)
    sides = np.zeros((2, _STRETCHES[-1], heard.shape[1]), np.float32)
    sides[..., 0] = floor
    for side, own in zip(
        sides, (heard[: trace.times[0]][::-1], heard[trace.times[-1] + 1 :]), strict=True
    ):
        side[: len(own)] = own[: len(side)]
    return np.add.reduceat(sides, _STRETCHES[:-1], axis=1) / np.diff(_STRETCHES)[:, None]
