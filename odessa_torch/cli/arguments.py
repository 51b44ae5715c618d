"""The command line's grammar."""

from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any, TypeVar

from odessa_torch.common.locations import RECIPES
from odessa_torch.common.normalisation import normalise
from odessa_torch.common.version import __version__

N = TypeVar("N", int, float)


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(prog="odessa", description="Offline voice commands on an HMM engine.")
    parser.add_argument("--version", action="version", version=f"odessa {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(
        name: str,
        job: str,
        *options: Callable[[ArgumentParser], None],
        computes: bool = True,
        aliases: Sequence[str] = (),
    ) -> None:
        sub = commands.add_parser(
            name, aliases=aliases, help=job, description=job, allow_abbrev=False
        )
        sub.set_defaults(command=name)
        for add in options:
            add(sub)
        if computes:
            sub.add_argument(
                "--device", default="auto", help="auto (default), cpu, cuda[:N] or mps"
            )

    judging = (_model, _second_pass, _sensitivity, _polite, _area, _verbose)
    live = (*judging, _wake, _questions, _home_assistant, _review)
    command("listen", "Wait for the wake word, then take a command.", *live, _json, _listen)
    teaching = (_enroll, _second_pass, _out, _wake, _polite, _mic)
    command("enroll", "Record your own phrases and train on them.", *teaching, aliases=["enrol"])
    command("wrong", "Teach it that its last wake or command was a mistake.", _wrong, _model)
    command("missed", "Teach it that its last rejection was a mistake.", _missed, _model)
    command("models", "List your models and their phrases.", _json, computes=False)
    command("use", "Choose the model for listen and serve.", _use, computes=False)
    training = (_train, _second_pass, _out, _wake, _polite, _lexicon, _lm)
    command("train", "Train a model from a recipe or from sentences.", *training)
    command("recognize", "Name the phrase in each file.", *judging, _json, _closed, _audio)
    command("transcribe", "Write down connected speech.", _model, _search, _json, _audio)
    command("evaluate", "Measure a model on a labelled set.", _model, _data, _evaluate, _search)
    command(
        "align", "Find when each word of a transcript was said.", _model, _data, _align, _lexicon
    )
    command(
        "lm",
        "Count an n-gram language model, or measure one.",
        _ngrams,
        _lexicon,
        _json,
        computes=False,
    )
    command("serve", "Serve Home Assistant over the Wyoming protocol.", *live, _serve)
    return parser


def list_recipes() -> str:
    """The built-in recipes, each with the first sentence of its file."""
    lines = ["Give --config with a recipe's file or one of these names, or give --sentences.", ""]
    for path in sorted(RECIPES.glob("*.toml")):
        comment = takewhile(lambda line: line.startswith("# "), path.read_text("utf-8").split("\n"))
        sentence = " ".join(line[2:] for line in comment).split(". ")[0]
        lines.append(f"  {path.stem:9} {sentence.rstrip('.')}.")
    return "\n".join(lines)


def _listen(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--input", metavar="FILE", help="a file, or - for raw 16 kHz s16le mono")
    source.add_argument("--mic", metavar="NAME", help=_MIC_HELP)
    source.add_argument("--list-mics", action="store_true", help="list the microphones and exit")
    parser.add_argument("--actions", type=Path, metavar="FILE", help="programs to run for phrases")
    parser.add_argument(
        "--timeout",
        type=_within(0.1, 3600.0),
        default=5.0,
        metavar="SECONDS",
        help="how long to wait for a command (default 5)",
    )
    parser.add_argument(
        "--pause",
        type=_within(0.1, 5.0),
        default=0.35,
        metavar="SECONDS",
        help="the silence that ends a command (default 0.35)",
    )
    parser.add_argument(
        "--follow-up",
        type=_within(0.0, 3600.0),
        default=0.0,
        metavar="SECONDS",
        help="for so long after a command, another needs no wake word",
    )
    parser.add_argument("--chime", action="store_true", help="sound on waking and on rejecting")
    parser.add_argument("--wake-sound", type=Path, metavar="FILE", help="play this on waking")
    parser.add_argument("--reject-sound", type=Path, metavar="FILE", help="play this on rejecting")


def _review(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--page",
        type=_within(0, 65_535),
        metavar="PORT",
        help="show what it hears on a page, for this computer only",
    )
    parser.add_argument(
        "--keep",
        type=_within(1, 1_000),
        metavar="N",
        help="store the audio of the last N wakes and commands, and of the last N rejections, "
        "so that mistakes can be corrected",
    )


def _wrong(parser: ArgumentParser) -> None:
    parser.add_argument(
        "event",
        nargs="?",
        choices=["wake", "command"],
        help="the last of this kind (default: either)",
    )


def _missed(parser: ArgumentParser) -> None:
    parser.add_argument("phrase", type=normalise, metavar="PHRASE", help="what was said")
    parser.set_defaults(event=None)


def _use(parser: ArgumentParser) -> None:
    choice = parser.add_mutually_exclusive_group(required=True)
    choice.add_argument("model", nargs="?", type=Path, metavar="MODEL", help="a name or a file")
    choice.add_argument("--newest", action="store_true", help="always use the one trained last")


def _enroll(parser: ArgumentParser) -> None:
    parser.add_argument(
        "phrases",
        nargs="*",
        type=normalise,
        metavar="PHRASE",
        help="a phrase to add, or a new set with its wake word first (default: the usual six)",
    )
    parser.add_argument(
        "--takes", type=_within(1, 100), default=5, help="for each phrase (default 5)"
    )
    parser.add_argument("--voice", default="", metavar="NAME", help="add another person's takes")
    parser.add_argument("--data", type=Path, metavar="FOLDER", help="where the takes are kept")
    parser.add_argument(
        "--config", default="odessa", metavar="FILE", help="the recipe to train with"
    )
    parser.add_argument(
        "--room",
        type=_within(1.0, 3600.0),
        metavar="SECONDS",
        help="also record this much of your TV or room, as sound to ignore",
    )


def _train(parser: ArgumentParser) -> None:
    parser.add_argument("--config", metavar="FILE", help="a recipe's file or name")
    parser.add_argument(
        "--sentences",
        type=Path,
        action="extend",
        nargs="+",
        default=[],
        metavar="PATH",
        help="files or folders of Home Assistant's custom sentences, or home-assistant for its own",
    )
    parser.add_argument("--language", metavar="CODE", help="that of what is typed, such as de")
    parser.add_argument("--data", type=Path, metavar="PATH", help=_DATA_HELP)
    parser.add_argument(
        "--base",
        type=Path,
        metavar="MODEL",
        help="the phone model to type phrases for, or to train further",
    )
    parser.add_argument(
        "--ignore",
        type=Path,
        action="append",
        default=[],
        metavar="PATH",
        help="a recording, or a folder of them, that must never trigger (may be repeated)",
    )
    parser.add_argument(
        "--sounds",
        type=Path,
        action="append",
        default=[],
        metavar="PATH",
        help="noise or music, or a folder of it, to mix into the takes (may be repeated)",
    )


def _evaluate(parser: ArgumentParser) -> None:
    for add in (_json, _closed, _second_pass, _sensitivity):
        add(parser)
    parser.add_argument("--connected", action="store_true", help="transcribe, whatever the labels")
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="also write a report")


def _align(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, required=True, metavar="FOLDER", help="for CTM and TextGrids"
    )


def _ngrams(parser: ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "--data", type=Path, metavar="PATH", help="a manifest, or a .txt of sentences"
    )
    source.add_argument("--lm", type=Path, metavar="FILE", help="an ARPA file to measure instead")
    parser.add_argument("--order", type=_within(1, 5), default=3, help="(default 3)")
    parser.add_argument("--smoothing", choices=["interpolated", "backoff"], default="interpolated")
    parser.add_argument("--discount", type=_within(0.01, 0.99), default=0.75, help="(default 0.75)")
    parser.add_argument("--out", type=Path, metavar="FILE", help="the ARPA file to write")
    parser.add_argument(
        "--test", type=Path, metavar="PATH", help="text to report the perplexity of"
    )


def _lexicon(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--lexicon", type=Path, metavar="FILE", help="pronunciations, a word a line"
    )


def _lm(parser: ArgumentParser) -> None:
    parser.add_argument("--lm", type=Path, metavar="FILE", help="a language model in ARPA format")


def _search(parser: ArgumentParser) -> None:
    _lm(parser)
    _lexicon(parser)
    parser.add_argument("--language-scale", type=_within(0.0, 1e4), metavar="SCALE")
    parser.add_argument("--acoustic-scale", type=_within(1e-4, 1e4), metavar="SCALE")
    parser.add_argument("--beam", type=_within(0.01, float("inf")), help="inf is exact")
    parser.add_argument(
        "--insertion-penalty", type=_within(-1e4, 1e4), metavar="COST", help="of a word"
    )


def _serve(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--host", default="127.0.0.1", help="(default 127.0.0.1: this computer only)"
    )
    parser.add_argument("--port", type=_within(0, 65_535), default=10_400, help="(default 10400)")
    parser.add_argument(
        "--zeroconf",
        nargs="?",
        const="odessa",
        metavar="NAME",
        help="announce itself, so that Home Assistant finds it",
    )
    parser.add_argument(
        "--supervisor",
        action="store_true",
        help="run as a Home Assistant app: announce itself, and show the page by ingress only",
    )
    parser.add_argument(
        "--fallback", action="store_true", help="transcribe speech that matches no sentence"
    )
    parser.add_argument(
        "--max-connections", type=_within(1, 10_000), default=100, metavar="N", help="(default 100)"
    )
    parser.add_argument(
        "--idle-timeout",
        type=_within(0.1, 1e9),
        default=600.0,
        metavar="SECONDS",
        help="after which a silent client is dropped (default 600)",
    )


def _questions(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("Questions").add_argument
    repeated: dict[str, Any] = {"action": "append", "default": []}
    names = "a phrase, intent or domain, or all (may be repeated)"
    add("--confirm", metavar="NAME", help=f"always ask before {names}", **repeated)
    add("--trust", metavar="NAME", help=f"do not guard {names}", **repeated)
    add("--no-questions", dest="questions", action="store_false", help="reject where it would ask")
    add("--yes", metavar="WORDS", help="another way to say yes, typed or enrolled", **repeated)
    add("--no", metavar="WORDS", help="another way to say no", **repeated)


def _home_assistant(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("Home Assistant").add_argument
    add("--home-assistant", metavar="URL", help="take the sentences from this home")
    add(
        "--token-file",
        type=Path,
        metavar="FILE",
        help="holds its token (default: $ODESSA_HA_TOKEN)",
    )
    add("--ca-file", type=Path, metavar="FILE", help="your own certificate, or its authority's")
    add("--language", metavar="CODE", help="(default: the home's, else the model's, else en)")
    add("--lexicon", type=Path, metavar="FILE", help="pronunciations of names, a word a line")
    several: dict[str, Any] = {"action": "extend", "nargs": "+", "default": []}
    add("--sentences", type=Path, metavar="PATH", help="your own files or folders", **several)
    add("--exclude-domain", metavar="DOMAIN", help="leave these out, such as lock", **several)


def _area(parser: ArgumentParser) -> None:
    parser.add_argument("--area", metavar="NAME", help="the room that commands are said in")


_DATA_HELP = "a manifest, or a folder that is labelled or has transcripts"
_MIC_HELP = "a microphone's number or part of its name"


def _model(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--model", type=Path, help="a file, a name from `odessa models`, or starter"
    )


def _out(parser: ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="MODEL", help="the model file to write")


def _data(parser: ArgumentParser) -> None:
    parser.add_argument("--data", type=Path, required=True, metavar="PATH", help=_DATA_HELP)


def _audio(parser: ArgumentParser) -> None:
    parser.add_argument("audio", nargs="+", metavar="AUDIO")


def _wake(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--wake", action="append", metavar="PHRASE", help="a phrase to wake on (may be repeated)"
    )


def _polite(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--polite",
        type=normalise,
        action="append",
        default=[],
        metavar="WORDS",
        help='allow this around a command, as "please" is (may be repeated)',
    )


def _mic(parser: ArgumentParser) -> None:
    parser.add_argument("--mic", metavar="NAME", help=_MIC_HELP)


def _json(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object a line")


def _closed(parser: ArgumentParser) -> None:
    parser.add_argument("--closed", action="store_true", help="always name the best phrase")


def _verbose(parser: ArgumentParser) -> None:
    parser.add_argument("--verbose", action="store_true", help="show scores beside thresholds")


def _second_pass(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--second-pass",
        type=lambda name: str(Path(name).resolve()) if name and Path(name).is_dir() else name,
        metavar="NAME",
        help="auto (default), none, whisper-tiny, whisper-base, whisper-small, "
        "a name on the Hugging Face hub, or a folder",
    )


def _sensitivity(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--sensitivity",
        type=_within(0.0, 1.0),
        default=0.5,
        metavar="0..1",
        help="higher misses less and wakes falsely more (default 0.5)",
    )
    parser.add_argument(
        "--act-at",
        type=_within(0.01, 0.99),
        metavar="CONFIDENCE",
        help="what a command needs to be accepted with no question (default 0.8 to 0.9)",
    )


def _within(low: N, high: N) -> Callable[[str], N]:
    def number(text: str) -> N:
        value = type(low)(text)
        if not low <= value <= high:
            raise ArgumentTypeError(f"must be from {low:g} to {high:g}")
        return value

    return number
