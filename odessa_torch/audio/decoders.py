"""Decoding a file block by block: with libsndfile, and with ffmpeg where that fails."""

import shutil
import struct
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from odessa_torch.audio.containers import TRUNCATED, check_container, mp3_states_its_length
from odessa_torch.audio.types import Hertz, Samples, Seconds
from odessa_torch.common.errors import AudioError

_BLOCK = 1 << 17  # frames
_UNKNOWN_LENGTH = 1 << 62


def decode(path: Path, limit: Seconds = float("inf")) -> Iterator[tuple[Samples, Hertz]]:
    """Yield blocks (frames, channels) with their rate, refusing more than `limit` seconds."""
    done, promised = 0, None
    with path.open("rb", buffering=0) as file:
        mended = check_container(file)
        try:
            if mended is None:
                file.seek(0)
            with soundfile.SoundFile(mended or file.fileno(), closefd=False) as sound:
                rate, frames = sound.samplerate, sound.frames
                if frames < _UNKNOWN_LENGTH:
                    check_length(frames / rate, limit)
                    promised = frames
                while done < frames:
                    block = sound.read(min(_BLOCK, frames - done), "float32", always_2d=True)
                    if not len(block):
                        break
                    done += len(block)
                    check_length(done / rate, limit)
                    yield block, rate
                if promised is None or done >= promised:
                    return
                if sound.format == "MP3" and not mp3_states_its_length(file):
                    return
                raise AudioError(TRUNCATED)
        except soundfile.LibsndfileError:
            pass
    seen = 0
    for block, rate in _ffmpeg(path, promised):
        fresh = block[max(0, done - seen) :]
        seen += len(block)
        check_length(seen / rate, limit)
        if len(fresh):
            yield fresh, rate


def check_length(duration: Seconds, limit: Seconds) -> None:
    if duration > limit:
        raise AudioError(f"it is longer than the limit of {limit:g} s for a clip. Cut it up")


def _ffmpeg(path: Path, promised: int | None) -> Iterator[tuple[Samples, Hertz]]:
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
