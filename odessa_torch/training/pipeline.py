"""From a recipe to a trained model."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import torch

from odessa_torch.checkpoint import save_model
from odessa_torch.common.devices import choose_device
from odessa_torch.common.errors import OdessaError, suggest
from odessa_torch.common.files import check_writable
from odessa_torch.common.progress import log
from odessa_torch.config import Recipe
from odessa_torch.corpus.reading import read_corpus
from odessa_torch.corpus.utterance import Utterance
from odessa_torch.hmm.gaussians import Gaussians
from odessa_torch.model import Model
from odessa_torch.training import start
from odessa_torch.training.advice import advice
from odessa_torch.training.background import train_background
from odessa_torch.training.calibration import calibrate, held_out_trials
from odessa_torch.training.examples import Examples, fit_band, load_examples
from odessa_torch.training.stages import Trainer


def train_and_save(recipe: Recipe, device: str) -> Path:
    assert recipe.out is not None
    check_writable(recipe.out)
    save_model(train_model(recipe, choose_device(device)), recipe.out)
    return recipe.out


def train_model(recipe: Recipe, device: torch.device) -> Model:
    utterances = _usable_labels(recipe)
    phrases = recipe.phrases or tuple(sorted({utterance.text for utterance in utterances}))
    if recipe.wake and recipe.wake not in phrases:
        raise OdessaError(
            f"the wake word {recipe.wake!r} is not one of the phrases. "
            + suggest(recipe.wake, phrases)
        )
    recipe = replace(recipe, features=fit_band(recipe.features, utterances))
    examples = load_examples(utterances, recipe, device)
    _require_takes(examples, phrases)
    lexicon = start.spell(phrases, recipe.model)
    units = start.size_units(examples, lexicon, recipe.model).to(device)
    mean, variance = examples.mean_and_variance()
    emissions = Gaussians.flat(sum(units.sizes), mean, variance)
    model = Model(
        recipe.features, units, emissions, lexicon, phrases, recipe.wake, decoding=recipe.decoding
    )
    _drop_short_takes(model, examples)
    _require_takes(examples, phrases)
    log.info("Training on %d takes of: %s", len(examples.takes), ", ".join(phrases))

    settings = recipe.training
    takes_each = len(examples.takes) / len(phrases)
    floor = variance * max(settings.variance_floor, min(settings.few_takes_floor / takes_each, 1))
    model = start.segment_uniformly(model, examples, floor)
    model = Trainer(recipe, examples, floor).grow_mixtures(model)
    model = replace(model, background=train_background(recipe, examples, floor))
    trials = held_out_trials(model, examples, floor)
    model = replace(model, thresholds=calibrate(model, trials, recipe))
    for warning in advice(model, trials, utterances):
        log.warning("%s", warning)
    return model


def _usable_labels(recipe: Recipe) -> list[Utterance]:
    if recipe.data is None:
        raise OdessaError("the recipe names no recordings. Give a folder or manifest with --data.")
    usable = []
    for utterance in read_corpus(recipe.data, recipe.phrases):
        path, text = utterance.path, utterance.text
        if not text:
            log.warning("skipped %s: it has no label.", path)
        elif recipe.phrases and text not in recipe.phrases:
            hint = suggest(text, recipe.phrases)
            log.warning("skipped %s: its label %r is not in the vocabulary. %s", path, text, hint)
        else:
            usable.append(utterance)
    if not usable:
        raise OdessaError(
            f"{recipe.data}: no recording has a usable label. "
            "For phrases of your own, use --config words."
        )
    return usable


def _drop_short_takes(model: Model, examples: Examples) -> None:
    for index, take in list(examples.takes.items()):
        utterance = examples.utterances[index]
        needed = len(model.rows(utterance.text))
        if take.frames < needed:
            del examples.takes[index]
            log.warning(
                "skipped %s: it is too short, with %d frames where %r needs %d.",
                *(utterance.path, take.frames, utterance.text, needed),
            )


def _require_takes(examples: Examples, phrases: Sequence[str]) -> None:
    counts = Counter(examples.utterances[index].text for index in examples.takes)
    if missing := [phrase for phrase in phrases if not counts[phrase]]:
        raise OdessaError(
            f"no usable take of {', '.join(map(repr, missing))}. Record it, or drop the phrase."
        )
