"""The ways in which Whisper may write what was said: "thirty percent" or "30%"."""

import re
from decimal import Decimal
from functools import cache

from odessa_torch.language.numbers import number_words

_NUMBERS = (*range(201), *range(250, 1_001, 50))


def spellings(text: str, language: str) -> list[str]:
    pattern, values = _numbers(language)
    in_digits = pattern.sub(lambda found: str(values[found[0]]), text) if values else text
    return list(dict.fromkeys([text, re.sub(r"(?<=\d) percent\b", "%", in_digits)]))


@cache
def _numbers(language: str) -> tuple[re.Pattern[str], dict[str, int]]:
    values = {" ".join(way): n for n in _NUMBERS for way in number_words(Decimal(n), language)}
    longest_first = "|".join(map(re.escape, sorted(values, key=len, reverse=True)))
    return re.compile(rf"\b(?:{longest_first})\b"), values
