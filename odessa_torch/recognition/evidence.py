"""What speaks for and against a match, as numbers. The decision weighs them."""

from typing import NamedTuple

import numpy as np

_LEAST_HABIT = 1.0  # Takes that match each other even worse earn their phrase no more leniency.
_ONE_VOICE = {"own habit": 2.5, "tandem habit": 4.0}  # One person's takes usually reach these.
_BEST_STATE = 5.0  # A state's ratio counts up to this, so a perfect vowel cannot carry a score.
_STRETCHES = np.array([0, 3, 6, 10, 15, 21, 28, 36, 46, 60, 80, 110, 160])  # frames from the phrase
_NEARBY = slice(2, 8)  # stretches
_FAINTEST = -35.0  # dB below the phrase
_LOUD, _SOFT = 5.0, 13.0  # dB below the phrase
_FLOOR_FRAMES = 10
_USUAL_SIZE = 30  # states of a short command

MEANT, HEARD = "phones meant", "phones heard"
AROUND = 4 * (len(_STRETCHES) - 1)
"""How many numbers describe each side of a phrase."""
JUST_AFTER = 4 * 5
"""The first so many cover the fifth of a second that has passed when a wake word is judged."""


class Trace(NamedTuple):
    """The best path through each clip of a batch. Each has at least one word."""

    fits: dict[str, np.ndarray]  # this and the next four: (batch, steps)
    states: np.ndarray
    spoken: np.ndarray  # whether the state belongs to a word
    times: np.ndarray  # the frame of each step, since a path may skip a pause
    durations: np.ndarray  # how many frames the state usually lasts
    centres: (
        np.ndarray | None
    )  # (states, BOTTLENECK): the bottleneck vector that each state expects
    meant: np.ndarray | None  # (states, ENGLISH): each state's phone, if it is an English one
    lengths: np.ndarray  # this and the next five: as in a Sound
    levels: np.ndarray
    speech: np.ndarray
    certainty: np.ndarray
    bottlenecks: np.ndarray | None
    heard: np.ndarray | None
    leads: np.ndarray  # (batch,) over the rival, in margins
    held_out_scores: np.ndarray  # (batch, 2): the usual scores of the user's held-out takes, or NaN


class Evidence(NamedTuple):
    states: dict[str, np.ndarray]  # a number, or one for each phone, for each state on the path
    around: np.ndarray  # (2, stretches, 4): what is heard before the phrase, and after it
    facts: dict[str, float]  # of the whole. The verifier adds its ratios.
    rival: "Evidence | None" = None  # the same for the next best phrase, if both are in English
    second: dict[str, float] | None = None  # the facts with a second verifier's ratios

    @property
    def narrowness(self) -> float:
        """1 if the phrase's takes are all alike, and 0 if they differ as many voices do."""
        if self.facts["no habit"]:
            return 1.0
        return min(
            float(np.interp(self.facts[name], (_LEAST_HABIT, usual), (0, 1)))
            for name, usual in _ONE_VOICE.items()
        )


class _Runs:
    """Rows in runs of equal `keys`: a path's steps by state, or states by clip."""

    def __init__(self, keys: np.ndarray) -> None:
        self.starts = np.flatnonzero(np.diff(keys, prepend=-1))
        self.sizes = np.diff(self.starts, append=len(keys))

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.starts)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return (self.sum(values).T / self.sizes).T


def measure(trace: Trace) -> list[Evidence]:
    """Numbers are by state, not by frame, so that a sound which is missing counts in full."""
    begun, ended = trace.spoken.cumsum(1) > 0, trace.spoken[:, ::-1].cumsum(1)[:, ::-1] == 0
    steps = (begun & ~ended).nonzero()  # from the first word to the last
    frames, path = (steps[0], trace.times[steps]), trace.states[steps]
    by_clip, by_state = _Runs(steps[0]), _Runs(steps[0] * (path.max() + 1) + path)
    owners, spoken = steps[0][by_state.starts], trace.spoken[steps][by_state.starts]
    in_words = _Runs(owners[spoken])

    power = by_clip.mean(10 ** (trace.levels[frames].astype(float) / 10))
    levels = (trace.levels - 10 * np.log10(power + 1e-20)[:, None]).clip(_FAINTEST, 10)
    usual = trace.durations[steps][by_state.starts].clip(min=1)
    pace = np.log(in_words.sum(by_state.sizes[spoken]) / in_words.sum(usual[spoken]))
    states = {
        "spoken": spoken,
        "frames": np.log(by_state.sizes),
        "stretch": (np.log(by_state.sizes / usual) - pace[owners]) * spoken,
        "level": by_state.mean(levels[frames]),
        "speech": by_state.mean(trace.speech[frames]),
        "certainty": by_state.mean(trace.certainty[frames]),
    }
    facts = {"size": np.log(in_words.sizes), "pace": pace, "noise": _floor(levels, trace.lengths)}
    facts["length"] = np.log((in_words.sizes / _USUAL_SIZE).clip(min=1))
    facts["speech"] = in_words.mean(states["speech"][spoken])
    for name, fit in trace.fits.items():
        states[name] = by_state.mean(fit[steps])
        states[f"{name}, best"] = np.maximum.reduceat(fit[steps], by_state.starts)
        facts[name] = in_words.mean(states[name][spoken].clip(max=_BEST_STATE))
    facts["total"] = by_clip.sum(trace.fits["own"][steps]) / in_words.sizes  # as the spotter has it
    if trace.centres is not None and trace.bottlenecks is not None:
        heard, expected = (
            by_state.mean(trace.bottlenecks[frames]),
            trace.centres[path[by_state.starts]],
        )
        shifts = in_words.mean((heard - expected)[spoken])[owners]
        states |= {name: x * spoken for name, x in _distances(heard, expected, shifts).items()}
    if trace.meant is not None and trace.heard is not None:
        states[MEANT] = trace.meant[path[by_state.starts]]
        states[HEARD] = by_state.mean(trace.heard[frames]).astype(np.float32)
    facts["own habit"], facts["tandem habit"] = np.nan_to_num(
        trace.held_out_scores.clip(_LEAST_HABIT)
    ).T
    facts |= {
        "no habit": np.isnan(trace.held_out_scores[:, 0]),
        "lead": np.arcsinh(trace.leads).clip(-4, 4),
    }

    edges = frames[1][by_clip.starts], frames[1][by_clip.starts + by_clip.sizes - 1]
    around, clips = _around(trace, levels, facts["noise"], *edges), _Runs(owners)
    # A television has quiet moments, so the floor misses it. But it is heard on both sides.
    facts["surroundings"] = around[:, :, _NEARBY, 0].max(2).min(1).clip(min=facts["noise"])
    return [
        Evidence(
            {name: values[start : start + size] for name, values in states.items()},
            sides,
            dict(zip(facts, row, strict=True)),
        )
        for start, size, sides, row in zip(
            clips.starts, clips.sizes, around, np.stack([*facts.values()], 1).tolist(), strict=True
        )
    ]


def _distances(heard: np.ndarray, expected: np.ndarray, shift: np.ndarray) -> dict[str, np.ndarray]:
    """A score only says that a sound is wrong. These say how wrong: a T for a D, or for an O.

    An accent or a microphone moves all sounds alike, so one distance leaves that `shift` out.
    """
    sizes = np.linalg.norm(heard, axis=1), np.linalg.norm(expected, axis=1)
    return {
        "distance": np.linalg.norm(heard - expected, axis=1),
        "own distance": np.linalg.norm(heard - expected - shift, axis=1),
        "angle": (heard * expected).sum(1) / (sizes[0] * sizes[1] + 1e-6),
        "heard": sizes[0],
        "expected": sizes[1],
    }


def _floor(levels: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The level that each clip's quietest tenth of a second stays under."""
    steps = np.arange(levels.shape[1])
    levels = np.where(steps < lengths[:, None], levels, _FAINTEST)
    peaks = levels.copy()
    for step in range(1, _FLOOR_FRAMES):
        np.maximum(peaks[:, :-step], levels[:, step:], out=peaks[:, :-step])
    return np.where(steps <= (lengths[:, None] - _FLOOR_FRAMES).clip(min=0), peaks, np.inf).min(1)


def _around(
    trace: Trace, levels: np.ndarray, floor: np.ndarray, first: np.ndarray, last: np.ndarray
) -> np.ndarray:
    """Means over ever longer stretches to each side. Beyond the clip, the room is quiet."""
    away = np.arange(1, _STRETCHES[-1] + 1)
    frames = np.stack([first[:, None] - away, last[:, None] + away], axis=1)
    is_heard = (frames >= 0) & (frames < trace.lengths[:, None, None])
    cells = frames + levels.shape[1] * np.arange(len(levels))[:, None, None]
    levels = np.where(is_heard, levels.take(cells, mode="clip"), floor[:, None, None])
    speech = trace.speech.take(cells, mode="clip") * is_heard
    loud, soft = (speech * ((levels + below) / 6 + 0.5).clip(0, 1) for below in (_LOUD, _SOFT))
    sums = [np.add.reduceat(x, _STRETCHES[:-1], axis=2) for x in (levels, speech, loud, soft)]
    return np.stack(sums, axis=3) / np.diff(_STRETCHES)[:, None]
