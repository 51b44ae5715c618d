"""Phone models on AN4: word error and speed.

python -m benchmarks.an4
"""

import time
from dataclasses import replace

import torch

from benchmarks.common import corpus, located, row, table
from odessa_torch.audio.files import read_clip
from odessa_torch.audio.types import LIVE_RATE
from odessa_torch.config import load_recipe
from odessa_torch.evaluation.evaluate import evaluate
from odessa_torch.hmm.emissions.network import Network
from odessa_torch.language.ngram import count_ngrams
from odessa_torch.model import Model
from odessa_torch.training.pipeline import train_model


def an4() -> None:
    """One run of an4.toml gives all three models: each is the last of its stages."""
    folder, test = located("an4"), corpus("an4/test.csv")
    recipe = load_recipe("an4").overridden(
        folder / "train.csv", lexicon=folder / "an4.dic", lm=folder / "an4.lm"
    )
    models: dict[str, tuple[Model, float]] = {}
    began = time.perf_counter()

    def keep(model: Model) -> None:
        kind = "Monophones" if model.tying is None else "Triphones"
        kind = "Hybrid" if isinstance(model.emissions, Network) else kind
        models[kind] = model, time.perf_counter() - began

    train_model(recipe, torch.device("cpu"), keep)
    duration = sum(len(read_clip(item.path, LIVE_RATE)) for item in test) / LIVE_RATE
    sentences = [item.text.split() for item in corpus("an4/train.csv")]
    table("Model", "Trained after", "Flat `an4.lm`", "Trigram from the training text")
    for kind, (model, seconds) in models.items():
        cells = []
        for ngrams in (model.language_model, count_ngrams(sentences, 3, vocabulary=model.lexicon)):
            began = time.perf_counter()
            summary = evaluate(replace(model, language_model=ngrams), test).summary()
            speed = duration / (time.perf_counter() - began)
            slips = "{wer:.1%} ({substitutions}, {deletions}, {insertions})".format_map(summary)
            cells.append(f"{slips}, {speed:.0f}x real time")
        row(kind, f"{seconds:.0f} s", *cells)


if __name__ == "__main__":
    an4()
