"""Decoding a file block by block: with libsndfile, and with ffmpeg where that fails."""

import os
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from odessa_torch.audio.containers import TRUNCATED, sound_parts
from odessa_torch.audio.mixing import at_rate, check_rate, to_mono
from odessa_torch.audio.mp3 import mp3_states_its_length
from odessa_torch.audio.types import Hertz, Samples, Seconds
from odessa_torch.common.errors import AudioError, TooLongError

_BLOCK = 1 << 17  # frames
_UNKNOWN_LENGTH = 1 << 62


Blocks = Iterator[tuple[Samples, Hertz]]


def decode(path: Path, limit: Seconds = float("inf")) -> Blocks:
    """Yield blocks (frames, channels) with their rate, refusing more than `limit` seconds.

    A file of several streams gives them one after another, with the first's rate and channels.
    """
    done, layout = 0, None
    with path.open("rb", buffering=0) as file:
        for part in sound_parts(file):
            blocks = _decode_part(part, path if part is file else None, limit)
            for block, rate in _converted(blocks, *layout) if layout else blocks:
                done, layout = done + len(block), (rate, block.shape[1])
                check_length(done / rate, limit)
                yield block, rate


def check_length(duration: Seconds, limit: Seconds) -> None:
    if duration > limit:
        raise TooLongError(f"it is longer than the limit of {limit:g} s for a clip. Cut it up")


class _Sound(soundfile.SoundFile):
    def seekable(self) -> bool:
        """soundfile seeks after each read if it can. That is slow, and an MP3 loses frames."""
        return False


def _decode_part(part: BinaryIO, path: Path | None, limit: Seconds) -> Blocks:
    """`path` is given where the part is that whole file."""
    done, promised = 0, None
    part.seek(0)
    try:
        # libsndfile gets a descriptor of its own, since 1.2.0 closes it when it fails to open.
        with _Sound(os.dup(part.fileno()) if path else part) as sound:
            rate, frames = sound.samplerate, sound.frames
            if frames < _UNKNOWN_LENGTH:
                check_length(frames / rate, limit)
                promised = frames
            while done < frames:
                block = sound.read(min(_BLOCK, frames - done), "float32", always_2d=True)
                if not len(block):
                    break
                done += len(block)
                yield block, rate
            if promised is None or done >= promised:
                return
            if sound.format == "MP3" and not mp3_states_its_length(part):
                return
            raise AudioError(TRUNCATED)
    except soundfile.LibsndfileError:
        pass
    for block, rate in _ffmpeg(path, promised) if path else _ffmpeg_on_copy(part, promised):
        if done < len(block):
            yield block[done:], rate
        done = max(0, done - len(block))


def _converted(blocks: Blocks, rate: Hertz, channels: int) -> Blocks:
    first = next(blocks, None)
    if first is None:
        return
    blocks = chain([first], blocks)
    if (first[1], first[0].shape[1]) == (rate, channels):
        yield from blocks
        return
    check_rate(first[1])
    for samples in at_rate((to_mono(block) for block, _ in blocks), first[1], rate):
        if len(samples):
            yield samples[:, None].repeat(channels, 1), rate


def _ffmpeg_on_copy(part: BinaryIO, promised: int | None) -> Blocks:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "part")
        part.seek(0)
        with copy.open("wb") as file:
            shutil.copyfileobj(part, file)
        yield from _ffmpeg(copy, promised)


def _ffmpeg(path: Path, promised: int | None) -> Blocks:
    """Decode through a pipe in the AU format, whose short header gives rate and channels."""
    program = shutil.which("ffmpeg")
    if program is None:
        raise AudioError(
            "it is damaged, or not WAV, FLAC, MP3, Ogg or Opus. For M4A and WebM, install ffmpeg"
        )
    command = [program, "-v", "error", "-nostdin", "-protocol_whitelist", "file"]
    command += ["-i", f"file:{path.absolute()}", "-vn", "-f", "au", "-c:a", "pcm_f32be", "-"]
    frames = 0
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as process,
    ):
        assert process.stdout is not None
        if len(header := process.stdout.read(24)) == 24:
            _, offset, _, _, rate, channels = struct.unpack(">4s5I", header)
            process.stdout.read(offset - 24)
            while data := process.stdout.read(_BLOCK * 4 * channels):
                block = np.frombuffer(data, ">f4").astype(np.float32).reshape(-1, channels)
                frames += len(block)
                yield block, rate
        failed = process.wait() != 0
        errors.seek(0)
        complaint = errors.read(1 << 16)
    cut_short = any(sign in complaint for sign in (b"moov atom", b"prematurely", b"partial file"))
    if cut_short or (promised is not None and frames < promised):
        raise AudioError(TRUNCATED)
    if failed:
        raise AudioError("it is damaged, truncated or not audio. Check that it plays")
