"""Odessa's default features, for an array of samples."""

from numbers import Real

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from odessa_torch.audio.files import stream_arrays
from odessa_torch.common.errors import AudioError, excerpt
from odessa_torch.engine.clips import unmasked
from odessa_torch.features import WINDOW, FeatureSettings, FrontEnd


def mfcc(samples: ArrayLike | Tensor, sample_rate: int) -> Tensor:
    """13 cepstra and their deltas for every 10 ms: (frames, 26), float32, on the samples' device.

    The samples may be of any numeric type and scale, mono or not. They are resampled to 16 kHz.
    """
    if not isinstance(sample_rate, Real):
        raise AudioError(f"sample_rate must be a number such as 16000, not {excerpt(sample_rate)}.")
    device, settings = torch.device("cpu"), FeatureSettings()
    if isinstance(samples, Tensor):
        device, samples = samples.device, samples.detach().cpu()
        samples = samples.float() if samples.is_floating_point() else samples
    try:
        array = unmasked(samples)
    except ValueError:
        raise AudioError("the array: its rows differ in length. Give one clip.") from None
    clip = np.concatenate([*stream_arrays(array, sample_rate, settings.sample_rate)])
    if not settings.frames(len(clip)):
        raise AudioError(f"the array: it is shorter than one frame, {WINDOW} s. Give more samples.")
    return FrontEnd(settings, device).of_clips([clip])[0][0]
