"""The command line's grammar."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from pathlib import Path

from odessa_torch import __version__
from odessa_torch.common.text import normalise


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(prog="odessa", description="Offline voice commands on an HMM engine.")
    parser.add_argument("--version", action="version", version=f"odessa {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, job: str, *options: Callable[[ArgumentParser], None]) -> ArgumentParser:
        sub = commands.add_parser(name, help=job, description=job, allow_abbrev=False)
        for add in options:
            add(sub)
        sub.add_argument("--device", default="auto", help="auto (default), cpu, cuda[:N] or mps")
        return sub

    train = command("train", "Train a model from recordings.")
    train.add_argument("--config", required=True, metavar="FILE", help="a recipe's file or name")
    train.add_argument("--data", type=Path, metavar="PATH", help="a manifest or labelled folder")
    train.add_argument("--out", type=Path, metavar="MODEL", help="the model file to write")
    train.add_argument("--wake", type=normalise, metavar="PHRASE", help="the wake word")

    listen = command("listen", "Wait for the wake word, then take a command.", _model, _json, _mic)
    listen.add_argument(
        "--input", metavar="FILE", help="audio file, or - for raw 16 kHz s16le mono"
    )
    listen.add_argument("--wake", type=normalise, metavar="PHRASE", help="another wake word")
    listen.add_argument(
        "--timeout", type=_number(0.1, 3600), default=5.0, metavar="SECONDS",
        help="how long to wait for a command (default 5)",
    )  # fmt: skip

    recognize = command("recognize", "Name the phrase in each file.", _model, _json, _closed)
    recognize.add_argument("audio", nargs="+", metavar="AUDIO")

    command("evaluate", "Measure a model on a labelled set.", _model, _data, _json, _closed)
    return parser


def _model(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--model", type=Path, help="a model file (default: the one you trained last)"
    )


def _data(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--data", type=Path, required=True, metavar="PATH", help="a manifest or labelled folder"
    )


def _json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")


def _closed(parser: ArgumentParser) -> None:
    parser.add_argument("--closed", action="store_true", help="always name the best phrase")


def _mic(parser: ArgumentParser) -> None:
    parser.add_argument("--mic", metavar="NAME", help="a microphone's number or part of its name")


def _number(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= float(text) <= high:
            raise ArgumentTypeError(f"must be from {low:g} to {high:g}")
        return float(text)

    return number
