"""Phrases without recordings: a trained phone model says how they sound."""

from dataclasses import replace

from odessa_torch.checkpoint import load_model
from odessa_torch.common import locations
from odessa_torch.common.errors import OdessaError
from odessa_torch.common.progress import log
from odessa_torch.config import Recipe
from odessa_torch.language.lexicon import missing_words
from odessa_torch.model import Model, Thresholds
from odessa_torch.training.labels import words_of

_SHORT_WAKE_PHONES = 5


def type_phrases(recipe: Recipe) -> Model:
    """The starter model, or the recipe's `base`, with the recipe's phrases in place of its own."""
    base = load_model(recipe.base or locations.STARTER)
    if not base.has_subwords:
        raise OdessaError(
            f"{recipe.base}: is not a model of phones or letters, so it cannot spell."
        )
    model = base.with_words(words_of(recipe.phrases), recipe.language.lexicon)
    return with_phrases(model, recipe.phrases, recipe.wake)


def with_phrases(model: Model, phrases: tuple[str, ...], wake: str) -> Model:
    """A phone model that listens for `phrases`, and knows no other words unless it has an LM."""
    words = words_of(phrases)
    if missing := set(words) - model.lexicon.keys():
        raise OdessaError(missing_words(missing))
    lexicon = model.lexicon if model.language_model else {w: model.lexicon[w] for w in words}
    if wake and len(model.spelling(wake)) < _SHORT_WAKE_PHONES:
        log.warning(
            "the wake word %r is too short: other talk will sound like it. "
            "Choose one of three syllables or more.",
            wake,
        )
    sounds: dict[tuple[str, ...], str] = {}
    for text in phrases:
        if (twin := sounds.setdefault(tuple(model.spelling(text)), text)) != text:
            log.warning(
                "%r and %r sound the same, so both will be rejected. Reword one.", twin, text
            )
    thresholds = {text: _thresholds(len(model.spelling(text))) for text in phrases}
    return replace(model, lexicon=lexicon, phrases=phrases, wake=wake, thresholds=thresholds)


def _thresholds(phones: int) -> Thresholds:
    """The fewer phones a phrase has, the better other talk matches it by chance.

    The constants were set for the starter model, on speech that it had not learned from.
    """
    command = max(0.9, 2.4 - 0.25 * phones)
    wake = 2.0 + 0.5 * max(0, _SHORT_WAKE_PHONES - phones) - 0.1 * min(max(0, phones - 8), 8)
    return Thresholds(round(command, 2), round(wake, 2))
