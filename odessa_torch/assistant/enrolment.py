"""Recording a user's takes (examples of a phrase): prompt, find the endpoints, check, save."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import NamedTuple, Protocol

import numpy as np
import torch

from odessa_torch.assistant.takes import TakeFolder
from odessa_torch.audio.detector import Detector
from odessa_torch.audio.endpoints import PHRASE_PAUSE, is_clipped, speech_span
from odessa_torch.audio.files import read_clip
from odessa_torch.audio.ring_buffer import BLOCK
from odessa_torch.audio.types import LIVE_RATE, Samples, Seconds
from odessa_torch.common.errors import AudioError, OdessaError
from odessa_torch.recognition.frame_scores import FrameScorer, starter

_SPEECH_TIMEOUT: Seconds = 6.0  # to wait for speech before asking again
_LONGEST: Seconds = 6.0
_SHORTEST_BLOCKS = 3  # Anything shorter is a click.
_CLEAR_DB = 20.0  # How far a take's strongest bands must rise above the room.
_ODD_RATIO = 1.8  # A take this many times longer or shorter than the earlier ones is refused.
_ATTEMPTS = 3  # at one take, after which a fault that is not fatal is let through


class Screen(Protocol):
    """The display that prompts the user and shows the input level."""

    def prompt(self, text: str, number: int, takes: int) -> None: ...
    def level(self, decibels: float, in_speech: bool) -> None: ...
    def note(self, message: str) -> None: ...


class Fault(NamedTuple):
    """What is wrong with a take, as advice to the user."""

    advice: str
    is_fatal: bool = False  # If not, it is taken as the user's way of speaking when it persists.


class Enrolment:
    """Asks for the takes that a folder still lacks, a round of all phrases at a time.

    Rounds vary the delivery more than repeats do, and leave an interrupted folder usable.
    """

    def __init__(
        self,
        folder: TakeFolder,
        chunks: Iterator[Samples],
        screen: Screen,
        discard_backlog: Callable[[], None] = lambda: None,
    ) -> None:
        self._folder, self._screen, self._discard_backlog = folder, screen, discard_backlog
        self._chunks = chunks
        self._detector = Detector(longest=_SPEECH_TIMEOUT + 2 * _LONGEST, hang=PHRASE_PAUSE)

    def record(self, phrases: Sequence[str], takes: int) -> None:
        for number in range(1, takes + 1):
            for text in phrases:
                if len(self._folder.takes(text)) < number:
                    path = self._folder.save_take(text, self._good_take(text, number, takes))
                    self._screen.note(f"Saved {path}")

    def record_room(self, duration: Seconds) -> None:
        """Keep what the microphone hears, such as a television, as sound to ignore."""
        heard, start = [], self._detector.time
        try:
            while self._detector.time - start < duration:
                heard.append(self._next_chunk())
                for _ in self._detector.feed(heard[-1]):
                    pass
                self._screen.level(self._detector.level, True)
        finally:
            if heard:
                self._screen.note(f"Saved {self._folder.save_ignored(np.concatenate(heard))}")

    def _good_take(self, text: str, number: int, takes: int) -> Samples:
        earlier = []
        for path in self._folder.takes(text):
            with suppress(AudioError):  # Training reports an unreadable file.
                earlier.append(read_clip(path, LIVE_RATE))
        attempt = 0
        while True:
            attempt += 1
            self._discard_backlog()
            self._screen.prompt(text, number, takes)
            samples, fault = self._listen()
            fault = fault or check_take(samples, earlier)
            if fault is None or (attempt >= _ATTEMPTS and not fault.is_fatal):
                return samples
            if attempt >= 2 * _ATTEMPTS or (attempt >= _ATTEMPTS and not len(samples)):
                raise OdessaError(f"{fault.advice} Then run enroll again: your takes are kept.")
            self._screen.note(f"{fault.advice} Once more.")

    def _listen(self) -> tuple[Samples, Fault | None]:
        detector, start, nothing = self._detector, self._detector.time, np.zeros(0, np.float32)
        silence = Fault("Nothing was heard. Check the microphone.", True)
        while True:
            for segment in list(detector.feed(self._next_chunk())):
                loud = segment.loud_since(start - BLOCK)
                if len(loud) < _SHORTEST_BLOCKS:
                    continue
                if not is_speech(segment.samples):  # The phrase may still come.
                    silence = Fault("That did not sound like speech.", True)
                elif max(block.rise for block in loud) < _CLEAR_DB:
                    return segment.samples, Fault("That was faint. Move closer or speak up.", True)
                else:
                    return segment.samples, None
            self._screen.level(detector.level, detector.in_speech)
            if detector.time - start > _SPEECH_TIMEOUT + detector.in_speech * _LONGEST:
                if detector.in_speech:
                    return nothing, Fault("The sound never stopped. Find a quieter place.", True)
                return nothing, silence

    def _next_chunk(self) -> Samples:
        chunk = next(self._chunks, None)
        if chunk is None:
            raise OdessaError("the audio ended. Run enroll again to go on: your takes are kept.")
        return chunk


def is_speech(samples: Samples) -> bool:
    return FrameScorer(starter(torch.device("cpu"))).score([samples]).has_speech


def set_bumps_aside(folder: TakeFolder) -> Iterator[Path]:
    """Move away the takes that hold no speech, and yield where they were."""
    for path in [path for text in folder.phrases for path in folder.all_takes(text)]:
        with suppress(AudioError):  # Training reports an unreadable file.
            if not is_speech(read_clip(path, LIVE_RATE)):
                folder.set_aside(path)
                yield path


def check_take(samples: Samples, earlier: Sequence[Samples]) -> Fault | None:
    """What is wrong with a take, given the earlier takes of its phrase."""
    if is_clipped(samples):
        return Fault("That was clipped. Move back or turn the input down.", True)
    duration = _duration(samples)
    if duration > _LONGEST:
        return Fault(f"That was over {_LONGEST:g} s. Say only the phrase.", True)
    if earlier:
        ratio = duration / median(map(_duration, earlier))
        if not 1 / _ODD_RATIO <= ratio <= _ODD_RATIO:
            return Fault(f"That was much {'longer' if ratio > 1 else 'shorter'} than before.")
    return None


def _duration(samples: Samples) -> Seconds:
    start, end = speech_span(samples, LIVE_RATE)
    return end - start
