"""What a home adds to sentences."""

from dataclasses import dataclass
from typing import NamedTuple

from odessa_torch.language.sentences.parts import Json

TRIGGER = "SentenceTrigger"
"""The intent of a sentence that starts an automation."""


class Name(NamedTuple):
    """It is data: no character in it is read as template syntax."""

    said: str
    out: str
    context: dict[str, Json]


@dataclass(frozen=True)
class Vocabulary:
    lists: dict[str, list[Name]]  # "name", "area" and "floor"
    triggers: list[str]  # templates, in which every list is a wildcard
    excluded_domains: frozenset[str] = frozenset()
