"""Whisper's free transcript of a recording of any length, with checks against hallucination."""

import zlib
from collections.abc import Iterator
from math import log

import numpy as np
import torch

from odessa_torch.audio.types import LIVE_RATE, Samples, Seconds
from odessa_torch.language.codes import is_english
from odessa_torch.second_pass.decoder import Decoder
from odessa_torch.second_pass.whisper import Whisper

_LONGEST: Seconds = 8.0  # Whisper is adapted to commands, and stops early in a longer window.
_PAUSE = LIVE_RATE // 5  # samples in the quiet stretch at which long audio is cut
_STEP = LIVE_RATE // 100
_MOST_COMPRESSION = 2.4  # Text that compresses by more repeats itself, as Whisper's paper found.
# The least mean log probability of a word piece. What Whisper writes for music falls below it,
# and little that it writes for speech does.
_LEAST_LIKELY = log(1 / 3)


@torch.inference_mode()
def free_text(whisper: Whisper, audio: Samples, language: str) -> str:
    """The transcript, or "" if Whisper doubts that this is speech or that those are its words.

    No part is ever left out, since what is left could mean something else.
    """
    texts, log_probabilities, sizes = [], [], []
    for part in _parts(audio):
        decoder = Decoder(whisper, part, language, not is_english(language))
        text, score = decoder.read()
        if len(text.encode()) > _MOST_COMPRESSION * len(zlib.compress(text.encode())):
            return ""
        texts.append(text)
        log_probabilities.append(score.log_probabilities.mean() + _log_speech_probability(decoder))
        sizes.append(len(text) + 1)
    is_likely = np.average(log_probabilities, weights=sizes) > _LEAST_LIKELY
    return " ".join(filter(None, texts)) if is_likely else ""


def _parts(audio: Samples) -> Iterator[Samples]:
    """The audio in windows for Whisper, each cut at the quietest place in its second half."""
    longest = round(_LONGEST * LIVE_RATE)
    while len(audio) > longest:
        stretch = audio[longest // 2 : min(longest, len(audio) - longest // 4)]
        powers = np.lib.stride_tricks.sliding_window_view(stretch, _PAUSE)[::_STEP].var(1)
        cut = longest // 2 + int(powers.argmin()) * _STEP + _PAUSE // 2
        yield audio[:cut]
        audio = audio[cut:]
    yield audio


def _log_speech_probability(decoder: Decoder) -> float:
    """log(1 - P(no speech)), from the "no speech" token in Whisper's first prediction."""
    model, states = decoder.whisper.model, decoder.encoded.states
    start = torch.tensor([decoder.opening[:1]], device=states.device)
    hidden = model.get_decoder()(start, encoder_hidden_states=states)[0][0, -1]
    no_speech = decoder.opening[-1] - 1  # It comes just before "no timestamps".
    return float((-model.get_output_embeddings()(hidden).float().softmax(0)[no_speech]).log1p())
