"""The lexicon and language model that a recipe calls for."""

from collections import Counter
from collections.abc import Sequence

from odessa_torch.common.errors import OdessaError
from odessa_torch.common.progress import log
from odessa_torch.config import LanguageSettings, ModelSettings
from odessa_torch.corpus.utterance import Utterance
from odessa_torch.hmm.graphs.units import SILENCE
from odessa_torch.language.arpa import read_arpa
from odessa_torch.language.english import english
from odessa_torch.language.lexicon import (
    ONSET,
    Lexicon,
    letters,
    mark_onsets,
    missing_words,
    read_lexicon,
)
from odessa_torch.language.ngram import NGrams, count_ngrams
from odessa_torch.training.labels import words_of

_SMALL_LEXICON = 2_000  # Up to this size, a lexicon is the task's own: all its words may be said.


def build_vocabulary(
    utterances: Sequence[Utterance],
    phrases: Sequence[str],
    shape: ModelSettings,
    settings: LanguageSettings,
) -> tuple[Lexicon, NGrams | None, list[Utterance]]:
    """The lexicon, the language model, and the utterances whose words can all be pronounced."""
    units = shape.units
    texts = sorted({utterance.text for utterance in utterances})
    ngrams = read_arpa(settings.lm) if settings.lm else None
    if units in ("phones", "letters"):
        words = {*words_of([*texts, *phrases]), *(ngrams.words if ngrams else ())}
        lexicon = _pronounce(words, settings, units == "letters")
        if missing := set(words_of(phrases)) - lexicon.keys():
            raise OdessaError(missing_words(missing))
        if missing := words - lexicon.keys():
            kept = [item for item in utterances if missing.isdisjoint(item.text.split())]
            if not kept:
                raise OdessaError(missing_words(missing))
            skipped = len(utterances) - len(kept)
            effect = f"Skipped {skipped} recordings." if skipped else "They cannot be recognised."
            log.warning("%s %s", missing_words(missing), effect)
            utterances = kept
        said = Counter(word for item in utterances for word in item.text.split())
        lexicon = dict(sorted(lexicon.items(), key=lambda entry: -said[entry[0]]))
        if shape.word_onsets:
            lexicon = mark_onsets(
                lexicon, {ONSET + way[0] for word in said for way in lexicon[word]}
            )
    else:
        entries = words_of(texts) if units == "words" else texts
        if SILENCE in entries:
            raise OdessaError(f"{SILENCE} is reserved for silence. Remove it from the labels.")
        lexicon = {entry: [(entry,)] for entry in entries}
    if ngrams is None and settings.order:
        if units in ("phrases", "templates"):
            raise OdessaError(f"language.order needs words, but the units are {units}.")
        sentences = [item.text.split() for item in utterances]
        ngrams = count_ngrams(
            sentences, settings.order, settings.smoothing, settings.discount, lexicon
        )
    return lexicon, ngrams, list(utterances)


def _pronounce(words: set[str], settings: LanguageSettings, by_letters: bool) -> Lexicon:
    given = read_lexicon(settings.lexicon) if settings.lexicon else {}
    if len(given) > _SMALL_LEXICON:
        given = {word: given[word] for word in words & given.keys()}
    if by_letters:
        given |= letters(words - given.keys())
    elif settings.cmudict or not settings.lexicon:
        given |= english(words - given.keys())
    return dict(sorted(given.items()))
