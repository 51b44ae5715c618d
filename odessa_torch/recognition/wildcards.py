"""Repairing a transcript that is one misheard word away from a sentence with a wildcard.

Only the free transcript can fill a wildcard, so "at milk to the shopping list" would lose all of
"add {item} to the shopping list". This walks the sentences' automaton with one fixed word repaired.
The word just before the wildcard may be replaced, or inserted where it ran into the next, as in
"admilk". A word after the wildcard may be replaced by one that is spelt much like it.
"""

from collections.abc import Iterator, Sequence
from difflib import get_close_matches
from functools import lru_cache

from odessa_torch.language.sentences import START, Place, Sentences, is_wildcard

_LEAST_FIXED = 2  # fixed words that must match. With fewer, anything would be "play {song}".
_MOST_WORDS = 20
_CACHE_SIZE = 1_024  # sets of the automaton's nodes (a `Place`)


class WildcardRepairs:
    def __init__(self, sentences: Sentences) -> None:
        self._sentences = sentences
        self._following = lru_cache(_CACHE_SIZE)(sentences.following)
        self._wildcards = lru_cache(_CACHE_SIZE)(self._wildcards_at)
        self._lead_ins = lru_cache(_CACHE_SIZE)(self._lead_ins_at)

    def of(self, words: Sequence[str]) -> list[str]:
        """The repaired sentences for `words`, those with the most matching fixed words first."""
        found = self._walks(START, words, (), 0, False, False) if len(words) <= _MOST_WORDS else ()
        return [*dict.fromkeys(text for _, text in sorted(found, key=lambda pair: -pair[0]))]

    def _walks(
        self,
        place: Place,
        rest: Sequence[str],
        said: tuple[str, ...],
        fixed: int,
        has_wildcard: bool,
        is_repaired: bool,
    ) -> Iterator[tuple[int, str]]:
        """Each way to finish a sentence from `place` with the words `rest`, and its `fixed` count.

        A path takes exactly one wildcard and repairs exactly one word. `said` has its words so
        far, and `fixed` counts those that matched unchanged.
        """
        if not rest:
            is_wanted = has_wildcard and is_repaired and fixed >= _LEAST_FIXED
            if is_wanted and self._sentences.is_final(place):
                yield fixed, " ".join(said)
            return
        following, word = self._following(place), rest[0]
        if word in following:
            after = following[word], rest[1:], (*said, word), fixed + 1
            yield from self._walks(*after, has_wildcard, is_repaired)
        for target in self._wildcards(place) if not has_wildcard else ():
            for size in range(1, len(rest) + 1):
                after = target, rest[size:], (*said, *rest[:size]), fixed
                yield from self._walks(*after, True, is_repaired)
        if not is_repaired:
            others = get_close_matches(word, following) if has_wildcard else self._lead_ins(place)
            for other in (other for other in others if other != word):
                after = following[other], rest[1:], (*said, other), fixed
                yield from self._walks(*after, has_wildcard, True)
                if not has_wildcard and word not in following:
                    yield from self._walks(following[other], rest, *after[2:], False, True)

    def _wildcards_at(self, place: Place) -> list[Place]:
        return [target for word, target in self._following(place).items() if is_wildcard(word)]

    def _lead_ins_at(self, place: Place) -> list[str]:
        """The words that a wildcard may directly follow."""
        labels, nodes = self._sentences.labels, self._sentences.nodes
        return [
            word
            for word, target in self._following(place).items()
            if not is_wildcard(word)
            and any(is_wildcard(labels[arc.word]) for node in target for arc in nodes[node].arcs)
        ]
