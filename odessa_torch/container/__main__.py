"""The image's entry point. It takes the arguments of `odessa`, or as an app finds its own."""

import logging
import os
import signal
import sys
import threading
import time
from argparse import Namespace
from pathlib import Path

from odessa_torch import cli
from odessa_torch.cli.arguments import build_parser
from odessa_torch.cli.terminal import show_log
from odessa_torch.common.errors import OdessaError
from odessa_torch.common.progress import log
from odessa_torch.container.app import app_arguments
from odessa_torch.container.health import note_address
from odessa_torch.home_assistant import client, supervisor
from odessa_torch.home_assistant.following import first_home

VOLUME = Path("/data")

_USER = 1000  # and group. The Dockerfile makes them.
_RETRY = 5.0  # seconds


def main(argv: list[str]) -> int:
    show_log(logging.INFO)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # Process 1 has no default action.
    try:
        if token := os.environ.get(supervisor.TOKEN_VARIABLE):
            argv = app_arguments(VOLUME / "options.json")
            os.environ[client.TOKEN_VARIABLE] = token
        arguments = build_parser().parse_args(argv)
        leave_root(VOLUME)
        if arguments.command == "serve":
            note_address(arguments.host, arguments.port)
            wait_for_home(arguments)
    except OdessaError as error:
        log.error("%s", error)
        return 1
    except KeyboardInterrupt:
        return 0
    return cli.main(argv)


def leave_root(volume: Path) -> None:
    """Become the volume's owner. One that belongs to root, as an app's does, is handed over first.

    That is why the image has no USER line. Where only root exists, it stays root.
    """
    if os.geteuid() != 0:
        return
    owner = volume.stat()
    user, group = (owner.st_uid, owner.st_gid) if owner.st_uid else (_USER, _USER)
    try:
        if not owner.st_uid:
            for path in [*volume.rglob("*"), volume]:
                os.lchown(path, user, group)
        os.setgroups([])
        os.setgid(group)
        os.setuid(user)
    except OSError as error:
        log.warning("cannot become an ordinary user (%s), so it runs as root.", error.strerror)


def wait_for_home(arguments: Namespace) -> None:
    """Return once there is a home to start from. On a first start, Home Assistant may be late.

    If the token is refused, it never returns. A container that exits is started again and again,
    and so many failed logins would get the host banned.
    """
    if arguments.home_assistant is None:
        return
    access = client.Access.of(arguments.home_assistant, arguments.token_file, arguments.ca_file)
    has_warned = False
    while True:
        try:
            first_home(access)
            return
        except client.RefusedError as error:
            log.error("%s Then start the container again.", error)
            threading.Event().wait()
        except client.UnreachableError as error:
            if not has_warned:
                log.warning("%s Odessa waits for it.", error)
            has_warned = True
            time.sleep(_RETRY)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
