"""Phrases and sentences without recordings: a trained phone model says how they sound."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from odessa_torch.common.errors import OdessaError
from odessa_torch.common.progress import log
from odessa_torch.language.lexicon import ONSET, Lexicon, missing_words
from odessa_torch.language.sentences import Sentences
from odessa_torch.model import Model
from odessa_torch.training.labels import words_of

_SHORT_WAKE_PHONES = 5


def with_phrases(
    model: Model,
    phrases: Sequence[str],
    wakes: Sequence[str] = (),
    sentences: Sentences | None = None,
    lexicon: Path | None = None,
) -> Model:
    """A phone model that listens for these, and knows no other words unless it has an LM."""
    words, guessed = (
        sorted({*words_of(phrases), *(sentences.words if sentences else ())}),
        Lexicon(),
    )
    model = model.with_words(words, lexicon, guessed)
    if missing := set(words) - model.lexicon.keys():
        raise OdessaError(missing_words(missing))
    report_guesses(guessed)
    for wake in wakes:
        if len(model.spelling(wake)) < _SHORT_WAKE_PHONES:
            log.warning(
                "the wake word %r is too short to be both safe and easy to wake with: other talk "
                "sounds like it. Choose one of three syllables or more.",
                wake,
            )
    sounds: dict[tuple[str, ...], str] = {}
    for text in phrases:
        if (twin := sounds.setdefault(tuple(model.spelling(text)), text)) != text:
            log.warning(
                "%r and %r sound the same, so both will be rejected. Reword one.", twin, text
            )
    kept = model.lexicon if model.language_model else {word: model.lexicon[word] for word in words}
    model = replace(
        model, lexicon=kept, phrases=tuple(phrases), sentences=sentences, threshold_offsets={}
    )
    return model.waking_on(wakes)


def report_guesses(guessed: Lexicon, most: int = 200) -> None:
    """Print them as lines of a lexicon, so that a wrong one can be copied and corrected."""
    if guessed:
        log.warning(
            "the dictionary lacks these words, so their sounds are guessed. To correct one, put "
            "its line in a file, change it, and give that file as --lexicon."
        )
    for word, (way, *_) in list(guessed.items())[:most]:
        log.warning("  %s %s", word, " ".join(unit.removeprefix(ONSET) for unit in way))
    if len(guessed) > most:
        log.warning("  and %d more", len(guessed) - most)
