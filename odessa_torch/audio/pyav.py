"""Decoding with PyAV, which carries its own FFmpeg."""

from collections.abc import Iterator
from itertools import groupby, islice

import av
import numpy as np
from av.container import InputContainer

from odessa_torch.audio.parts import TRUNCATED, Part
from odessa_torch.audio.types import Hertz, Samples
from odessa_torch.common.errors import AudioError

_FRAMES_A_BLOCK = 128  # of the codec's, which hold about 1,000 samples each
_MP3_DELAY = 529  # samples, which FFmpeg takes off only if a header tells it to
_OFFLINE = {"protocol_whitelist": "file"}  # A playlist could name an address.


def decode_part(part: Part) -> Iterator[tuple[Samples, Hertz]]:
    """Yield blocks (samples, channels) with their rate."""
    part.file.seek(0)
    file = f"file:{part.path}" if part.path else part.file
    try:
        with av.open(file, "r", options=_OFFLINE, metadata_errors="ignore") as source:
            stream = source.streams.best("audio")
            if not isinstance(stream, av.AudioStream):
                raise AudioError("it holds no sound. Check that it plays")
            is_mp3 = source.format.name == "mp3" and stream.codec.canonical_name == "mp3"
            delay = _MP3_DELAY if is_mp3 and not stream.start_time else 0
            frames = _frames(source, stream, part.packets)
            for (rate, *_), run in groupby(frames, lambda x: (x.rate, x.layout, x.format.name)):
                while batch := list(islice(run, _FRAMES_A_BLOCK)):
                    yield _as_block(batch)[delay:], rate
                    delay = 0
    except av.FFmpegError:
        raise AudioError("it is damaged, truncated or not audio. Check that it plays") from None


def _frames(
    source: InputContainer, stream: av.AudioStream, promised: int
) -> Iterator[av.AudioFrame]:
    may_hold_tags, packets = source.format.name in ("mp3", "aac"), 0
    for packet in source.demux(stream):
        packets += packet.size > 0
        try:
            yield from stream.decode(packet)
        except av.InvalidDataError:
            if not may_hold_tags:
                raise
    if packets < promised:
        raise AudioError(TRUNCATED)


def _as_block(frames: list[av.AudioFrame]) -> Samples:
    """They are joined first, since a conversion costs as much as decoding one frame."""
    queue = av.AudioFifo()
    for frame in frames:
        frame.pts = None
        queue.write(frame)
    (block,) = av.AudioResampler("flt").resample(queue.read())
    return np.asarray(block.to_ndarray(), np.float32).reshape(block.samples, -1)
