"""Redraw the manual's figures from the synthetic takes: python -m docs.make_figures"""

import subprocess
import sys
import tempfile
from dataclasses import replace
from html import escape
from pathlib import Path

import numpy as np
import torch

import odessa_torch
from odessa_torch.audio.augment import Augmenter, AugmentSettings
from odessa_torch.audio.endpoints import speech_span
from odessa_torch.audio.files import read_clip, wav_bytes
from odessa_torch.audio.types import LIVE_RATE
from odessa_torch.checkpoint import load_model
from odessa_torch.config import load_recipe
from odessa_torch.corpus.reading import read_corpus
from odessa_torch.corpus.utterance import Utterance
from odessa_torch.evaluation.evaluate import evaluate
from odessa_torch.evaluation.figures import alignment_strip
from odessa_torch.evaluation.report import trade_off_curve, training_curve
from odessa_torch.model import Model
from odessa_torch.recognition.alignment import align_clips
from odessa_torch.training.pipeline import train_model

DOCS = Path(__file__).parent
DATA = DOCS.parent / "data"


def noisy_copies(folder: Path) -> list[Utterance]:
    random, settings = np.random.default_rng(1), AugmentSettings(noise=1, snr_db=(0, 15))
    copies = []
    for number, item in enumerate(read_corpus(DATA / "test") * 10):
        clean, path = read_clip(item.path, LIVE_RATE), folder / f"{number}.wav"
        noisy = Augmenter(settings, LIVE_RATE).copy(clean, speech_span(clean, LIVE_RATE), random)[0]
        path.write_bytes(wav_bytes(noisy / np.abs(noisy).max(), LIVE_RATE))
        copies.append(Utterance(path, item.text))
    return copies


def half_taught() -> Model:
    recipe = load_recipe("odessa")
    phrases = ("odessa", "turn on the lights", "play music", "what time is it")
    return train_model(replace(recipe, phrases=phrases), torch.device("cpu"))


def terminal(model: Path) -> str:
    """What `listen` prints for the demo session, drawn as a terminal."""
    command = ["odessa", "listen", "--input", "data/session.flac"]
    output = subprocess.check_output(
        [sys.executable, "-m", "odessa_torch", *command[1:], "--model", model],
        cwd=DOCS.parent,
        text=True,
    )
    lines = ["$ " + " ".join(command), *output.splitlines()]
    tints = {"wake": "#93c5fd", "command": "#86efac", "question": "#fde047", "rejected": "#fdba74"}
    texts = (
        f'<text x="16" y="{28 + 20 * number}" xml:space="preserve" '
        f'fill="{next((tint for word, tint in tints.items() if word in line), "#f1f5f9")}">'
        f"{escape(line)}</text>"
        for number, line in enumerate(lines)
    )
    size = f'width="560" height="{24 + 20 * len(lines)}"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="monospace" font-size="14">'
        f'<rect {size} rx="8" fill="#0f172a"/>{"".join(texts)}</svg>'
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = odessa_torch.train("odessa", out=Path(folder, "model"))
        model, clip = (
            load_model(path),
            read_clip(DATA / "test/turn_on_the_lights/1.flac", LIVE_RATE),
        )
        (alignment,) = align_clips(model, [clip], ["turn on the lights"])
        assert alignment is not None
        figures = {
            "listen": terminal(path),
            "alignment": alignment_strip(clip, LIVE_RATE, {"words": alignment}),
            "training": training_curve(model),
            "trade-off": trade_off_curve(evaluate(half_taught(), noisy_copies(Path(folder)))),
        }
    (DOCS / "figures").mkdir(exist_ok=True)
    for name, svg in figures.items():
        (DOCS / "figures" / f"{name}.svg").write_text(f"{svg}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
