"""The adapter's last part: a whitening of the encoder's output, by its principal components."""

from collections.abc import Iterable, Sequence

import torch

from odessa_torch.model import EMBEDDING
from odessa_torch.second_pass.whisper import Whisper
from scripts.adapter.examples import Example

_SHRINKAGE = 1.0  # added to the variance of each component, so that faint ones stay faint
_NEAR = 9  # steps. Speech is what lies around the phones that the adapter hears.


@torch.no_grad()
def fit_whitening(whisper: Whisper, batches: Iterable[Sequence[Example]]) -> None:
    """A few directions hold most of the variance, and would otherwise decide every cosine."""
    assert whisper.adapter is not None
    parts = []
    for batch in batches:
        states, phones, _ = whisper.encode(whisper.spectra([example.audio for example in batch]))
        assert phones is not None
        is_phone = (phones.argmax(2) > 0).float()
        parts.append(states[torch.max_pool1d(is_phone, _NEAR, 1, _NEAR // 2) > 0])
    frames = torch.cat(parts).double()
    variances, directions = torch.linalg.eigh(frames.T.corrcoef())
    weight = (directions / (variances + _SHRINKAGE).sqrt()).T[-EMBEDDING:] / frames.std(0)
    whisper.adapter.whitening.weight.copy_(weight)
    whisper.adapter.whitening.bias.copy_(-weight @ frames.mean(0))
