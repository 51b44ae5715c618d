"""Decoding a file block by block, with soundfile (libsndfile) and PyAV (FFmpeg)."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, groupby
from pathlib import Path

import soundfile

from odessa_torch.audio.mixing import at_rate, check_rate, to_mono
from odessa_torch.audio.parts import TRUNCATED, Part, parts
from odessa_torch.audio.types import Hertz, Samples, Seconds
from odessa_torch.common.errors import AudioError, TooLongError

Blocks = Iterator[tuple[Samples, Hertz]]

# WAV, FLAC, AIFF, SPHERE and Ogg. FFmpeg drops the end of a short Vorbis stream, and gives all Opus
# at 48 kHz, which would hide that a corpus is in the telephone band.
_FOR_SOUNDFILE = (b"RIFF", b"fLaC", b"FORM", b"NIST", b"OggS")
_BLOCK = 1 << 17  # frames
_UNKNOWN_LENGTH = 1 << 62
_OVERSTATED = re.compile(r"^ *(?:data|SSND) : (\d+) \(should be (\d+)\)", re.MULTILINE)
_STREAMED = 0x7F000000  # Writers that cannot seek leave 0 or a huge number as the data's size.


def decode(path: Path, limit: Seconds = float("inf")) -> Blocks:
    """Yield blocks (frames, channels) with their rate, refusing more than `limit` seconds.

    A file of several streams gives them one after another, with the first's rate and channels.
    """
    done = 0
    blocks = chain.from_iterable(_decode_part(part, limit) for part in parts(path))
    for block, rate in _like_the_first(blocks):
        done += len(block)
        check_length(done / rate, limit)
        yield block, rate


def check_length(duration: Seconds, limit: Seconds) -> None:
    if duration > limit:
        raise TooLongError(f"it is longer than the limit of {limit:g} s for a clip. Cut it up")


def _like_the_first(blocks: Blocks) -> Blocks:
    first = None
    for (rate, channels), run in groupby(blocks, lambda item: (item[1], item[0].shape[1])):
        check_rate(rate)
        first = first or (rate, channels)
        if (rate, channels) == first:
            yield from run
        else:
            mono = at_rate((to_mono(block) for block, _ in run), rate, first[0])
            yield from ((x[:, None].repeat(first[1], 1), first[0]) for x in mono if len(x))


class _Sound(soundfile.SoundFile):
    def seekable(self) -> bool:
        """soundfile seeks after each read if it can, which is slow."""
        return False


def _decode_part(part: Part, limit: Seconds) -> Blocks:
    """PyAV goes on where soundfile stops, as it does in some real FLAC files that are whole."""
    done = promised = 0
    if part.file.read(4) in _FOR_SOUNDFILE:
        part.file.seek(0)
        # A descriptor is read faster. It is a copy, since libsndfile may close it on failure.
        source = os.dup(part.file.fileno()) if part.path else part.file
        with suppress(soundfile.LibsndfileError), _Sound(source) as sound:
            promised = _promised_frames(sound)
            check_length(promised / sound.samplerate, limit)
            while len(block := sound.read(min(_BLOCK, promised - done), "float32", True)):
                done += len(block)
                yield block, sound.samplerate
        if promised and done == promised:
            return
    from odessa_torch.audio import pyav  # It takes 0.1 s and 18 MB, so not before it is needed.

    position = 0
    for block, rate in pyav.decode_part(part):
        if len(unread := block[max(0, done - position) :]):
            yield unread, rate
        position += len(block)
    if position < promised:
        raise AudioError(TRUNCATED)


def _promised_frames(sound: soundfile.SoundFile) -> int:
    """0 if the header does not say. libsndfile notes a truncated file only in its log."""
    for stated, found in _OVERSTATED.findall(sound.extra_info):
        if int(found) < int(stated) < _STREAMED:
            raise AudioError(TRUNCATED)
    return sound.frames if sound.frames < _UNKNOWN_LENGTH else 0
