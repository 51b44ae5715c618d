"""`odessa models`."""

from argparse import Namespace
from datetime import datetime
from pathlib import Path
from textwrap import shorten
from typing import Any

from odessa_torch.checkpoint import load_model
from odessa_torch.cli.terminal import say, say_json
from odessa_torch.common import locations
from odessa_torch.common.errors import OdessaError


def run(arguments: Namespace) -> int:
    own, pinned = locations.own_models(), locations.pinned_model()
    used = locations.default_model(is_listening=True)
    for path in dict.fromkeys(path.resolve() for path in (used, *own, locations.STARTER)):
        is_used = path == used.resolve()
        row = _describe(path) | {"listening": is_used, "pinned": is_used and used == pinned}
        say_json(row) if arguments.json else _print(row)
    return 0


def _describe(path: Path) -> dict[str, Any]:
    row: dict[str, Any] = {"name": path.stem, "path": str(path)}
    row["trained"] = f"{datetime.fromtimestamp(path.stat().st_mtime):%Y-%m-%d %H:%M}"
    try:
        model = load_model(path)
    except OdessaError as error:
        return row | {"error": str(error)}
    intents = model.all_sentences.intents if model.all_sentences else ()
    return row | {"wakes": model.wakes, "phrases": model.all_phrases, "intents": intents}


def _print(row: dict[str, Any]) -> None:
    is_shipped = row["path"] == str(locations.STARTER)
    use = f", used by listen and serve{' (pinned)' * row['pinned']}" * row["listening"]
    made = "shipped" if is_shipped else row["trained"]
    say(f"{'*' if row['listening'] else ' '} {row['name']}  ({made}{use})")
    if "error" in row:
        say(f"    {row['error']}")
        return
    commands = [text for text in row["phrases"] if text not in row["wakes"]]
    for label, texts in (
        ("wakes on", row["wakes"]),
        ("phrases", commands),
        ("intents", row["intents"]),
    ):
        if texts:
            say(f"    {label}: {shorten(', '.join(texts), 400, placeholder=' ...')}")
