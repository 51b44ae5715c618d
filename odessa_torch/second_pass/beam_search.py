"""Whisper's decoder, limited to the words that an automaton allows.

Texts are compared letter by letter, without spaces, case and accents. So Whisper may split and
spell a sentence in its own way, and scripts without spaces need nothing more.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from heapq import nlargest
from itertools import islice, product
from math import log
from typing import NamedTuple

import numpy as np

from odessa_torch.language.numbers import Words
from odessa_torch.language.sentences import START, Place, Sentences, is_wildcard
from odessa_torch.language.sentences.tokens import ways_to_say
from odessa_torch.second_pass.decoder import Decoder, Pieces, TextScore
from odessa_torch.second_pass.spellings import spellings
from odessa_torch.second_pass.tokens import WordPieces

_WIDTH, _BEAM = 8, 9.0  # texts under way, and how far they may lie behind the best finished one
_REWARD = 1.5  # for each piece, or a short text would win wherever Whisper is unsure of a long one
_MOST_WAYS, _REMEMBERED = 16, 4_096
_BEFORE_A_PHRASE, _AFTER_A_PHRASE = frozenset({-1}), frozenset({-2})


class Cursor(NamedTuple):
    place: Place  # before the word that is being written
    begun: bytes = b""  # of that word
    words: Words = ()


class _Trie(NamedTuple):
    letters: dict[bytes, set[bytes]]  # that may follow each beginning of a word
    ends: dict[bytes, list[Cursor]]  # after each whole word


class Speller:
    """The word pieces that may come next, in some phrases and sentences."""

    def __init__(
        self,
        tokens: WordPieces,
        language: str,
        phrases: Sequence[str],
        sentences: Sentences | None,
        polite: Sequence[str],
    ) -> None:
        self._tokens, self._language = tokens, language
        self._phrases, self._sentences, self._polite = phrases, sentences, polite
        self.start = [Cursor(_BEFORE_A_PHRASE)] * bool(phrases) + [Cursor(START)] * bool(sentences)
        self.moves = lru_cache(_REMEMBERED)(self._moves)
        self._trie = lru_cache(_REMEMBERED)(self._trie_at)

    def is_final(self, cursor: Cursor) -> bool:
        if cursor.begun or min(cursor.place) < 0:
            return not cursor.begun and cursor.place == _AFTER_A_PHRASE
        return bool(self._sentences and self._sentences.is_final(cursor.place))

    def _moves(self, place: Place, begun: bytes) -> dict[bytes, list[Cursor]]:
        """The letters of each piece that fits, where it leads, and the words that it finishes."""
        found, pieces = defaultdict(list), self._tokens.by_letters
        paths = [(b"", Cursor(place, begun))]
        while paths:
            piece, cursor = paths.pop()
            if pieces[piece]:
                found[piece].append(cursor)
            trie = self._trie(cursor.place)
            for letter in sorted(trie.letters.get(cursor.begun, ())):
                if (longer := piece + letter) in pieces:
                    word = cursor.begun + letter
                    onward = [cursor._replace(begun=word)] * (word in trie.letters)
                    onward += [_extended(cursor, end) for end in trie.ends.get(word, ())]
                    paths += [(longer, one) for one in onward]
        return found

    def _trie_at(self, place: Place) -> _Trie:
        trie = _Trie(defaultdict(set), defaultdict(list))
        for text, cursor in self._arcs(place):
            ways = [
                [*map(self._tokens.letters, x.split())] for x in spellings(text, self._language)
            ]
            # A space before digits counts, or "2 5" would pass for "25".
            ways += [[b" " * x[:1].isdigit() + x for x in way] for way in ways]
            for word in sorted({*map(b"".join, ways)} - {b""}):
                trie.ends[word].append(cursor)
                for size in range(len(word)):
                    trie.letters[word[:size]].add(word[size : size + 1])
        return trie

    def _arcs(self, place: Place) -> Iterator[tuple[str, Cursor]]:
        yield from ((text, Cursor(place)) for text in self._polite)
        if place == _BEFORE_A_PHRASE:
            for text in self._phrases:
                ways = (ways_to_say(word, self._language) or [()] for word in text.split())
                for way in islice(product(*ways), _MOST_WAYS):
                    yield " ".join(sum(way, ())), Cursor(_AFTER_A_PHRASE, b"", (text,))
        elif self._sentences and place != _AFTER_A_PHRASE:
            for word, after in self._sentences.following(place).items():
                if not is_wildcard(word):
                    yield word, Cursor(after, b"", (word,))


def _extended(cursor: Cursor, move: Cursor) -> Cursor:
    return move._replace(words=cursor.words + move.words)


class _Text(NamedTuple):
    pieces: Pieces
    letters: bytes
    cursors: list[Cursor]
    steps: tuple[tuple[float, float], ...] = ()  # each piece's log probability, and its gap
    total: float = 0.0

    @property
    def rank(self) -> float:
        return self.total + _REWARD * len(self.steps)

    def then(self, piece: int, share: float, best: float) -> "_Text":
        value = log(min(share, 1.0) + 1e-30)
        steps = (*self.steps, (value, min(value - log(best), 0.0)))
        return self._replace(pieces=(*self.pieces, piece), steps=steps, total=self.total + value)


def beam_search(decoder: Decoder, speller: Speller) -> list[tuple[Words, TextScore]]:
    """The likeliest sentences, the best first."""
    tokens, reached = decoder.whisper.tokens, dict[bytes, float]()
    alive, finished = [_Text(decoder.opening, b"", speller.start)], list[_Text]()
    for _ in range(decoder.most_pieces):
        table = decoder.after([text.pieces for text in alive])
        longer: list[_Text] = []
        for text, shares, pools in zip(alive, table.numpy(), tokens.pooled(table), strict=True):
            best = float(pools.max())
            if finals := [*filter(speller.is_final, text.cursors)]:
                ended = text.then(tokens.full_stop, float(pools[tokens.full_stop]), best)
                finished.append(ended._replace(cursors=finals))
            longer += _longer(text, shares, best, speller, tokens)
        lowest, alive = max((text.rank for text in finished), default=-np.inf) - _BEAM, []
        for text in sorted(longer, key=lambda text: -text.total):
            # Of two ways to split the same letters, only the likelier goes on.
            is_blank = text.pieces[-1] in tokens.by_letters[b""]
            key = text.letters + b" " * is_blank
            if (
                len(alive) < _WIDTH
                and text.rank > lowest
                and text.total > reached.get(key, -np.inf)
            ):
                reached[key] = text.total
                alive.append(text)
        if not alive:
            break
    return [*_closed(decoder, nlargest(_WIDTH, finished, key=lambda text: text.rank))]


def _longer(
    text: _Text, shares: np.ndarray, best: float, speller: Speller, tokens: WordPieces
) -> Iterator[_Text]:
    """Pieces with the same letters pool their probability, and the likeliest stands for them."""
    moves = [(cursor, speller.moves(cursor.place, cursor.begun)) for cursor in text.cursors]
    pieces = tokens.by_letters
    pooled = {
        letters: sum(map(shares.item, pieces[letters])) for _, own in moves for letters in own
    }
    for letters in nlargest(_WIDTH, pooled, key=pooled.__getitem__):
        cursors = [_extended(cursor, x) for cursor, own in moves for x in own.get(letters, ())]
        longer = text.then(max(pieces[letters], key=shares.item), pooled[letters], best)
        yield longer._replace(letters=text.letters + letters, cursors=[*dict.fromkeys(cursors)])


def _closed(decoder: Decoder, texts: list[_Text]) -> Iterator[tuple[Words, TextScore]]:
    """With the chance that nothing more follows. Only accents tell a text's readings apart."""
    tokens = decoder.whisper.tokens
    table = tokens.pooled(decoder.after([text.pieces for text in texts])) if texts else ()
    for text, pools in zip(texts, table, strict=True):
        written = tokens.text([*text.pieces[len(decoder.opening) :]]).lower()
        words = max((x.words for x in text.cursors), key=lambda x: all(w in written for w in x))
        ended = text.then(tokens.end_of_text, float(pools[tokens.end_of_text]), float(pools.max()))
        yield words, TextScore(*np.array(ended.steps).T)
