"""Any audio file or array to mono float32 samples at a chosen rate."""

import io
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile
from numpy.typing import ArrayLike

from odessa_torch.audio.decoders import check_length, decode
from odessa_torch.audio.resample import Resampler, resample
from odessa_torch.audio.types import Hertz, Samples, Seconds
from odessa_torch.common.errors import AudioError

MAX_CLIP: Seconds = 60.0
MIN_CLIP: Seconds = 0.08
LOWEST_RATE, HIGHEST_RATE = 4_000, 384_000

SUFFIXES = frozenset(
    ".wav .wave .flac .mp3 .ogg .oga .opus .m4a .mp4 .aac .webm .aif .aiff .au .caf .sph".split()  # noqa: SIM905
)


def read_clip(path: Path, rate: Hertz) -> Samples:
    """Read a whole clip, or raise an AudioError that names the file and the cause."""
    with _naming(path):
        blocks = list(decode(path, MAX_CLIP))
        if not blocks:
            raise AudioError("it holds no samples. Record it again")
        whole = blocks[0][0] if len(blocks) == 1 else np.concatenate([block for block, _ in blocks])
        return _finish(whole, blocks[0][1], rate)


def rate_of(path: Path) -> Hertz | None:
    """The file's own sample rate, or None if it cannot be read."""
    try:
        return next((rate for _, rate in decode(path)), None)
    except (AudioError, OSError):
        return None


def clip_from_array(array: ArrayLike, source_rate: Hertz, rate: Hertz) -> Samples:
    """Take samples of any numeric type, with channels on either axis, as `read_clip` would."""
    with _naming("the array"):
        samples = _as_block(array)
        check_rate(source_rate)
        check_length(len(samples) / source_rate, MAX_CLIP)
        return _finish(samples, source_rate, rate)


def stream_file(path: Path, rate: Hertz) -> Iterator[Samples]:
    """Read a file of any length in blocks."""
    with _naming(path):
        blocks = decode(path)
        first = next(blocks, None)
        if first is None:
            raise AudioError("it holds no samples. Record it again")
        check_rate(first[1])
        yield from at_rate((to_mono(block) for block, _ in chain([first], blocks)), first[1], rate)


def stream_arrays(
    chunks: Iterable[ArrayLike], source_rate: Hertz, rate: Hertz
) -> Iterator[Samples]:
    """Take a stream in chunks like `clip_from_array`'s, or as one numpy array."""
    with _naming("the array"):
        check_rate(source_rate)
        parts = [chunks] if hasattr(chunks, "shape") else chunks
        blocks = (to_mono(_as_block(part)) for part in parts if np.size(part))  # type: ignore[arg-type]
        yield from at_rate(blocks, source_rate, rate)


def from_pcm(data: bytes, width: int, channels: int) -> Samples:
    """Interleaved little-endian integers of `width` bytes. As in WAV, one byte is unsigned."""
    if width not in (1, 2, 3, 4) or channels < 1 or len(data) % (width * channels):
        raise AudioError(f"{len(data)} bytes are not {channels} channels of {width}-byte samples")
    wide = np.zeros((len(data) // width, 4), np.uint8)
    wide[:, 4 - width :] = np.frombuffer(data, np.uint8).reshape(-1, width) ^ (128 * (width == 1))
    return (wide.view("<i4").reshape(-1, channels).mean(1) / 2**31).astype(np.float32)


def stream_raw(pipe: BinaryIO) -> Iterator[Samples]:
    """Yield signed 16-bit little-endian samples as soon as they arrive."""
    read = getattr(pipe, "read1", pipe.read)
    odd = b""
    while data := read(1 << 17):
        data = odd + data
        whole = len(data) // 2
        odd = data[2 * whole :]
        yield np.frombuffer(data, "<i2", whole) / np.float32(32768)


def at_rate(blocks: Iterable[Samples], source_rate: Hertz, rate: Hertz) -> Iterator[Samples]:
    """Resample a stream."""
    resampler = Resampler(source_rate, rate)
    yield from map(resampler.feed, blocks)
    yield resampler.finish()


def wav_bytes(samples: Samples, rate: Hertz) -> bytes:
    """A 16-bit WAV file."""
    file = io.BytesIO()
    soundfile.write(file, np.clip(samples, -1, 1), rate, "PCM_16", format="WAV")
    return file.getvalue()


def to_mono(block: Samples) -> Samples:
    """Average the channels, or take the loudest if one is dead or they cancel each other."""
    if not np.isfinite(block).all():
        raise AudioError("it holds samples that are NaN or infinite. Export it again")
    if block.shape[1] == 1:
        return block[:, 0]
    mixed, powers = block.mean(1), block.var(0)
    if mixed.var() < 0.3 * powers.max():
        return np.ascontiguousarray(block[:, powers.argmax()])
    return mixed


def check_rate(rate: Hertz) -> None:
    if not LOWEST_RATE <= rate <= HIGHEST_RATE:
        raise AudioError(f"its sample rate is {rate} Hz. Use {LOWEST_RATE} to {HIGHEST_RATE} Hz")


def _as_block(array: ArrayLike) -> Samples:
    samples = np.asarray(array)
    if samples.ndim not in (1, 2) or samples.dtype.kind not in "iuf" or not samples.size:
        raise AudioError("it must hold numbers, shaped (samples,) or (samples, channels)")
    samples = samples.reshape(len(samples), -1).astype(np.float32)
    return samples.T if samples.shape[0] <= 8 < samples.shape[1] else samples


def _finish(block: Samples, source_rate: Hertz, rate: Hertz) -> Samples:
    check_rate(source_rate)
    samples = to_mono(block)
    if len(samples) < MIN_CLIP * source_rate:
        raise AudioError(f"it is too short ({len(samples) / source_rate:.3f} s). Record it again")
    low, high = samples.min(), samples.max()
    # An editor's "silence" in 16 bits is dither that never leaves the three values around zero.
    if low == high or (high - low <= 2 / 32768 and len(np.unique(samples)) <= 3):
        raise AudioError("it is silent. Check the microphone and record it again")
    return resample(samples, source_rate, rate)


@contextmanager
def _naming(source: object) -> Iterator[None]:
    try:
        yield
    except AudioError as error:
        raise AudioError(f"{source}: {error}.") from None
    except OSError as error:
        raise AudioError(f"{source}: {error.strerror or error}. Check the path.") from None
