"""Ways of saying English words that are common around the world, and that CMUdict lacks."""

from collections.abc import Collection, Iterator, Mapping, Sequence

from odessa_torch.language.lexicon import Lexicon, Pronunciation

# Many languages have no puff of air after these. Without it, they sound voiced to an American ear.
_AT_THE_START = {"P": "B", "T": "D", "K": "G"}
# Many accents have no R in the vowel of "turn".
_LATER = {"ER": "AA"}


def with_accents(
    lexicon: Mapping[str, Sequence[Pronunciation]], words: Collection[str], phones: Collection[str]
) -> Lexicon:
    """`lexicon` with more ways to say `words`, if its `phones` are English.

    A way that another word has too is left out, or "town" would swallow "down".
    """
    found = {word: list(ways) for word, ways in lexicon.items()}
    if {*_AT_THE_START.values(), *_LATER.values()} <= {*phones}:
        taken = {way for ways in lexicon.values() for way in ways}
        for word in words:
            more = dict.fromkeys(other for way in lexicon[word] for other in _accented(way))
            found[word] += [way for way in more if way not in taken]
    return found


def _accented(way: Pronunciation) -> Iterator[Pronunciation]:
    """With one sound changed."""
    for place, phone in enumerate(way):
        if other := (_LATER if place else _AT_THE_START).get(phone):
            yield (*way[:place], other, *way[place + 1 :])
