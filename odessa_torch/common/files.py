"""Writing files so that a failure or an interruption loses nothing."""

import os
import tempfile
import time
import uuid
from contextlib import suppress
from pathlib import Path

from odessa_torch.common.errors import OdessaError

_LONGEST_WRITE = 600.0  # seconds


def write_atomically(path: Path, data: bytes, replace: bool = True) -> bool:
    """Put `data` at `path` in one step: readers see the old file or the new, whole.

    Unless `replace` is set, a file that is already there stays, and the answer is False.
    """
    target = path.resolve()
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if not replace and target.exists():
                return False
            partial.replace(target)
            return True
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise _cannot_write(path, error) from None


def clear_partial_files(folder: Path, age: float = 0.0) -> None:
    """Remove what `write_atomically` left when it was killed, at least `age` seconds ago."""
    with suppress(OSError):
        for path in folder.glob(".*.partial"):
            if not age or time.time() - path.stat().st_mtime > age:
                path.unlink()


def check_writable(path: Path) -> None:
    """Fail now, not after long work, if `path` cannot be written."""
    if path.is_dir():
        raise OdessaError(f"{path}: is a folder. Give the name of a file.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise _cannot_write(path, error) from None
    clear_partial_files(path.parent, _LONGEST_WRITE)


def _cannot_write(path: Path, error: OSError) -> OdessaError:
    return OdessaError(f"{path}: cannot be written ({error.strerror}). Choose another place.")
