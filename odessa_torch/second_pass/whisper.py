"""Whisper on a window of a few seconds, where its own pipeline pads every clip to 30."""

from collections.abc import Sequence
from copy import deepcopy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from torch import Tensor
from torch.nn.functional import gelu

from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.second_pass.adapter import Adapter
from odessa_torch.second_pass.tokens import WordPieces

LONGEST = 30 * LIVE_RATE  # samples that it can hear at once


class Encoded(NamedTuple):
    states: Tensor  # (batch, steps, width), with a step every 20 ms
    phones: Tensor | None  # (batch, steps, PHONES), as log probabilities


class Whisper:
    """`model`, `tokenizer` and `extractor` are those of the transformers library."""

    def __init__(
        self, model: Any, tokenizer: Any, extractor: Any, adapter: Adapter | None = None
    ) -> None:
        self.model, self.adapter, self._extractor = model.requires_grad_(False), adapter, extractor
        self.tokens = WordPieces(tokenizer, model.generation_config, model.config.vocab_size)

    def spectra(self, clips: Sequence[Samples]) -> Tensor:
        """Clips of one length, at any level."""
        centred = (clip[:LONGEST] - clip.mean() for clip in clips)
        audio = [clip * (0.5 / (np.abs(clip).max() + 1e-9)) for clip in centred]
        return self._extractor(
            audio, sampling_rate=LIVE_RATE, padding="longest", return_tensors="pt"
        ).input_features.to(self.model.device, self.model.dtype)

    def encode(self, spectra: Tensor, is_adapted: bool = True) -> Encoded:
        adapter = self.adapter if is_adapted else None
        encoder = self.model.get_encoder() if adapter is self.adapter else self._stock_encoder
        hidden = gelu(encoder.conv2(gelu(encoder.conv1(spectra)))).mT
        layers = [hidden + encoder.embed_positions.weight[: hidden.shape[1]]]
        for layer in encoder.layers:
            layers.append(layer(layers[-1], None))
        states = encoder.layer_norm(layers[-1])
        return Encoded(states, adapter([*layers[:-1], states]) if adapter else None)

    def probabilities(self, hidden: Tensor) -> Tensor:
        """The decoder's outputs (count, width) to (count, tokens). See `WordPieces.contested`."""
        weights = self.model.get_output_embeddings().weight
        logits = (weights @ hidden.T.contiguous()).T  # thrice as fast as linear
        return self.tokens.contested(logits.float())

    @cached_property
    def _stock_encoder(self) -> Any:
        """The adapter learned mostly from English, and other languages do better without it."""
        assert self.adapter is not None
        encoder = deepcopy(self.model.get_encoder())
        self.adapter.merge(encoder, -1)
        return encoder
