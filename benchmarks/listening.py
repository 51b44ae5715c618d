"""The assistant through its streaming path at default settings, beside PocketSphinx.

python -m benchmarks.listening [odessa] [pocketsphinx] [memory]
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
import torch

from benchmarks.common import PHRASE_SETS, corpus, first_takes, row, share, table, train, wanted
from benchmarks.sessions import (
    Listener,
    Pair,
    background,
    in_rooms,
    odessa_listener,
    pairs,
    recordings,
    split_wakes,
    tally,
    wakes,
)
from odessa_torch.audio.files import read_clip
from odessa_torch.audio.types import LIVE_RATE
from odessa_torch.checkpoint import save_model
from odessa_torch.model import Model

Factory = Callable[[str, int], Listener | None]
"""A listener for a training manifest and a number of takes, or None if it cannot have one."""

_COMPUTER = "computer/train"
_SPEAKERS = [f"phrases/{name}" for name in dict.fromkeys(PHRASE_SETS.values())]


@cache
def _model(manifest: str, takes: int) -> Model:
    recipe = "words" if manifest == _COMPUTER else "odessa"
    return train(recipe, first_takes(corpus(manifest), takes))


def _odessa(manifest: str, takes: int) -> Listener:
    return odessa_listener(_model(manifest, takes))


@cache
def _pocketsphinx(manifest: str, takes: int) -> Listener | None:
    from benchmarks.pocketsphinx_peer import pocketsphinx_listener

    if manifest == _COMPUTER:
        return pocketsphinx_listener("computer", [])
    if manifest != _SPEAKERS[0]:
        return _pocketsphinx(_SPEAKERS[0], takes)
    commands = sorted({item.text for item in corpus(manifest)} - {"odessa"})
    return pocketsphinx_listener("odessa", commands) if takes == 10 else None


def measure(factory: Factory) -> Iterator[tuple[str, str]]:
    """The rows of the table for one engine."""

    def on_pairs(takes: int, make: Callable[..., list[Pair]]) -> tuple[str, list[float]]:
        listeners = {test: factory(f"phrases/{own}", takes) for test, own in PHRASE_SETS.items()}
        result = tally(
            (listen, make(*split_wakes(corpus(f"phrases/{test}"))))
            for test, listen in listeners.items()
            if listen
        )
        if not result.total:
            return "", []
        right, wrong = (share(count, result.total) for count in result[:2])
        return f"{right} right, {wrong} wrong", result.delays

    outcome, delays = on_pairs(10, pairs)
    yield "Wake, then command", outcome
    yield "In one breath (0.1 s apart)", on_pairs(10, partial(pairs, gap=0.1))[0]
    yield "Three takes a phrase", on_pairs(3, pairs)[0]
    yield "In `rooms/` with `noise/` at 10 dB", on_pairs(10, lambda *t: in_rooms(pairs(*t)))[0]
    middle, late = np.nanquantile(delays, [0.5, 0.95]) * 1000
    yield "End of speech to event", f"median {middle:.0f} ms, 95% within {late:.0f} ms"

    # One listener that serves both speakers is woken by the first.
    own = {listen: name for name in _SPEAKERS[::-1] if (listen := factory(name, 10))}
    began = time.process_time()
    woke = [wakes(listen, background()) for listen in own]
    load = (time.process_time() - began) / len(own) / (len(background()) / LIVE_RATE)
    yield "Wakes in 55 minutes of talk, for each model", ", ".join(map(str, woke))
    yield "Share of a core on that talk", f"{load:.2%}"
    noise = np.concatenate(recordings("noise"))
    yield "Wakes in `noise/`, for each model", ", ".join(str(wakes(each, noise)) for each in own)
    acted = tally(
        (listen, pairs(split_wakes(corpus(name.replace("train", "test")))[0], corpus("words")))
        for listen, name in own.items()
    )
    yield "`words/` after a wake", f"{share(acted.total - acted.wrong, acted.total)} rejected"

    if computer := factory(_COMPUTER, 1_000):
        takes = [read_clip(item.path, LIVE_RATE) for item in corpus("computer/test")]
        missed = share(sum(not wakes(computer, take) for take in takes), len(takes))
        yield '"Computer"', f"{missed} missed, {wakes(computer, background())} wakes in the talk"


def memory(model: Model, hours: int = 10) -> None:
    """Pipe talk into the real command and read its resident size after each hour."""
    hour = (np.resize(background(), 3600 * LIVE_RATE).clip(-1, 1) * 32767).astype("<i2").tobytes()
    with tempfile.TemporaryDirectory() as folder:
        save_model(model, Path(folder, "model"))
        command = [sys.executable, "-m", "odessa_torch", "listen", "--input", "-"]
        command += ["--model", str(Path(folder, "model"))]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as child:
            assert child.stdin is not None
            sizes = []
            for _ in range(hours):
                child.stdin.write(hour)
                status = Path(f"/proc/{child.pid}/status").read_text()
                sizes.append(int(status.split("VmRSS:")[1].split()[0]) // 1024)
    print(f"\nResident MB after each hour of piped talk: {sizes}")


if __name__ == "__main__":
    torch.set_num_threads(1)
    engines: dict[str, Factory] = {"odessa": _odessa, "pocketsphinx": _pocketsphinx}
    for part in wanted([*engines, "memory"], sys.argv[1:]):
        if part == "memory":
            memory(_model(_SPEAKERS[0], 10))
            continue
        table("Work", part)
        for cells in measure(engines[part]):
            row(*cells)
