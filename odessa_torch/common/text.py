"""Reading text files as people save them, and comparing phrases."""

import codecs
import unicodedata
from itertools import islice
from pathlib import Path

from odessa_torch.common.errors import OdessaError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # Starts with the UTF-16 mark, so it is tried first.
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b"))


def normalise(text: str) -> str:
    """The form in which text is compared and printed: lower case, single spaces, NFC."""
    return " ".join(unicodedata.normalize("NFC", text.translate(_INVISIBLE).lower()).split())


def read_text(path: Path, max_megabytes: int = 256) -> str:
    """Decode a UTF-8, UTF-16 or UTF-32 file, with any line ending turned into a newline.

    A legacy code page cannot be told from the bytes, so it is refused instead of guessed.
    """
    try:
        with path.open("rb") as file:
            data = b"".join(islice(iter(lambda: file.read(1 << 20), b""), max_megabytes + 1))
    except OSError as error:
        raise OdessaError(f"{path}: {error.strerror}. Check the path.") from None
    if len(data) > max_megabytes << 20:
        raise OdessaError(f"{path}: larger than {max_megabytes} MB. Is this the right file?")
    encoding = _encoding_of(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise OdessaError(
            f"{path}, line {line}: not valid {encoding.upper()}. Save the file as UTF-8."
        ) from None
    if "\0" in text:
        raise OdessaError(f"{path}: holds binary data, not text. Is this the right file?")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _encoding_of(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if data[1:4:2] == b"\0\0":
        return "utf-16-le"
    if data[0:4:2] == b"\0\0":
        return "utf-16-be"
    return "utf-8"
