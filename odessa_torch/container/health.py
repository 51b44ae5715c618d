"""The image's health check: `python -m odessa_torch.container.health` fails unless `serve` answers.

It does not import torch, so it is quick.
"""

import socket
import sys
import tempfile
from pathlib import Path

from wyoming.event import read_event, write_event
from wyoming.ping import Ping, Pong

_PATIENCE = 10.0  # seconds


def note_address(host: str, port: int) -> None:
    """Tell later checks where the server is to listen."""
    _address_file().write_text(f"{'localhost' if host in ('', '0.0.0.0', '::') else host} {port}")


def problem() -> str | None:
    try:
        host, port = _address_file().read_text().split()
        with socket.create_connection((host, int(port)), _PATIENCE) as link:
            stream = link.makefile("rwb")
            write_event(Ping().event(), stream)  # type: ignore[arg-type]
            answer = read_event(stream)  # type: ignore[arg-type]
    except OSError as error:
        return f"Odessa does not answer ({error}). See its log."
    return None if answer and Pong.is_type(answer.type) else f"Odessa answers a ping with {answer}."


def _address_file() -> Path:
    return Path(tempfile.gettempdir(), "odessa-address")


if __name__ == "__main__":
    sys.exit(problem())
