"""The first model: units sized to the takes, and Gaussians from a uniform segmentation."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from statistics import median

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

from odessa_torch.common import ranks
from odessa_torch.common.errors import OdessaError, suggest
from odessa_torch.config import ModelSettings, TrainingSettings
from odessa_torch.hmm.emissions.gaussians import Gaussians
from odessa_torch.hmm.graphs.units import SILENCE, Units
from odessa_torch.language.lexicon import Pronunciation
from odessa_torch.model import Model
from odessa_torch.training.examples import Examples
from odessa_torch.training.gaussians.em import gaussians_of

_FEWEST_STATES, _MOST_STATES = 3, 100


def flat_start(
    examples: Examples, lexicon: Mapping[str, Sequence[Pronunciation]], settings: ModelSettings
) -> tuple[Units, Gaussians]:
    """The units, and the same Gaussian for each of their states."""
    units = _size_units(examples, lexicon, settings).to(examples.store.device)
    return units, settings.shaped(Gaussians.flat(sum(units.sizes), *examples.mean_and_variance))


def variance_floor(
    flat: Model, examples: Examples, is_connected: bool, settings: TrainingSettings
) -> Tensor:
    """A share of the global variance, which fades as the takes grow in number."""
    texts = [examples.utterances[index].text for index in examples.takes]
    takes_each = len(texts) / max(len(flat.phrases), 1)
    if is_connected:
        takes_each = len(" ".join(texts).split()) / (len(flat.units.names) - 1)
    share = max(settings.variance_floor, min(settings.few_takes_floor / takes_each, 1))
    return share * examples.mean_and_variance[1]


def _size_units(
    examples: Examples, lexicon: Mapping[str, Sequence[Pronunciation]], settings: ModelSettings
) -> Units:
    """Give each unit the states that its usual duration calls for, unless the recipe sets them."""
    sizes = {SILENCE: settings.silence_states}
    if settings.has_subwords:
        names = sorted({unit for ways in lexicon.values() for way in ways for unit in way})
        sizes |= dict.fromkeys(names, settings.states or _FEWEST_STATES)
    else:
        for unit, frames in _usual_durations(examples, lexicon).items():
            automatic = round(frames / settings.frames_per_state)
            sizes[unit] = settings.states or min(max(automatic, _FEWEST_STATES), _MOST_STATES)
    for unit in settings.states_for.keys() - sizes.keys():
        raise OdessaError(
            f"model.states_for names {unit!r}, which is no unit. {suggest(unit, sizes)}"
        )
    return Units.create(
        sizes | settings.states_for, settings.topology == "bakis", settings.entry_states
    )


def _usual_durations(examples: Examples, entries: Collection[str]) -> dict[str, float]:
    durations = defaultdict(list)
    for index, take in examples.takes.items():
        text = examples.utterances[index].text
        for word in [text] if text in entries else text.split():
            # Until there is an alignment, letters are the best guide to time.
            durations[word].append(take.spoken * (len(word) + 1) / (len(text) + 1))
    return {entry: median(durations[entry] or [0]) for entry in entries}


def segment_uniformly(model: Model, examples: Examples, floor: Tensor, skip_pauses: bool) -> Model:
    """Share each take's speech evenly among its states, and give the rest to silence.

    In connected speech the pauses between words must go to silence too, or phones learn them.
    """
    gaussians, silence = gaussians_of(model), list(model.units.rows[SILENCE])
    texts = {item.text for item in examples.utterances}  # Dropped takes are still in the batches.
    rows = {text: torch.tensor(silence + model.rows(text)) for text in texts}
    sums = gaussians.no_statistics()
    for batch in examples.store:
        own = [rows[text] for text in examples.texts(batch)]
        sizes = torch.tensor([len(states) - len(silence) for states in own], device=model.device)
        spoken = batch.spoken()
        if skip_pauses:
            spoken &= _is_loud(model.features.decibels(batch.features), batch.valid())
        elapsed, steps = spoken.cumsum(1), torch.arange(spoken.shape[1], device=model.device)
        speech = len(silence) + (elapsed - 1) * sizes[:, None] // elapsed[:, -1:].clamp(min=1)
        columns = torch.where(spoken, speech, steps % len(silence))
        densities = pad_sequence(own, batch_first=True).to(model.device)
        scores, statistics = gaussians.expectation(batch.features, densities)
        usable = torch.tensor([index in examples.takes for index in batch.takes.tolist()])
        weights = (batch.valid() & usable[:, None].to(model.device)).to(scores.dtype)
        sums += statistics(
            torch.zeros_like(scores).scatter_(2, columns[..., None], weights[..., None])
        )
    return replace(model, emissions=gaussians.reestimated(ranks.add_up(sums), floor))


def _is_loud(levels: Tensor, valid: Tensor) -> Tensor:
    """Frames above the lowest quarter of their clip's range of levels."""
    low = levels.masked_fill(~valid, torch.inf).amin(1, keepdim=True)
    high = levels.masked_fill(~valid, -torch.inf).amax(1, keepdim=True)
    return levels >= low + (high - low) / 4
