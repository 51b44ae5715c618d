"""The examples that a network learns from."""

import pytest
import torch

from odessa_torch.audio.augment import Augmenter, AugmentSettings
from odessa_torch.audio.files import wav_bytes
from odessa_torch.recognition.frame_scores import starter
from odessa_torch.training.networks.alignments import align
from odessa_torch.training.networks.augmented_examples import FRAMES, AugmentedExamples
from odessa_torch.training.networks.recordings import Recordings
from tests.helpers import RATE, take


@pytest.mark.parametrize("speed", [0.0, 0.15, 0.4])
def test_the_labels_of_an_example_keep_time_with_its_sound(tmp_path, speed):
    model, texts = starter(torch.device("cpu")), ["turn on the lights", "play music"]
    paths = [tmp_path / f"{number}.wav" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_bytes(wav_bytes(take(text), RATE))
    recordings = Recordings(paths, RATE, tmp_path)
    augmenter = Augmenter(AugmentSettings(speed=speed, reverb=0, snr_db=(30, 30)), RATE)
    examples = AugmentedExamples(
        model, model.features, recordings, align(model, recordings, texts), augmenter
    )
    features, labels = examples.batch([(0, number) for number in range(12)])
    scores = model.emissions.scores(features, torch.tensor([FRAMES]))
    fits = [scores.roll(n, 1).gather(2, labels[..., None]).mean() for n in (-3, 0, 3)]
    assert fits[1] > max(fits[0], fits[2])
