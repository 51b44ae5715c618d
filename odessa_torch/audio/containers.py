"""Checks on audio containers that the decoder does not make.

libsndfile reads a truncated file short and a WAV with a zero data length as empty, both silently.
"""

import io
import struct
from typing import BinaryIO

from odessa_torch.common.errors import AudioError

TRUNCATED = "the file is truncated. Copy or record it again"

_STREAMED = 0x7FFF0000  # Writers that cannot seek leave 0 or a huge number as the data length.
_OGG_PAGE = 27 + 255 + 255 * 255


def check_container(file: BinaryIO) -> BinaryIO | None:
    """Raise if the file is empty or cut short. Return a mended view of it if it needs one."""
    size = file.seek(0, io.SEEK_END)
    file.seek(0)
    head = file.read(12)
    if not head:
        raise AudioError("the file is empty. Record it again")
    if head[:4] == b"RIFF" and head[8:] == b"WAVE":
        return _check_wav(file, size)
    if head[:4] == b"OggS":
        _check_ogg(file, size)
    return None


def mp3_states_its_length(file: BinaryIO) -> bool:
    """Without a Xing or Info frame, an MP3's length is only an estimate from its bit rate."""
    file.seek(0)
    head = file.read(10)
    if head[:3] == b"ID3":
        file.seek(
            10 + sum(byte << shift for byte, shift in zip(head[6:], (21, 14, 7, 0), strict=False))
        )
    frame = file.read(64)
    return b"Xing" in frame or b"Info" in frame


def _check_wav(file: BinaryIO, size: int) -> BinaryIO | None:
    while len(header := file.read(8)) == 8:
        name, length = struct.unpack("<4sI", header)
        if name == b"data":
            present = size - file.tell()
            if length == 0 and present:
                return io.BufferedReader(_Patched(file, file.tell() - 4, b"\xff" * 4))
            if present < length < _STREAMED:
                raise AudioError(TRUNCATED)
            return None
        file.seek(length + length % 2, io.SEEK_CUR)
    raise AudioError(TRUNCATED)


def _check_ogg(file: BinaryIO, size: int) -> None:
    """The last page must be whole and carry the end-of-stream flag."""
    file.seek(max(0, size - _OGG_PAGE))
    tail = file.read()
    page = tail[tail.rfind(b"OggS\0") :]
    if len(page) < 27 or not page[5] & 4 or len(page) < 27 + page[26] + sum(page[27:][: page[26]]):
        raise AudioError(TRUNCATED)


class _Patched(io.RawIOBase):
    """A file that reads with `patch` in place of its bytes at `position`."""

    def __init__(self, file: BinaryIO, position: int, patch: bytes) -> None:
        self._file, self._position, self._patch = file, position, patch
        file.seek(0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: "memoryview") -> int:  # type: ignore[override]
        start = self._file.tell()
        data = bytearray(self._file.read(len(buffer)))
        for index, byte in enumerate(self._patch, self._position - start):
            if 0 <= index < len(data):
                data[index] = byte
        buffer[: len(data)] = data
        return len(data)
