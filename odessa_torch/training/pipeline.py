"""From a recipe to a trained model."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import torch
from torch import Tensor

from odessa_torch.audio.augment import AugmentSettings
from odessa_torch.checkpoint import save_model
from odessa_torch.common.devices import choose_device
from odessa_torch.common.errors import OdessaError, suggest
from odessa_torch.common.files import check_writable
from odessa_torch.common.progress import log
from odessa_torch.config import Recipe
from odessa_torch.corpus.utterance import Utterance
from odessa_torch.hmm.gaussians import Gaussians
from odessa_torch.language.lexicon import Lexicon
from odessa_torch.language.ngram import NGrams
from odessa_torch.model import Model
from odessa_torch.training import labels, start
from odessa_torch.training.advice import advice
from odessa_torch.training.background import train_background
from odessa_torch.training.calibration import calibrate, held_out_trials
from odessa_torch.training.examples import Examples, fit_band, load_examples
from odessa_torch.training.stages import Trainer
from odessa_torch.training.templates import features_for, train_templates
from odessa_torch.training.typed import type_phrases, with_phrases
from odessa_torch.training.vocabulary import build_vocabulary


def train_and_save(recipe: Recipe, device: str) -> Path:
    assert recipe.out is not None
    check_writable(recipe.out)
    save_model(train_model(recipe, choose_device(device)), recipe.out)
    return recipe.out


def train_model(recipe: Recipe, device: torch.device) -> Model:
    if recipe.phrases and (recipe.base or not recipe.data):
        if recipe.data:
            raise OdessaError("a recipe has either a base model or recordings. Drop one of them.")
        _check_wake(recipe)
        log.info("No recordings were given, so the phrases are spelt out in trained phones.")
        return type_phrases(recipe)
    lexicon, ngrams, utterances = build_vocabulary(recipe, labels.labelled_utterances(recipe))
    recipe = _settled(recipe, utterances)
    _check_wake(recipe)
    # A network learns from the augmented copies, by labels that the Gaussians find on clean takes.
    plain = replace(recipe, augment=AugmentSettings()) if recipe.network.epochs else recipe
    examples = load_examples(utterances, plain, device)
    labels.require_takes(examples, recipe)
    if recipe.model.units == "templates":
        return train_templates(recipe, examples, recipe.phrases)
    return _train_hmms(recipe, examples, lexicon, ngrams)


def _settled(recipe: Recipe, utterances: Sequence[Utterance]) -> Recipe:
    """The recipe with what it leaves to the data filled in."""
    texts, connected = (
        sorted({item.text for item in utterances}),
        labels.is_connected(recipe, utterances),
    )
    found = [] if recipe.model.has_subwords else labels.words_of(texts) if connected else texts
    return replace(
        recipe,
        phrases=recipe.phrases or tuple(found),
        features=fit_band(features_for(recipe), utterances),
        model=replace(recipe.model, connected=connected),
    )


def _check_wake(recipe: Recipe) -> None:
    if recipe.wake and recipe.wake not in recipe.phrases:
        hint = suggest(recipe.wake, recipe.phrases)
        raise OdessaError(f"the wake word {recipe.wake!r} is not one of the phrases. {hint}")


def _train_hmms(
    recipe: Recipe, examples: Examples, lexicon: Lexicon, ngrams: NGrams | None
) -> Model:
    units = start.size_units(examples, lexicon, recipe.model).to(examples.store.device)
    mean, variance = examples.mean_and_variance()
    emissions = recipe.model.shaped(Gaussians.flat(sum(units.sizes), mean, variance))
    model = Model(
        recipe.features,
        units,
        emissions,
        lexicon,
        recipe.phrases,
        recipe.wake,
        decoding=recipe.decoding,
        language_model=ngrams,
    )
    labels.drop_short_takes(model, examples)
    labels.require_takes(examples, recipe)
    if recipe.model.connected:
        log.info(
            "Training %d units on %d strings of words", len(units.names) - 1, len(examples.takes)
        )
    else:
        log.info("Training on %d takes of: %s", len(examples.takes), ", ".join(model.phrases))

    floor = variance * _floor_share(recipe, examples, len(units.names) - 1)
    model = Trainer(recipe, examples, floor).run(model)
    if recipe.model.has_subwords:
        return with_phrases(model, recipe.phrases, recipe.wake) if recipe.phrases else model
    return _learn_to_reject(model, recipe, examples, floor)


def _floor_share(recipe: Recipe, examples: Examples, units: int) -> float:
    """The variance floor as a share of the global variance. It fades as takes grow in number."""
    settings, texts = recipe.training, [examples.utterances[index].text for index in examples.takes]
    takes_each = len(texts) / max(len(recipe.phrases), 1)
    if recipe.model.connected:
        takes_each = len(" ".join(texts).split()) / units
    return max(settings.variance_floor, min(settings.few_takes_floor / takes_each, 1))


def _learn_to_reject(model: Model, recipe: Recipe, examples: Examples, floor: Tensor) -> Model:
    model = replace(model, background=train_background(recipe, examples, floor))
    trials = [] if recipe.model.connected else held_out_trials(model, examples, floor)
    model = replace(model, thresholds=calibrate(model, trials, recipe))
    for warning in advice(model, trials, examples.utterances) if trials else ():
        log.warning("%s", warning)
    return model
