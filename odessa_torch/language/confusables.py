"""Texts that differ from a command in one word, where mistaking one for the other matters most.

A command is set against these even if nobody taught them, since a user who can say "on", "thirteen"
or "lamp B" may well say "off", "thirty" or "lamp E". English has its opposites, and the numbers and
letters that sound alike, listed here. Other languages have their opposites only.
"""

import re
from collections.abc import Mapping, Sequence

from odessa_torch.language.codes import ENGLISH, is_english
from odessa_torch.language.sentences.tokens import UNSPACED, unspaced

_GROUPS = """on off up down, start stop, play pause, open close, lock unlock, mute unmute,
arm disarm, enable disable, connect disconnect, activate deactivate, increase decrease,
higher lower, louder softer, left right, in out,
two twelve twenty, three thirteen thirty, four fourteen forty, five fifteen fifty,
six sixteen sixty, seven seventeen seventy, eight eighteen eighty, nine nineteen ninety,
five nine, seven eleven, thirty forty, fifty sixty, thirteen fourteen, fifteen sixteen,
b c d e g p t v z, h j k, f s x, l m n, q u"""

_OTHERS: dict[str, list[str]] = {}
for _group in map(str.split, _GROUPS.split(",")):
    for _word in _group:
        _OTHERS.setdefault(_word, []).extend(other for other in _group if other != _word)


def confusables(text: str, language: str = ENGLISH) -> list[str]:
    """A normalised `text` with one word changed for a confusable one, in each possible way."""
    if is_english(language):
        return _changed(text.split(), _OTHERS)
    from odessa_torch.language.opposites import opposites  # English models load without hassil.

    others, text = opposites(language), unspaced(text)
    signs = sorted(filter(UNSPACED.match, others), key=len, reverse=True)
    inside_words = [
        text[: found.start()] + other + text[found.end() :]
        for found in (re.finditer("|".join(map(re.escape, signs)), text) if signs else ())
        for other in others[found[0]]
    ]
    return [*dict.fromkeys(_changed(text.split(), others) + inside_words)]


def _changed(words: list[str], others: Mapping[str, Sequence[str]]) -> list[str]:
    return [
        " ".join([*words[:place], other, *words[place + 1 :]])
        for place, word in enumerate(words)
        for other in others.get(word, ())
    ]
