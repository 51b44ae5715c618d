"""Whisper on a window of a few seconds, where its own pipeline pads every clip to 30."""

from collections.abc import Sequence
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor
from torch.nn.functional import gelu

from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.second_pass.adapter import Adapter
from odessa_torch.second_pass.tokens import WordPieces

LONGEST = 30 * LIVE_RATE  # samples that it can hear at once
_SHORTEST = 5 * LIVE_RATE

ADAPTED, HALF_ADAPTED = 1.0, 0.5
"""Shares of the adapter's change to the encoder. All of it is best for scoring English texts. Other
languages do better with half, and so does the spelling of rare words."""


class Encoded(NamedTuple):
    states: Tensor  # (batch, steps, width), with a step every 20 ms
    phones: Tensor | None = None  # (batch, steps, PHONES), as log probabilities
    embeddings: Tensor | None = None  # (batch, steps, EMBEDDING), of length 1


class Whisper:
    """`model`, `tokenizer` and `extractor` are those of the transformers library."""

    def __init__(
        self, model: Any, tokenizer: Any, extractor: Any, adapter: Adapter | None = None
    ) -> None:
        self.model, self.adapter, self._extractor = model.requires_grad_(False), adapter, extractor
        self._less_adapted: dict[float, Any] = {}  # by share: encoders on the same weights
        self.tokens = WordPieces(tokenizer, model.generation_config, model.config.vocab_size)
        # Stored by columns, the largest matrix multiplies a few rows thrice as fast.
        weight = model.get_output_embeddings().weight
        weight.data = weight.T.contiguous().T

    def hear(self, clip: Samples, share: float = ADAPTED) -> Encoded:
        """Unless it is wholly adapted, Whisper loses its way in a short window."""
        least = 0 if self.adapter and share == ADAPTED else _SHORTEST
        return self.encode(self.spectra([clip], least), share)

    def spectra(self, clips: Sequence[Samples], least: int = 0) -> Tensor:
        """Clips of one length, at any level. Silence fills them up to `least` samples."""
        centred = (clip[:LONGEST] - clip.mean() for clip in clips)
        audio = [clip * (0.5 / (np.abs(clip).max() + 1e-9)) for clip in centred]
        audio = [np.pad(clip, (0, max(least - len(clip), 0))) for clip in audio]
        return self._extractor(
            audio, sampling_rate=LIVE_RATE, padding="longest", return_tensors="pt"
        ).input_features.to(self.model.device, self.model.dtype)

    def encode(self, spectra: Tensor, share: float = ADAPTED) -> Encoded:
        adapter, encoder = self.adapter, self._encoder(share)
        hidden = gelu(encoder.conv2(gelu(encoder.conv1(spectra)))).mT
        layers = [hidden + encoder.embed_positions.weight[: hidden.shape[1]]]
        for layer in encoder.layers:
            layers.append(layer(layers[-1], None))
        states = encoder.layer_norm(layers[-1])
        return Encoded(states, *(adapter([*layers[:-1], states]) if adapter else ()))

    def probabilities(self, hidden: Tensor) -> Tensor:
        """The decoder's outputs (count, width) to (count, tokens). See `WordPieces.contested`."""
        return self.tokens.contested(self.model.get_output_embeddings()(hidden).float())

    def _encoder(self, share: float) -> Any:
        """The encoder with this share of the adapter's change."""
        if share == ADAPTED or not self.adapter:
            return self.model.get_encoder()
        if share not in self._less_adapted:
            adapted = self.model.get_encoder()
            encoder = deepcopy(adapted, {id(x): x for x in adapted.parameters()})
            self.adapter.attach(encoder, share - ADAPTED)
            self._less_adapted[share] = encoder
        return self._less_adapted[share]
