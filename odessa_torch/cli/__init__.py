"""The `odessa` command: arguments and printing only.

Each subcommand's module is imported only when it runs, so `--help` does not wait for torch.
"""

import logging
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from odessa_torch.cli.arguments import build_parser, list_recipes
from odessa_torch.cli.terminal import show_log
from odessa_torch.common.errors import OdessaError
from odessa_torch.common.libraries import explaining_imports

_RUN_UNTIL_STOPPED = ("listen", "serve")
_MODULES = {"wrong": "correct", "missed": "correct"}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status."""
    arguments = build_parser().parse_args(argv)
    if arguments.command == "train" and not (arguments.config or arguments.sentences):
        print(list_recipes(), file=sys.stderr)
        return 2
    # By default torch's idle threads spin, which halves its speed beside any other busy program.
    os.environ.setdefault("GOMP_SPINCOUNT", "2000")
    os.environ.setdefault("KMP_BLOCKTIME", "0")
    show_log(logging.DEBUG if getattr(arguments, "verbose", False) else logging.INFO)
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    module = _MODULES.get(arguments.command, arguments.command)
    try:
        with explaining_imports():
            status: int = import_module(f"{__name__}.{module}").run(arguments)
        sys.stdout.flush()
        return status
    except OdessaError as error:
        logging.getLogger("odessa").error("%s", error)
    except KeyboardInterrupt:
        if arguments.command in _RUN_UNTIL_STOPPED:
            return 0
        logging.getLogger("odessa").error("interrupted.")
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        cause = error.strerror or str(error).rstrip(".")
        logging.getLogger("odessa").error("%s: %s.", error.filename or "the system", cause)
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 1
