"""Train the shipped models of general speech from manifests of it. CREDITS.md has the command."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from odessa_torch.audio.augment import Augmenter, AugmentSettings
from odessa_torch.audio.files import read_clip
from odessa_torch.audio.resample import resample
from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.checkpoint import save_model
from odessa_torch.corpus.reading import read_corpus
from odessa_torch.features import FeatureSettings, FrontEnd
from odessa_torch.hmm.graphs.units import SILENCE, Units
from odessa_torch.model import Model
from odessa_torch.training.gaussians.background import fit_mixture, shipped_path

COMPONENTS = 256
PIECES = 1_400
CONDITIONS = AugmentSettings(speed=0.12, margin=0.6, noise=0.7, reverb=0.4, snr_db=(3, 35))


def pieces(manifests: list[Path]) -> list[Samples]:
    """Stretches as long as commands are, each in a room of its own."""
    random, found = np.random.default_rng(0), []
    utterances = [item for path in manifests for item in read_corpus(path)]
    for index in random.choice(len(utterances), PIECES):
        samples = read_clip(utterances[index].path, LIVE_RATE)
        size = min(len(samples), round(random.uniform(1, 3) * LIVE_RATE))
        piece = samples[random.integers(len(samples) - size + 1) :][:size]
        found.append(Augmenter(CONDITIONS, LIVE_RATE).copy(piece, (0, size / LIVE_RATE), random)[0])
    return found


def main() -> None:
    clips = pieces([Path(name) for name in sys.argv[1:]])
    for band in (FeatureSettings(), FeatureSettings().narrowed()):
        audio = [resample(clip, LIVE_RATE, band.sample_rate) for clip in clips]
        for settings in (replace(band, deltas=deltas) for deltas in (1, 2)):
            front_end = FrontEnd(settings)
            frames = torch.cat([front_end.of_clips([clip])[0][0] for clip in audio])[::2]
            mixture = fit_mixture(frames, COMPONENTS, 0.05 * frames.var(0))
            model = Model(settings, Units.create({SILENCE: 1}), mixture, {}, ())
            save_model(model, shipped_path(settings))


if __name__ == "__main__":
    main()
