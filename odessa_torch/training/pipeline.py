"""From a recipe to a trained model."""

from dataclasses import replace
from pathlib import Path

import torch
from torch import Tensor

from odessa_torch.checkpoint import save_model
from odessa_torch.common.devices import choose_device
from odessa_torch.common.errors import OdessaError, suggest
from odessa_torch.common.files import check_writable
from odessa_torch.common.progress import log
from odessa_torch.config import Recipe
from odessa_torch.hmm.full_gaussians import FullGaussians
from odessa_torch.hmm.gaussians import Gaussians
from odessa_torch.model import Model
from odessa_torch.training import labels, start
from odessa_torch.training.advice import advice
from odessa_torch.training.background import train_background
from odessa_torch.training.calibration import calibrate, held_out_trials
from odessa_torch.training.examples import Examples, fit_band, load_examples
from odessa_torch.training.stages import Trainer
from odessa_torch.training.templates import features_for, train_templates


def train_and_save(recipe: Recipe, device: str) -> Path:
    assert recipe.out is not None
    check_writable(recipe.out)
    save_model(train_model(recipe, choose_device(device)), recipe.out)
    return recipe.out


def train_model(recipe: Recipe, device: torch.device) -> Model:
    utterances = labels.labelled_utterances(recipe)
    texts = sorted({utterance.text for utterance in utterances})
    connected = labels.is_connected(recipe, utterances)
    phrases = recipe.phrases or tuple(labels.words_of(texts) if connected else texts)
    if recipe.wake and recipe.wake not in phrases:
        raise OdessaError(
            f"the wake word {recipe.wake!r} is not one of the phrases. "
            + suggest(recipe.wake, phrases)
        )
    recipe = replace(
        recipe,
        phrases=phrases,
        features=fit_band(features_for(recipe), utterances),
        model=replace(recipe.model, connected=connected),
    )
    examples = load_examples(utterances, recipe, device)
    labels.require_takes(examples, phrases, connected)
    if recipe.model.units == "templates":
        return train_templates(recipe, examples, phrases)
    return _train_hmms(recipe, examples, texts)


def _train_hmms(recipe: Recipe, examples: Examples, texts: list[str]) -> Model:
    connected, device = bool(recipe.model.connected), examples.store.device
    lexicon = start.spell(texts, recipe.model)
    units = start.size_units(examples, lexicon, recipe.model).to(device)
    mean, variance = examples.mean_and_variance()
    emissions = Gaussians.flat(sum(units.sizes), mean, variance)
    if recipe.model.covariance == "full":
        emissions = FullGaussians.from_diagonal(emissions, recipe.model.covariance_prior)
    model = Model(
        recipe.features,
        units,
        emissions,
        lexicon,
        recipe.phrases,
        recipe.wake,
        decoding=recipe.decoding,
    )
    labels.drop_short_takes(model, examples)
    labels.require_takes(examples, model.phrases, connected)
    what = "strings of the words" if connected else "takes of"
    log.info("Training on %d %s: %s", len(examples.takes), what, ", ".join(model.phrases))

    floor = variance * _floor_share(recipe, examples)
    model = start.segment_uniformly(model, examples, floor)
    model = Trainer(recipe, examples, floor).grow_mixtures(model)
    return _learn_to_reject(model, recipe, examples, floor)


def _floor_share(recipe: Recipe, examples: Examples) -> float:
    """The variance floor as a share of the global variance. It fades as takes grow in number."""
    settings, texts = recipe.training, [examples.utterances[index].text for index in examples.takes]
    said = len(" ".join(texts).split()) if recipe.model.connected else len(texts)
    return max(
        settings.variance_floor, min(settings.few_takes_floor * len(recipe.phrases) / said, 1)
    )


def _learn_to_reject(model: Model, recipe: Recipe, examples: Examples, floor: Tensor) -> Model:
    model = replace(model, background=train_background(recipe, examples, floor))
    trials = [] if recipe.model.connected else held_out_trials(model, examples, floor)
    model = replace(model, thresholds=calibrate(model, trials, recipe))
    for warning in advice(model, trials, examples.utterances) if trials else ():
        log.warning("%s", warning)
    return model
