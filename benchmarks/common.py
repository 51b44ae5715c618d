"""What the benchmarks share: the corpora, training by recipe, and tables."""

import csv
import logging
import os
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import torch

from odessa_torch.config import Recipe, load_recipe
from odessa_torch.corpus.reading import read_corpus
from odessa_torch.corpus.utterance import Utterance
from odessa_torch.model import Model
from odessa_torch.training.pipeline import train_model

ROOT = Path(__file__).resolve().parent.parent
CORPORA = Path(os.environ.get("ODESSA_CORPORA", ROOT.parent / "shared" / "corpora")).resolve()

PHRASE_SETS = {
    "speaker-a-test": "speaker-a-train",
    "speaker-b-test": "speaker-b-train",
    "speaker-b-again": "speaker-b-train",
}
"""Each test manifest of `phrases/`, with the manifest that its speaker's model learns from."""


def corpus(name: str) -> list[Utterance]:
    """The manifest `name`.csv, or the folder `name`."""
    if not CORPORA.is_dir():
        raise SystemExit(f"No corpora in {CORPORA}. Set ODESSA_CORPORA; see docs/results.md.")
    manifest = CORPORA / f"{name}.csv"
    return read_corpus(manifest if manifest.exists() else CORPORA / name)


def write_manifest(path: Path, utterances: Iterable[Utterance]) -> Path:
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = [(item.path, item.text, item.speaker) for item in utterances]
        csv.writer(file).writerows([("path", "text", "speaker"), *rows])
    return path


def train(recipe: str | Recipe, utterances: Iterable[Utterance]) -> Model:
    settings = load_recipe(recipe) if isinstance(recipe, str) else recipe
    with tempfile.TemporaryDirectory() as folder:
        manifest = write_manifest(Path(folder, "train.csv"), utterances)
        return train_model(replace(settings, data=manifest), torch.device("cpu"))


def first_takes(utterances: Iterable[Utterance], count: int) -> list[Utterance]:
    """The first `count` takes of each phrase."""
    by_text: dict[str, list[Utterance]] = {}
    for item in utterances:
        by_text.setdefault(item.text, []).append(item)
    return [item for takes in by_text.values() for item in takes[:count]]


def share(part: int, whole: int) -> str:
    return f"{part / whole:.1%} ({part}/{whole})"


def table(*header: str) -> None:
    """Start a Markdown table. Rows follow as they are measured."""
    logging.getLogger("odessa").setLevel(logging.ERROR)  # Advice on takes would break it up.
    print()
    row(*header)
    row(*["---"] * len(header))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def wanted(names: Sequence[str], chosen: Sequence[str]) -> list[str]:
    """The parts of a benchmark that its command line asks for; all of them by default."""
    if not set(chosen) <= set(names):
        raise SystemExit(f"Choose among: {', '.join(names)}")
    return [name for name in names if not chosen or name in chosen]
