"""Audio to what is known of each frame, before any phrase is looked for."""

from collections.abc import Sequence
from functools import cache
from math import exp
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, max_pool1d

from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.checkpoint import load_model
from odessa_torch.common import locations
from odessa_torch.features import FrontEnd
from odessa_torch.hmm.emissions.network import Network
from odessa_torch.hmm.logmath import exp_
from odessa_torch.model import Model
from odessa_torch.recognition.phones import phones_of_densities

OWN, TANDEM, PHONES, BOTTLENECKS, SHARES = "own", "tandem", "phones", "bottlenecks", "shares"

_TANDEM_SCALE = (
    0.25  # A bottleneck vector spans many frames, so each frame counts for less than it claims.
)
_SOUND, _WORD = 5, 25  # frames to each side
_CLEAREST, _SLACK, _MOST_BOOST = 7.0, 1.0, 3.0  # in log odds of speech
_OTHER_WORD = 4.0  # how far the filler stays below a frame's best state, at most


class Sound(NamedTuple):
    """A padded batch of clips. All but `lengths` has the shape (batch, frames, ...)."""

    lengths: Tensor
    levels: Tensor  # dB
    speech: Tensor  # the probability that the nearest voice is speaking
    certainty: Tensor  # the helper's largest log posterior, which noise lowers
    # OWN, TANDEM and PHONES as from `Model.scores`, BOTTLENECKS, and each English phone's SHARES
    tables: dict[str, Tensor]

    def clip(self, row: int, first: int = 0, end: int | None = None) -> "Sound":
        """Some frames of one clip, as a batch of one."""
        end = int(self.lengths[row]) if end is None else end
        part = (slice(row, row + 1), slice(first, end))
        tables = {name: table[part] for name, table in self.tables.items()}
        columns = self.levels[part], self.speech[part], self.certainty[part]
        return Sound(torch.tensor([end - first]), *columns, tables)


@cache
def starter(device: torch.device) -> Model:
    return load_model(locations.STARTER).to(device)


def helper_of(model: Model) -> Model | None:
    """The phone model that tells speech from noise for `model`, and knows the polite words."""
    if isinstance(model.emissions, Network):
        return model
    is_wideband = model.features.sample_rate == LIVE_RATE
    return model.phones or (starter(model.device) if is_wideband else None)


class Ear:
    """Runs a model's emissions, and its helper's, over clips at the model's sample rate."""

    def __init__(self, model: Model) -> None:
        self.model, self.helper = model, helper_of(model)
        self._front_end = FrontEnd(model.features, model.device, focused=self.helper is model)
        self._helpers_front_end = FrontEnd((self.helper or model).features, model.device, True)
        self._phones = torch.as_tensor(phones_of_densities(self.helper or model)).to(model.device)

    @torch.inference_mode()
    def hear(self, clips: Sequence[Samples]) -> Sound:
        model, helper, tables = self.model, self.helper, {}
        waveforms, lengths = self._front_end.batch(clips)
        energies = self._front_end.energies(waveforms)
        levels = 10 * (energies[..., -1] + 1e-20).log10()
        features = self._front_end.features(energies, lengths)
        if helper is not model:
            tables[OWN] = model.scores(features, lengths)
        if helper is None:
            speech = 1 - tables[OWN][..., : model.units.silence_size].amax(2).exp()
            return Sound(lengths, levels, speech, torch.zeros_like(speech), tables)

        network = helper.emissions
        assert isinstance(network, Network)
        if helper is not model:
            features = self._helpers_front_end(waveforms, lengths)
        bottlenecks = network.bottlenecks(features, lengths)
        scores = _focused(helper, network.scores_from(bottlenecks), lengths)
        posteriors = scores + network.log_priors
        speech, certainty = helper.speech(scores), posteriors.amax(2)
        tables[SHARES] = exp_(posteriors) @ self._phones
        tables[PHONES] = _with_other_words(helper.ratios(scores, features))
        if model.tandem:
            tables[BOTTLENECKS] = bottlenecks
            tables[TANDEM] = tandem_ratios(
                model, bottlenecks, network.log_density(bottlenecks), speech
            )
        return Sound(lengths, levels, speech, certainty, tables)


def _focused(helper: Model, scores: Tensor, lengths: Tensor) -> Tensor:
    """The scores, with silence likelier wherever a clip is far less clearly speech than at best.

    The network remembers two seconds, and a clatter or a distant voice may pass for speech there.
    A clip that also holds a clear voice shows what the real thing sounds like.
    """
    doubts = (1 - helper.speech(scores)).clamp_(min=exp(-_CLEAREST))
    valid = (torch.arange(scores.shape[1]) < lengths[:, None]).to(scores.device)
    clarity = avg_pool1d(-doubts.log() * valid, 2 * _SOUND + 1, 1, _SOUND)
    nearby = max_pool1d(clarity, 2 * _WORD + 1, 1, _WORD)
    boosts = (clarity.amax(1, keepdim=True) - nearby - _SLACK).clamp_(0, _MOST_BOOST)
    scores[..., : helper.units.silence_size] += boosts[..., None]
    return scores.sub_((doubts * boosts.expm1()).log1p_()[..., None])


def _with_other_words(ratios: Tensor) -> Tensor:
    """The ratios, with a filler that can also stand for any clear word.

    The background fits no speech well. Against it alone, a phrase would gain by stretching over
    its neighbours, as the end of "Odessa" would over the start of "set".
    """
    ratios[..., -1].clamp_(min=ratios.amax(2) - _OTHER_WORD)
    return ratios


def tandem_ratios(model: Model, bottlenecks: Tensor, background: Tensor, speech: Tensor) -> Tensor:
    """Like `Model.scores`, for the states' Gaussians over the helper's bottleneck features."""
    assert model.tandem is not None
    ratios = (model.tandem.scores(bottlenecks, torch.zeros(0)) - background) * _TANDEM_SCALE
    silence = (1 - speech[..., None]).clamp(min=1e-30).log()
    ratios[..., : model.units.silence_size] = silence
    filler = silence.clamp(min=-model.decoding.filler_cost)
    return torch.cat([ratios, filler], dim=2).clamp_(min=-model.decoding.worst_frame)
