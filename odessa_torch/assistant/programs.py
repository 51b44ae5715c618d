"""Finding the program that an action names, and stopping it."""

import contextlib
import os
import shutil
import signal
import subprocess
from collections.abc import Sequence
from pathlib import Path

from odessa_torch.audio.types import Seconds

_TASKKILL_LIMIT: Seconds = 10.0


def resolve(command: Sequence[str], folder: Path) -> tuple[str, ...]:
    """Expand `~`, and look in `folder` for a relative path that the working folder lacks."""
    program = _expanded(command[0])
    if _is_path(program) and not os.path.exists(program) and os.path.exists(folder / program):  # noqa: PTH110
        program = str((folder / program).absolute())
    homes = ("~/", f"~{os.sep}")
    return (program, *(_expanded(part) if part.startswith(homes) else part for part in command[1:]))


def fault_of(program: str, folder: Path) -> str | None:
    """Why `program` cannot be started and how to fix that, or None if it can be."""
    if shutil.which(program):
        return None
    if _is_path(program) and os.path.isfile(program):  # noqa: PTH113
        return f"{program} is not executable. Allow it with: chmod +x"
    if " " in program and shutil.which(_expanded(program.split(" ")[0])):
        return f'{program!r} is not a program. List its words apart: run = ["mpc", "play"].'
    if _is_path(program):
        return f"there is no program {program}. Check the path."
    if os.path.isfile(folder / program):  # noqa: PTH113
        return f'{program} is not on the PATH. For the one beside this file, write "./{program}".'
    return f"{program} is not on the PATH. Install it, or give its full path."


def kill(process: subprocess.Popen[bytes]) -> None:
    """Stop a program, with whatever it started."""
    if hasattr(os, "killpg"):
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL)
        return
    # Windows finds the children through their parent, so the parent must not be stopped first.
    taskkill = Path(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "taskkill.exe")
    with contextlib.suppress(OSError, subprocess.TimeoutExpired):
        command = [str(taskkill), "/F", "/T", "/PID", str(process.pid)]
        subprocess.run(command, capture_output=True, timeout=_TASKKILL_LIMIT, check=False)
    with contextlib.suppress(OSError):
        process.kill()


def _is_path(program: str) -> bool:
    return "/" in program or os.sep in program


def _expanded(text: str) -> str:
    return os.path.expanduser(text)  # noqa: PTH111  A Path would drop "./" and a closing slash.
