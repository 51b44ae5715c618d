import numpy as np
import pytest
import torch
import torchaudio
from numpy.testing import assert_allclose

from odessa_torch.features import FeatureSettings, FrontEnd
from tests.helpers import RATE, hiss, take

SETTINGS = [
    FeatureSettings(deltas=1, subtract_mean=0),
    FeatureSettings(deltas=2, subtract_mean=1.0),
]


def features_of(samples, settings):
    return FrontEnd(settings).of_clips([samples])[0][0]


def test_they_are_torchaudios_mfccs_and_deltas_but_for_the_level():
    settings, samples = FeatureSettings(floor_db=-120, deltas=2, subtract_mean=0), hiss(0.5, 100.0)
    mel = {"n_fft": 512, "win_length": 400, "hop_length": 160, "center": False}
    mel |= {"f_min": settings.low_hz, "f_max": settings.high_hz, "n_mels": settings.mels}
    transform = torchaudio.transforms.MFCC(
        RATE, 13, log_mels=True, melkwargs=mel | {"window_fn": torch.hamming_window}
    )
    expected = transform(torch.from_numpy(np.pad(np.diff(samples), (57, 56))))
    deltas = torchaudio.functional.compute_deltas(expected)
    expected = torch.cat([expected, deltas, torchaudio.functional.compute_deltas(deltas)]).T
    found = features_of(samples, settings)
    assert found.shape == expected.shape == (48, 39)
    assert_allclose(found[:, 1:], expected[:, 1:], atol=1e-3)
    assert (found[:, 0] - expected[:, 0]).std() < 1e-3


@pytest.mark.parametrize("settings", SETTINGS)
def test_neighbours_and_padding_change_nothing(settings):
    clips = [take("odessa")[:9_001] * 1e-3, hiss(4, 0.5), take("play music"), hiss(0.03)]
    together, lengths = FrontEnd(settings).of_clips(clips)
    for row, length, clip in zip(together, lengths, clips, strict=True):
        assert_allclose(row[:length], features_of(clip, settings), atol=1e-3)
        assert not row[length:].any()


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (32768, 0), (1, 0.25)])
def test_gain_and_dc_offset_change_nothing(settings, gain, offset):
    clip = take("odessa")
    changed = features_of(clip * np.float32(gain) + np.float32(offset), settings)
    assert_allclose(changed, features_of(clip, settings), atol=5e-3)


@pytest.mark.parametrize("settings", SETTINGS)
def test_digital_silence_is_finite(settings):
    for clip in (np.zeros(RATE, np.float32), np.pad(take("odessa"), 4 * RATE)):
        assert features_of(clip, settings).isfinite().all()
