"""The sounds that tell a user that Odessa woke, has a question, or did not understand."""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np

from odessa_torch.audio.files import read_clip
from odessa_torch.audio.microphone import play
from odessa_torch.audio.types import Samples
from odessa_torch.common.errors import OdessaError
from odessa_torch.common.progress import log

_RATE = 48_000
_NOTES = {"wake": (880, 1_320), "question": (660, 660, 990), "rejected": (440, 330)}  # Hz

EVENTS = tuple(_NOTES)
"""The kinds of event that have a built-in chime."""


class Chimes:
    """Plays a file, or a few soft notes, for a kind of event, without waiting for the end."""

    def __init__(self, built_in: Collection[str], files: Mapping[str, Path | None]) -> None:
        self._sounds = {event: _notes(_NOTES[event]) for event in built_in}
        self._sounds |= {event: read_clip(path, _RATE) for event, path in files.items() if path}

    def ring(self, event: str) -> None:
        if event in self._sounds:
            try:
                play(self._sounds[event], _RATE)
            except OdessaError as error:
                log.warning("%s", error)
                self._sounds = {}


def _notes(pitches: tuple[int, ...]) -> Samples:
    times = np.arange(round(0.07 * _RATE)) / _RATE
    notes = [np.sin(2 * np.pi * pitch * times) * np.hanning(len(times)) for pitch in pitches]
    return (0.2 * np.concatenate(notes)).astype(np.float32)
