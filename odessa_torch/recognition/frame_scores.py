"""Audio to features, and features to each frame's scores, before any phrase is looked for."""

from collections.abc import Sequence
from functools import cache
from math import exp, inf
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d, max_pool1d

from odessa_torch.audio.endpoints import quietest
from odessa_torch.audio.resample import resample
from odessa_torch.audio.types import LIVE_RATE, Hertz, Samples, Seconds
from odessa_torch.checkpoint import load_model
from odessa_torch.common import locations
from odessa_torch.features import FRAME_RATE, FrontEnd
from odessa_torch.hmm.emissions.network import Network
from odessa_torch.hmm.logmath import exp_
from odessa_torch.model import Model

OWN, TANDEM, NETWORK = "own", "tandem", "network"
"""The names of tables of log likelihood ratios (batch, frames, densities + 1), as from
`Model.scores`: of the model's own emissions, of its Gaussians over the phone model's bottleneck
features, and of the phone model's network. The last column is the filler."""
BOTTLENECKS, POSTERIORS = "bottlenecks", "posteriors"
"""The names of the tables of the network's bottleneck features and of its phone posteriors."""
SPEECH, CLEAR_SPEECH = 0.3, 0.7
"""The least probabilities of speech in a frame that counts as spoken, and as clearly so."""
JUST_BEFORE: Seconds = 2.0
"""Speech this shortly before a command may be a part of it."""
LONGEST_TAIL = 45
"""The most frames that are left of a word when a recording begins inside it."""

_TANDEM_SCALE = 0.25  # Bottleneck features span many frames, so a frame counts for less.
# Frames to each side: over which clarity is averaged, and within which its maximum is taken.
_CLARITY_WINDOW, _CLARITY_REACH = 5, 25
_MOST_CLARITY, _SLACK, _MOST_BOOST = 7.0, 1.0, 3.0  # in the unit of clarity, -log P(silence)
_OTHER_WORD = 4.0  # how far the filler stays below a frame's best state, at most
_SYLLABLE = 15  # frames
_TOO_LOUD_DB = 10.0  # A sound this far above the loudest speech is turned down.
_PAUSE, _EDGE = 15, 2  # frames: of a pause that is put into a clip, and of the margin of a span


class FrameScores(NamedTuple):
    """The frame-level scores of a padded batch of clips, with their audio.

    The tensors after `lengths` are (batch, frames, ...). Most methods need a batch of one clip.
    """

    audio: Sequence[Samples]
    rate: Hertz
    hop: int  # samples a frame
    lengths: Tensor
    levels: Tensor  # dB
    speech: Tensor  # the probability that the nearest voice is speaking
    certainty: Tensor  # the network's largest log posterior, which noise lowers
    tables: dict[str, Tensor]  # by the names above

    @property
    def has_speech(self) -> bool:
        """Whether it holds at least a syllable of clear speech. A knock or a bump has none."""
        return int((self.speech > CLEAR_SPEECH).sum()) >= _SYLLABLE

    @property
    def spoken(self) -> tuple[int, int]:
        """Where the speech of a batch of one begins and ends. With none, that is the whole clip."""
        frames = (self.speech[0] > SPEECH).nonzero()[:, 0].tolist()
        return (frames[0], frames[-1] + 1) if frames else (0, int(self.lengths[0]))

    def level_before(self, first: int, end: int) -> float:
        """How loud the speech just before these frames is, in dB above theirs, in a batch of one.

        It is -inf if there is less than a syllable of it. It is 0 for the end of a word that the
        clip's start has cut off, since the word's loud part is missing.
        """
        before = slice(max(first - round(JUST_BEFORE * FRAME_RATE), 0), max(first - _EDGE, 0))
        powers = 10 ** (self.levels[0] / 10)
        spoken = (self.speech[0, before] > CLEAR_SPEECH).nonzero()[:, 0] + before.start
        if len(spoken) < _SYLLABLE:
            return -inf
        if spoken[0] < _EDGE and spoken[-1] < min(LONGEST_TAIL, first - _PAUSE):
            return 0.0
        return 10 * float((powers[spoken].mean() / powers[first:end].mean()).log10())

    def limiter(self) -> np.ndarray | None:
        """Gains for each frame that turn down sounds far louder than the speech, or None."""
        levels, is_speech = self.levels[0], self.speech[0] > SPEECH
        if not is_speech.any() or levels.max() < (peak := levels[is_speech].max()) + _TOO_LOUD_DB:
            return None
        loudest = max_pool1d(levels[None], 2 * _EDGE + 1, 1, _EDGE)[0]
        cuts = (peak - _TOO_LOUD_DB - loudest).clamp(max=0) * (loudest > peak)
        return (10 ** (cuts / 20)).cpu().numpy()

    def wideband(self) -> Samples:
        """The audio of a batch of one, at 16 kHz."""
        return resample(self.audio[0], self.rate, LIVE_RATE)

    def clip(self, row: int, first: int = 0, end: int | None = None) -> "FrameScores":
        """Some frames of one clip, as a batch of one."""
        end = int(self.lengths[row]) if end is None else end
        part = (slice(row, row + 1), slice(first, end))
        audio = self.audio[row][first * self.hop : (end + 1) * self.hop]
        tables = {name: table[part] for name, table in self.tables.items()}
        columns = self.levels[part], self.speech[part], self.certainty[part]
        return FrameScores([audio], *self[1:3], torch.tensor([end - first]), *columns, tables)

    def silenced(self, first: int, end: int) -> "FrameScores":
        """The clip with these frames and a small margin replaced by its quietest frames."""
        order = np.arange(int(self.lengths[0]))
        stretch = order[max(first - _EDGE, 0) : end + _EDGE]
        stretch[:] = np.resize(self.levels[0].argsort()[:_PAUSE].cpu().numpy(), len(stretch))
        audio = self.audio[0][: len(order) * self.hop].reshape(-1, self.hop)[order].ravel()
        tables = {name: table[:, order] for name, table in self.tables.items()}
        columns = self.levels[:, order], self.speech[:, order], self.certainty[:, order]
        columns[1][:, max(first - _EDGE, 0) : end + _EDGE] = 0
        return FrameScores([audio], *self[1:4], *columns, tables)


@cache
def starter(device: torch.device) -> Model:
    """The phone model that ships with the package."""
    return load_model(locations.STARTER).to(device)


def phone_model_of(model: Model) -> Model | None:
    """The phone model that detects speech and scores spelt words for `model`, if it has one."""
    if isinstance(model.emissions, Network):
        return model
    is_wideband = model.features.sample_rate == LIVE_RATE
    return model.phones or (starter(model.device) if is_wideband else None)


class FrameScorer:
    """Runs a model's emissions, and its phone model's, over clips at the model's sample rate."""

    def __init__(self, model: Model) -> None:
        self.model, self.phone_model = model, phone_model_of(model)
        self._front_end = FrontEnd(model.features, model.device, focused=self.phone_model is model)
        self._phone_front_end = FrontEnd((self.phone_model or model).features, model.device, True)
        self._phones = torch.as_tensor(_units_of_densities(self.phone_model or model)).to(
            model.device
        )

    def score(self, clips: Sequence[Samples]) -> FrameScores:
        """Score the clips, after turning down any chime or bang that is far louder than speech.

        Features are relative to a clip's level, so such a sound would make the speech seem faint.
        """
        frames = self.score_unlimited(clips)
        limited = [frames.clip(row).limiter() for row in range(len(clips))]
        if self.phone_model is None or all(gains is None for gains in limited):
            return frames
        pairs = zip(clips, limited, strict=True)
        return self.score_unlimited(
            [x if y is None else x * _by_sample(y, len(x), frames.hop) for x, y in pairs]
        )

    @torch.inference_mode()
    def score_unlimited(self, clips: Sequence[Samples]) -> FrameScores:
        """Score the clips without turning anything down. It never synchronises with a GPU."""
        model, phone_model, tables = self.model, self.phone_model, {}
        waveforms, lengths = self._front_end.batch(clips)
        energies = self._front_end.energies(waveforms)
        levels = 10 * (energies[..., -1] + 1e-20).log10()
        known = clips, model.features.sample_rate, model.features.hop, lengths, levels
        features = self._front_end.features(energies, lengths)
        if phone_model is not model:
            tables[OWN] = model.scores(features, lengths)
        if phone_model is None:
            speech = 1 - tables[OWN][..., : model.units.silence_size].amax(2).exp()
            return FrameScores(*known, speech, torch.zeros_like(speech), tables)

        network = phone_model.emissions
        assert isinstance(network, Network)
        if phone_model is not model:
            features = self._phone_front_end(waveforms, lengths)
        bottlenecks = network.bottlenecks(features, lengths)
        scores = _boost_silence(phone_model, network.scores_from(bottlenecks), lengths)
        posteriors = scores + network.log_priors
        speech, certainty = phone_model.speech(scores), posteriors.amax(2)
        tables[POSTERIORS] = exp_(posteriors) @ self._phones
        tables[NETWORK] = _with_floored_filler(phone_model.ratios(scores, features))
        if model.tandem:
            tables[BOTTLENECKS] = bottlenecks
            background = network.log_density(bottlenecks)
            tables[TANDEM] = _tandem_ratios(model, bottlenecks, background, speech)
        return FrameScores(*known, speech, certainty, tables)

    def score_after(self, clip: Samples, skipped: int) -> FrameScores:
        """Score a clip and drop its first `skipped` frames, which serve only as context.

        A phrase is modelled as if it began from silence, but a wake word that runs into it colours
        its first sound. So a short pause of the room's own sound is put between the two.
        """
        if not skipped:
            return self.score([clip])
        hop = self.model.features.hop
        pause = quietest(clip, _PAUSE * hop, hop)
        return self.score([np.insert(clip, skipped * hop, pause)]).clip(0, skipped + _PAUSE)


def _by_sample(by_frame: np.ndarray, size: int, hop: int) -> Samples:
    """Interpolate a value for each frame to one for each of `size` samples."""
    return np.interp(np.arange(size) / hop - 1, np.arange(len(by_frame)), by_frame).astype("f4")


def _units_of_densities(model: Model) -> np.ndarray:
    """(densities, units), with a 1 for the unit that each density belongs to."""
    owners = model.units.owners
    if model.tying is not None:
        by_row, owners = owners, np.zeros(model.emissions.size, np.int64)
        owners[model.tying.reshape(len(by_row), -1)] = by_row[:, None]
    return np.eye(len(model.units.names), dtype=np.float32)[owners]


def _boost_silence(phone_model: Model, scores: Tensor, lengths: Tensor) -> Tensor:
    """The scores, with silence boosted where speech is far less clear than at the clip's clearest.

    The network remembers two seconds, and a clatter or a distant voice may pass for speech there.
    A clear voice in the same clip is a standard to compare them with. Clarity is -log P(silence).
    """
    non_speech = (1 - phone_model.speech(scores)).clamp_(min=exp(-_MOST_CLARITY))
    valid = (torch.arange(scores.shape[1]) < lengths[:, None]).to(scores.device)
    clarity = avg_pool1d(-non_speech.log() * valid, 2 * _CLARITY_WINDOW + 1, 1, _CLARITY_WINDOW)
    nearby = max_pool1d(clarity, 2 * _CLARITY_REACH + 1, 1, _CLARITY_REACH)
    boosts = (clarity.amax(1, keepdim=True) - nearby - _SLACK).clamp_(0, _MOST_BOOST)
    scores[..., : phone_model.units.silence_size] += boosts[..., None]
    return scores.sub_((non_speech * boosts.expm1()).log1p_()[..., None])


def _with_floored_filler(ratios: Tensor) -> Tensor:
    """The ratios, with the filler floored near each frame's best score, so that it fits any word.

    The background fits no speech well. Against it alone, a phrase would gain by stretching over
    its neighbours, as the end of "Odessa" would over the start of "set".
    """
    ratios[..., -1].clamp_(min=ratios.amax(2) - _OTHER_WORD)
    return ratios


def _tandem_ratios(model: Model, bottlenecks: Tensor, background: Tensor, speech: Tensor) -> Tensor:
    """Like `Model.scores`, for the states' Gaussians over the phone model's bottleneck features."""
    assert model.tandem is not None
    ratios = (model.tandem.scores(bottlenecks, torch.zeros(0)) - background) * _TANDEM_SCALE
    silence = (1 - speech[..., None]).clamp(min=1e-30).log()
    ratios[..., : model.units.silence_size] = silence
    filler = silence.clamp(min=-model.decoding.filler_cost)
    return torch.cat([ratios, filler], dim=2).clamp_(min=-model.decoding.worst_frame)
