"""An automaton that accepts sentences, and says what they mean and how they are written."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, fields
from decimal import Decimal
from functools import cached_property
from itertools import takewhile
from typing import Protocol, Self

from odessa_torch.language.codes import ENGLISH
from odessa_torch.language.grammar import Grammar
from odessa_torch.language.numbers import number_said
from odessa_torch.language.sentences.acceptor import State, add_sequence, minimise
from odessa_torch.language.sentences.limits import MOST_ARCS, SMALLER, Budget, TooLargeError
from odessa_torch.language.sentences.matching import Matcher, Move
from odessa_torch.language.sentences.parts import (
    DIGITS,
    MORE,
    NONE,
    NUMBER,
    WILDCARD,
    Arc,
    Ending,
    Filling,
    Json,
    Node,
    Numbering,
)
from odessa_torch.language.sentences.table import read_table, write_table
from odessa_torch.language.sentences.tokens import is_spoken, is_wildcard, joined

Place = frozenset[int]
"""Where some words lead: all the nodes that they may have reached."""

START: Place = frozenset({0})

_STEPS_AN_ARC = 20


@dataclass(frozen=True)
class Meaning:
    intent: str
    slots: dict[str, Json]


@dataclass(frozen=True)
class Reading:
    """All that is known about one sentence."""

    meaning: Meaning
    written: str
    """With names and numbers as the file writes them."""
    reply: str | None
    lacks_area: bool
    """It is only valid in an area, or in another one, so its meaning must not be acted on."""
    has_wildcard: bool
    can_go_on: bool
    """It is also the beginning of a longer sentence."""


class Random(Protocol):
    """A `random.Random` or a numpy `Generator`."""

    def random(self) -> float: ...


@dataclass(frozen=True)
class Sentences:
    """Sentences start at node 0, and every arc leads to a later node.

    The automaton is not deterministic: "kitchen" may be a room on one arc and the start of a
    device's name on another. Of several readings the first wins, which is the one of the earliest
    template, and within it of the leftmost alternatives.

    The HMMs search `grammar()`, which has only spoken words. A search that writes text goes from
    START by `following` until `is_final`, and also meets digits, signs and wildcards.
    """

    labels: tuple[str, ...]  # of the arcs
    skip_words: tuple[str, ...]  # Each is a word or several, such as "could you".
    nodes: tuple[Node, ...]
    fillings: tuple[Filling, ...]
    endings: tuple[Ending, ...]
    spellings: tuple[str, ...] = ()
    numbers: dict[str, str] = field(default_factory=dict)  # A range's words to their digits
    language: str = ENGLISH
    unspoken: frozenset[str] = frozenset()  # Words without a pronunciation, which `grammar` omits

    def to_table(self) -> dict[str, Json]:
        """The sentences as data that JSON can hold."""
        return write_table(**{part.name: getattr(self, part.name) for part in fields(self)})

    @classmethod
    def from_table(cls, table: object) -> Self:
        """The inverse of `to_table`. Anything else raises OdessaError."""
        return cls(**read_table(table))

    @cached_property
    def words(self) -> tuple[str, ...]:
        """Those of `grammar()`, in alphabetical order."""
        return tuple(sorted({self.labels[a.word] for arcs in self.spoken_arcs for a in arcs}))

    @property
    def intents(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(ending.intent for ending in self.endings))

    def slot_names(self, intent: str) -> tuple[str, ...]:
        """The slots that a sentence of `intent` can have, said or fixed, in alphabetical order."""
        own = [ending for ending in self.endings if ending.intent == intent]
        names = {name for ending in own for name in ending.slots}
        names.update(ending.area.slot for ending in own if ending.area and ending.area.slot)
        arcs = (a for n in self.nodes for a in n.arcs if intent in self._intents_from[a.target])
        for filling in {arc.filling for arc in arcs} - {NONE}:
            _, slot, _, implied = self.fillings[filling]
            names.update(implied, [slot] if slot else [])
        return tuple(sorted(names))

    @cached_property
    def has_wildcards(self) -> bool:
        return any(map(is_wildcard, self.labels))

    def wildcards(self) -> dict[str, list[str]]:
        """Each wildcard, such as "{item}", with the intents that use it."""
        found: dict[int, set[str]] = {i: set() for i, x in enumerate(self.labels) if is_wildcard(x)}
        for arc in (arc for node in self.nodes for arc in node.arcs if arc.word in found):
            found[arc.word] |= self._intents_from[arc.target]
        return {self.labels[word]: sorted(intents) for word, intents in found.items()}

    def grammar(self) -> Grammar:
        """The minimal deterministic acceptor of the sentences; see `minimal_grammar`."""
        return self._grammar

    def following(self, place: Place = START) -> dict[str, Place]:
        """Each word that may come next, and where it leads."""
        targets = defaultdict(set)
        for node in sorted(place):
            for arc in self.nodes[node].arcs:
                targets[self.labels[arc.word]].add(arc.target)
        return {word: frozenset(nodes) for word, nodes in targets.items()}

    def is_final(self, place: Place) -> bool:
        """Whether a sentence may end here."""
        return any(self.nodes[node].ending != NONE for node in place)

    def read(self, text: str, area: str | None = None) -> Reading | None:
        """A sentence that was said in `area`, or None if `text` is not one.

        It may be in words or digits, with any case and punctuation, and may hold skip words.
        """
        routes = [(self.endings[ending], route) for ending, route in self._matcher.routes(text)]
        valid = [(end, route) for end, route in routes if not end.area or end.area.allows(area)]
        if not routes:
            return None
        ending, route = (valid or routes)[0]
        said: dict[str, Json] = {}
        unsaid, tokens = dict(ending.slots), []
        if ending.area and ending.area.slot and area is not None:
            unsaid[ending.area.slot] = area
        for position, (arc, _) in enumerate(route.steps):
            value, token = self._fill(route.steps[position:])
            tokens.append(token)
            if arc.filling != NONE:
                kind, slot, _, implied = self.fillings[arc.filling]
                unsaid |= implied
                if slot is not None and kind != MORE:
                    said[slot] = value
        slots = said | {name: value for name, value in unsaid.items() if name not in said}
        meaning = Meaning(ending.intent, deepcopy(slots))
        words, place = [self.labels[arc.word] for arc, _ in route.steps], START
        for word in words:
            arcs = (arc for node in place for arc in self.nodes[node].arcs)
            place = frozenset(arc.target for arc in arcs if self.labels[arc.word] == word)
        goes_on = is_wildcard(words[-1]) or any(self.nodes[node].arcs for node in place)
        return Reading(
            meaning, joined(tokens), ending.reply, not valid, route.wildcards > 0, goes_on
        )

    def meaning(self, words: str | Sequence[str], area: str | None = None) -> Meaning | None:
        """The intent and slots of a sentence; None if it is not one, or is not valid in `area`."""
        reading = self.read(words if isinstance(words, str) else " ".join(words), area)
        return reading.meaning if reading and not reading.lacks_area else None

    def written(self, text: str) -> str:
        """A sentence with names and numbers as the file writes them. Other text stays as it is."""
        reading = self.read(text)
        return reading.written if reading else text

    def sample(self, random: Random) -> list[str]:
        """A spoken sentence from a random walk. Any can come, but they are not equally likely."""
        words: list[str] = []
        node = 0
        while True:
            arcs, can_end = self.spoken_arcs[node], self.nodes[node].ending != NONE
            if (choice := int(random.random() * (len(arcs) + can_end))) >= len(arcs):
                return words
            words.append(self.labels[arcs[choice].word])
            node = arcs[choice].target

    def kind(self, arc: Arc) -> str | None:
        """That of the arc's filling."""
        return None if arc.filling == NONE else self.fillings[arc.filling].kind

    def spelling(self, arc: Arc) -> str:
        """What is written for the arc."""
        if arc.spelling != NONE:
            return self.spellings[arc.spelling]
        return {NUMBER: DIGITS, MORE: ""}.get(self.kind(arc) or "", self.labels[arc.word])

    @cached_property
    def spoken_arcs(self) -> list[list[Arc]]:
        """For each node, its arcs that are part of a sentence of spoken words."""
        is_said = [is_spoken(word) and word not in self.unspoken for word in self.labels]
        kept: list[list[Arc]] = [[] for _ in self.nodes]
        can_end = [node.ending != NONE for node in self.nodes]
        for index, node in reversed(list(enumerate(self.nodes))):
            kept[index] = [arc for arc in node.arcs if is_said[arc.word] and can_end[arc.target]]
            can_end[index] |= bool(kept[index])
        reached = {0}
        for index, arcs in enumerate(kept):
            reached.update(arc.target for arc in arcs if index in reached)
        return [arcs if index in reached else [] for index, arcs in enumerate(kept)]

    @cached_property
    def _grammar(self) -> Grammar:
        return minimal_grammar(self)

    @cached_property
    def _matcher(self) -> Matcher:
        return Matcher(self.labels, self.nodes, self.skip_words, self.language)

    @cached_property
    def _intents_from(self) -> list[frozenset[str]]:
        """For each node, those that a sentence through it can have."""
        found = [frozenset[str]()] * len(self.nodes)
        for index, (arcs, ending) in reversed(list(enumerate(self.nodes))):
            own = frozenset(() if ending == NONE else [self.endings[ending].intent])
            found[index] = own.union(*{found[arc.target] for arc in arcs})
        return found

    def _fill(self, steps: Sequence[Move]) -> tuple[Json, str]:
        """The value that the first of `steps` gives its slot, and what is written for it."""
        arc, text = steps[0]
        kind, word, token = self.kind(arc), self.labels[arc.word], self.spelling(arc)
        value = self.fillings[arc.filling].value if kind else None
        if kind == WILDCARD:
            return text, token.replace(word, text)
        if kind != NUMBER:
            return value, token
        more = takewhile(lambda step: self.kind(step.arc) == MORE, steps[1:])
        words = [word, *(self.labels[step.arc.word] for step in more)]
        digits = self.numbers.get(" ".join(words))
        number = number_said(words) if digits is None else Decimal(digits)
        scaled = number * Decimal(str(value))
        value = int(scaled) if scaled == int(scaled) else float(scaled)
        return value, token.replace(DIGITS, f"{number:f}")


def minimal_grammar(sentences: Sentences | None, phrases: Iterable[Sequence[str]] = ()) -> Grammar:
    """The smallest deterministic acceptor of spoken `sentences` and the word sequences `phrases`.

    It has no skip words, empty arcs or weights. Node 0 is the start, every arc leads to a later
    node, arcs are sorted by source and label, and the words are in alphabetical order.
    """
    states: Numbering[State] = Numbering()
    starts, budget = [add_sequence(states, words) for words in phrases], Budget()
    if sentences is not None:
        state_of: dict[int, int] = {}
        for index, leaving in reversed(list(enumerate(sentences.spoken_arcs))):
            budget.allow(_STEPS_AN_ARC * len(leaving))
            arcs = {(sentences.labels[arc.word], state_of[arc.target]) for arc in leaving}
            state_of[index] = states((sentences.nodes[index].ending != NONE, tuple(sorted(arcs))))
        starts.append(state_of[0])
    grammar = minimise(states.items, starts, budget)
    if len(grammar.arcs) > MOST_ARCS:
        raise TooLargeError(
            f"the sentences need {len(grammar.arcs):,} word arcs, and the limit is {MOST_ARCS:,}. "
            + SMALLER
        )
    return grammar
