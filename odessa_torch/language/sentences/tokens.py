"""Reads a written token, such as "Lamp", "21°C" or "50%", as the words that it may stand for."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import islice, product

from odessa_torch.common.normalisation import normalise
from odessa_torch.language.codes import is_english
from odessa_torch.language.numbers import LARGEST, Words, number_words
from odessa_torch.language.sentences.parts import DIGITS
from odessa_torch.language.spoken import WRITTEN_ONLY, spoken

GLUE = "\0"
"""Starts a token that is written against the one before it, such as the "%" of {level}%."""

UNSPACED = re.compile(
    "([\u3040-\u30ff\u3400-\u9fff\u0e01-\u0e4e][\u0e31\u0e34-\u0e3a\u0e47-\u0e4e]*)"
)
"""A character of Chinese, kana or Thai, with its marks. They have no spaces, so each is a word."""

_MOST_WAYS = 64
_ENDINGS_OF_DIGITS = {GLUE + ending for ending in ("st", "nd", "rd", "th", "s")}
_NUMBER = re.compile(r"((?<!\w)-)?[0-9]+([.,][0-9]+)?")
_PART = re.compile(rf"{_NUMBER.pattern}|[%°&+]|[^0-9%°&+]+")
_NUMBERS_MEET = re.compile(f"(?<=[0-9]) {GLUE}(?=[0-9])")
_MINUTES = re.compile(f"[0-9]:{DIGITS}$")
_EMOJI_STYLE = dict.fromkeys([*range(0xFE00, 0xFE10), 0x20E3])


@lru_cache(maxsize=1 << 16)
def ways_to_say(token: str, language: str) -> tuple[Words, ...]:
    """Each sequence of words that a token may be read as.

    A symbol that has no word has none, and punctuation has one, which is empty.
    The last way of a token with digits or signs is the token itself, as a transcript may have it.
    """
    if token in _ENDINGS_OF_DIGITS and is_english(language):
        return ()
    if token.startswith(GLUE):
        token = token[1:].lstrip("-")
    if token.isascii() and token.isalpha():
        return ((token.lower(),),)
    token = normalise(token.translate(_EMOJI_STYLE)).replace("\u2019", "'")
    if len(parts := UNSPACED.sub(r" \1 ", token).split()) > 1:  # as in "on,please" or "🎄 tree"
        return _in_turn(ways_to_say(part, language) or [()] for part in parts)
    if WRITTEN_ONLY.search(token):
        if is_english(language):
            said = tuple(map(tuple, spoken(token)))
        else:
            said = _in_turn(_part(part[0], language) for part in _PART.finditer(token))
        return tuple(dict.fromkeys([*said, (_trimmed(token, "LNSP"),)]))
    if not any(c.isalnum() or unicodedata.category(c)[0] == "M" for c in token):
        return () if symbols(token) else ((),)
    word = _trimmed(token, "LMN")
    return ((word + "." if re.fullmatch(r"(\w\.)+\w", word) else word,),)


def is_spoken(word: str) -> bool:
    """False for digits, signs and wildcards, which only a transcript can hold."""
    return word.isalpha() or not (WRITTEN_ONLY.search(word) or is_wildcard(word))


def is_wildcard(word: str) -> bool:
    """A wildcard is its slot's name in braces. It stands for one word or more, of any kind."""
    return word.startswith("{")


def symbols(text: str) -> str:
    """The emoji and other symbols of `text` that are not read out."""
    plain = re.sub(r"[$£€](?=[0-9])|[°+]", "", text)
    return "".join(character for character in plain if unicodedata.category(character)[0] == "S")


def joined(tokens: Iterable[str]) -> str:
    """Tokens as one text. A glued token gets no space, unless two numbers would run together."""
    text = _NUMBERS_MEET.sub(" ", " ".join(filter(None, tokens)))
    return text.replace(f" {GLUE}", "").replace(GLUE, "")


def with_number(before: str, spelling: str, digits: str) -> str:
    """`spelling` with the digits of its number. The minutes of a time get two, as in 1:03."""
    written = joined([before, spelling.partition(DIGITS)[0] + DIGITS])
    return spelling.replace(DIGITS, digits.zfill(2) if _MINUTES.search(written) else digits)


def _part(text: str, language: str) -> Sequence[Words]:
    if _NUMBER.fullmatch(text):
        number = Decimal(text.replace(",", "."))
        ways = number_words(number, language) if abs(number) <= LARGEST else []
        return [*(characters(way) for way in ways), (text,)]
    return [(text,)] if WRITTEN_ONLY.search(text) else ways_to_say(text, language) or [()]


def characters(words: Words) -> Words:
    """`words`, with each character of a script without spaces on its own."""
    return tuple(UNSPACED.sub(r" \1 ", " ".join(words)).split())


def _in_turn(parts: Iterable[Sequence[Words]]) -> tuple[Words, ...]:
    return tuple(sum(way, ()) for way in islice(product(*parts), _MOST_WAYS))


def _trimmed(token: str, kinds: str) -> str:
    """The token from its first character of these Unicode categories to its last. "{" is none."""
    inside = [i for i, c in enumerate(token) if unicodedata.category(c)[0] in kinds and c != "{"]
    return token[inside[0] : inside[-1] + 1]


def unspaced(text: str) -> str:
    """Without the spaces that stand between two characters of Chinese, kana or Thai."""
    return re.sub(f"{UNSPACED.pattern} (?={UNSPACED.pattern})", r"\1", text)
