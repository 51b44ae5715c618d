"""Changing pace and pitch, and the scenes that a network learns from."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from odessa_torch.audio.augment import Augmenter, AugmentSettings
from odessa_torch.audio.files import wav_bytes
from odessa_torch.recognition.hearing import starter
from odessa_torch.training.networks.alignments import align
from odessa_torch.training.networks.recordings import Recordings
from odessa_torch.training.networks.scenes import FRAMES, Scenes
from scripts.decision.prosody import HOP, higher, retimed
from tests.helpers import RATE, take

PITCH, FORMANT = 125, 1_500


def vowel(rate):
    """A second of harmonics under one resonance."""
    hertz = np.arange(PITCH, 3_500, PITCH)
    sizes = 1 / (1 + ((hertz - FORMANT) / 300) ** 2)
    return (sizes @ np.sin(2 * np.pi * np.outer(hertz, np.arange(rate) / rate))).astype(np.float32)


def pitch_and_formant(sound, rate):
    power = np.abs(np.fft.rfft(sound * np.hanning(len(sound)), 4 * rate)) ** 2
    lags = np.arange(rate // 200, rate // 90)
    period = lags[np.fft.irfft(power)[lags].argmax()]
    return rate / period, np.average(np.arange(len(power)) / 4, weights=power)


def test_the_same_times_give_the_same_sound():
    sound = np.random.default_rng(0).standard_normal(RATE, np.float32)
    assert_allclose(retimed(sound, np.arange(100) * HOP, RATE), sound, atol=1e-5)


@pytest.mark.parametrize("rate", [8_000, RATE])
@pytest.mark.parametrize("factor", [0.7, 1.5, 3.0])
def test_another_pace_keeps_the_pitch_and_the_level(factor, rate):
    sound = retimed(vowel(rate), np.arange(0, 1, HOP / factor), rate)
    assert len(sound) == pytest.approx(factor * rate, rel=0.02)
    assert pitch_and_formant(sound, rate) == pytest.approx((PITCH, FORMANT), rel=0.02)
    assert sound.std() == pytest.approx(vowel(rate).std(), rel=0.05)


@pytest.mark.parametrize("factor", [0.85, 1.4])
def test_another_pitch_keeps_the_formant(factor):
    pitch, formant = pitch_and_formant(higher(vowel(RATE), factor, RATE), RATE)
    assert pitch == pytest.approx(PITCH * factor, rel=0.02)
    assert formant == pytest.approx(FORMANT, rel=0.05)


@pytest.mark.parametrize("speed", [0.0, 0.15, 0.4])
def test_the_labels_of_a_scene_keep_time_with_its_sound(tmp_path, speed):
    model, texts = starter(torch.device("cpu")), ["turn on the lights", "play music"]
    paths = [tmp_path / f"{number}.wav" for number in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_bytes(wav_bytes(take(text), RATE))
    recordings = Recordings(paths, RATE, tmp_path)
    augmenter = Augmenter(AugmentSettings(speed=speed, reverb=0, snr_db=(30, 30)), RATE)
    scenes = Scenes(model, model.features, recordings, align(model, recordings, texts), augmenter)
    features, labels = scenes.batch([(0, number) for number in range(12)])
    scores = model.emissions.scores(features, torch.tensor([FRAMES]))
    fits = [scores.roll(n, 1).gather(2, labels[..., None]).mean() for n in (-3, 0, 3)]
    assert fits[1] > max(fits[0], fits[2])
