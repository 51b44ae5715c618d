"""The plain data that an automaton of sentences is made of."""

from collections.abc import Hashable
from typing import Any, Generic, NamedTuple, TypeVar

Json = Any  # None, bool, int, float, str, or a list or dict of these

NONE = -1  # In place of the index of a filling, an ending or a spelling

VALUE, NUMBER, MORE, WILDCARD = "value", "number", "more", "wildcard"

DIGITS = "\1"  # In a spelling, the digits of the number that starts there


class Filling(NamedTuple):
    """What saying a word does to the slots.

    A word of kind VALUE puts `value` in `slot`. One of kind NUMBER starts a number, words of kind
    MORE carry it on, and the slot gets that number times `value`. A WILDCARD's slot gets the words
    that stand in its place.
    """

    kind: str
    slot: str | None
    value: Json
    implied: dict[str, Json]  # Slots that the value's context sets, unless they are said


class AreaRule(NamedTuple):
    """What a block asks of the area that a sentence is said in."""

    is_required: bool
    slot: str | None  # that the area's name goes in
    among: list[Json] | None
    excluded: list[Json]

    def allows(self, area: str | None) -> bool:
        if area is None:
            return not self.is_required
        return area not in self.excluded and (self.among is None or area in self.among)


class Ending(NamedTuple):
    """What the templates of one block have in common."""

    intent: str
    slots: dict[str, Json]
    reply: str | None = None  # as the file has it, which may be a template for Home Assistant
    area: AreaRule | None = None


class Arc(NamedTuple):
    word: int
    target: int
    filling: int
    spelling: int = NONE  # What is written, if not the word. A token's later words have "".


class Node(NamedTuple):
    arcs: tuple[Arc, ...]  # Where a sentence can be read in two ways, the earlier arc wins.
    ending: int


Item = TypeVar("Item")


class Numbering(Generic[Item]):
    """Numbers items in the order they first come. Giving equal nodes one number merges them."""

    def __init__(self) -> None:
        self.items: list[Item] = []
        self._numbers: dict[Hashable, int] = {}

    def __call__(self, item: Item, key: Hashable = None) -> int:
        """The number of `item`. One that cannot be hashed needs a `key`."""
        number = self._numbers.setdefault(item if key is None else key, len(self.items))
        if number == len(self.items):
            self.items.append(item)
        return number
