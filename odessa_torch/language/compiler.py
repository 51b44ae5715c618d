"""Compiles a grammar, a lexicon, context and the units' HMMs into one graph of states.

Words meet at junctions, one for each grammar node and pair of neighbouring units, so a word's first
and last unit can depend on the words around it. Silence is optional at every node.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cache, partial
from itertools import compress, count
from typing import NamedTuple

import numpy as np

from odessa_torch.hmm.graphs.graph import END, FIXED, NO_WORD, START, Arcs, Graph, Ints
from odessa_torch.hmm.graphs.units import ENTER, SILENCE, Units
from odessa_torch.language.grammar import Grammar
from odessa_torch.language.lexicon import Pronunciation

_QUIET = 0  # The context that silence and the ends of an utterance give: unit 0.
_SPEECH = 1  # The context that every other unit gives, where densities ignore context.


def compile_graph(
    grammar: Grammar,
    lexicon: Mapping[str, Sequence[Pronunciation]],
    units: Units,
    tying: Ints | None = None,
    filler: int | None = None,
) -> Graph:
    """The graph of every way to say a sentence of `grammar`.

    `tying[row, left unit, right unit]` is the density of a state in context; without it, each row
    is its own density. With `filler`, one state that reads that density takes the place of the
    silence before and after the sentence.
    """
    return _Compiler(grammar, lexicon, units, tying, filler).run()


class _Word(NamedTuple):
    """One copy of a word's HMM. All arcs with the same word and target share it."""

    label: int
    target: int
    pronunciation: Pronunciation


class _Unit(NamedTuple):
    """A unit's topology, with its states numbered from 0."""

    rows: range
    entries: list[tuple[int, int]]  # (state, parameter)
    exits: list[tuple[int, int]]
    inside: list[tuple[int, int, int]]  # (source, target, parameter)

    @classmethod
    def of(cls, units: Units, name: str) -> "_Unit":
        unit = cls(units.rows[name], [], [], [])
        for state, row in enumerate(unit.rows):
            for column in compress(count(), units.allowed[row]):
                parameter = Units.parameter(row, column)
                if column == ENTER:
                    unit.entries.append((state, parameter))
                elif row + column in unit.rows:
                    unit.inside.append((state, state + column, parameter))
                else:
                    unit.exits.append((state, parameter))
        return unit


class _Chain(NamedTuple):
    """One copy of a unit's states."""

    first: int
    unit: _Unit


_FILLER = _Unit(range(1), [(0, FIXED)], [(0, FIXED)], [(0, 0, FIXED)])


class _Compiler:
    def __init__(
        self,
        grammar: Grammar,
        lexicon: Mapping[str, Sequence[Pronunciation]],
        units: Units,
        tying: Ints | None,
        filler: int | None,
    ) -> None:
        self.grammar, self.units, self.tying, self.filler = grammar, units, tying, filler
        self.topology = cache(partial(_Unit.of, units))
        self.variants = cache(self.find_variants)
        self.states: list[int] = []  # density, row and label of each
        self.chains: dict[int, tuple[_Unit, list[int]]] = {}  # the first states of a unit's copies
        self.arcs: list[int] = []  # source, target and parameter of each arc between units
        self.weights: list[float] = []
        self.context = {
            name: index if tying is not None else min(index, _SPEECH)
            for index, name in enumerate(units.names)
        }
        self.junctions: dict[tuple[int, int, int], int] = defaultdict(count(END - 1, -1).__next__)
        self.starts = dict(grammar.fallbacks(0))
        self.sources: dict[_Word, list[tuple[int, float]]] = defaultdict(list)
        self.lefts: dict[int, set[int]] = defaultdict(lambda: {_QUIET})
        self.rights: dict[int, set[int]] = defaultdict(set)
        for source, target, label, weight in grammar.arcs:
            for pronunciation in lexicon[grammar.words[label]]:
                self.sources[_Word(label, target, pronunciation)].append((source, weight))
                self.rights[source].add(self.context[pronunciation[0]])
                for node, _ in grammar.fallbacks(target):
                    self.lefts[node].add(self.context[pronunciation[-1]])

    def run(self) -> Graph:
        # Laying states out in the order they are spoken keeps a sentence's arcs in the bands.
        arriving: dict[int, list[_Word]] = defaultdict(list, {0: []})
        for word in self.sources:
            arriving[word.target].append(word)
        for node, words in arriving.items():
            for word in words:
                self.add_word(word)
            self.add_silence(node, follows_words=bool(words))
        return self.build()

    def build(self) -> Graph:
        """Most arcs lie inside units, and are made here for all copies of a unit at once."""
        parts = [np.array(self.arcs, np.int64).reshape(-1, 3)]
        for unit, firsts in self.chains.values():
            offsets = np.array(firsts)[:, None, None] * [1, 1, 0]
            parts.append((offsets + np.array(unit.inside, np.int64).reshape(-1, 3)).reshape(-1, 3))
        sources, targets, parameter = np.concatenate(parts).T.copy()
        weights = np.zeros(len(sources))
        weights[: len(self.weights)] = self.weights
        parameters = np.stack([parameter, np.full_like(parameter, FIXED)], axis=1)
        densities, rows, labels = np.array(self.states, np.int64).reshape(-1, 3).T.copy()
        return Graph(densities, rows, labels, Arcs(sources, targets, weights, parameters))

    def arc(self, source: int, target: int, weight: float, parameter: int) -> None:
        self.arcs += (source, target, parameter)
        self.weights.append(weight)

    def rights_of(self, node: int) -> tuple[int, ...]:
        after = (self.rights[fallback] for fallback, _ in self.grammar.fallbacks(node))
        return tuple(sorted({_QUIET}.union(*after)))

    def add_word(self, word: _Word) -> None:
        lefts = set().union(*(self.lefts[source] for source, _ in self.sources[word]))
        contexts = [(self.context[unit],) for unit in word.pronunciation]
        sides = [tuple(sorted(lefts)), *contexts, self.rights_of(word.target)]
        before: list[_Chain] = []
        for position, name in enumerate(word.pronunciation):
            unit, chains = self.topology(name), []
            variants = self.variants(name, sides[position], sides[position + 2])
            for (densities, own_rights), own_lefts in variants.items():
                chain = self.add_chain(unit, densities, word.label)
                chains.append(chain)
                if not position:
                    self.enter_word(word, chain, own_lefts)
                for first, earlier in before:
                    for state, parameter in earlier.exits:
                        self.arc(first + state, chain.first + unit.entries[0][0], 0.0, parameter)
                if position == len(contexts) - 1:
                    self.leave(chain, word.target, contexts[-1][0], own_rights)
            before = chains

    def find_variants(
        self, unit: str, lefts: tuple[int, ...], rights: tuple[int, ...]
    ) -> dict[tuple[tuple[int, ...], tuple[int, ...]], list[int]]:
        """The copies that a unit needs: (densities, right contexts) to left contexts."""
        rows, variants = self.units.rows[unit], defaultdict(list)
        for left in lefts:
            by_densities = defaultdict(list)
            for right in rights:
                tied = rows if self.tying is None else self.tying[rows, left, right].tolist()
                by_densities[tuple(tied)].append(right)
            for densities, shared in by_densities.items():
                variants[densities, tuple(shared)].append(left)
        return variants

    def add_silence(self, node: int, follows_words: bool) -> None:
        if self.filler is not None and (node == 0 or node in self.grammar.finals):
            chain = self.add_chain(_FILLER, [self.filler], NO_WORD)
        else:
            ((densities, _),) = self.variants(SILENCE, (_QUIET,), (_QUIET,))
            chain = self.add_chain(self.topology(SILENCE), densities, NO_WORD)
        state, parameter = chain.unit.entries[0]
        if node == 0:
            self.arc(START, chain.first + state, 0.0, parameter)
        if follows_words:
            self.arc(self.junctions[node, _QUIET, _QUIET], chain.first + state, 0.0, parameter)
        self.leave(chain, node, _QUIET, self.rights_of(node))

    def add_chain(self, unit: _Unit, densities: Sequence[int], label: int) -> _Chain:
        first = len(self.states) // 3
        for density, row in zip(densities, unit.rows, strict=True):
            self.states += (density, row, label)
        self.chains.setdefault(id(unit), (unit, []))[1].append(first)
        return _Chain(first, unit)

    def enter_word(self, word: _Word, chain: _Chain, lefts: Sequence[int]) -> None:
        context = self.context[word.pronunciation[0]]
        for source, weight in self.sources[word]:
            for entry, parameter in chain.unit.entries:
                state = chain.first + entry
                for left in lefts:
                    if left in self.lefts[source]:
                        self.arc(self.junctions[source, left, context], state, weight, parameter)
                if _QUIET in lefts and source in self.starts:
                    self.arc(START, state, weight + self.starts[source], parameter)

    def leave(self, chain: _Chain, node: int, last: int, rights: Sequence[int]) -> None:
        for way_out, parameter in chain.unit.exits:
            state = chain.first + way_out
            for fallback, cost in self.grammar.fallbacks(node):
                for right in rights:
                    if right in self.rights[fallback]:
                        self.arc(state, self.junctions[fallback, last, right], cost, parameter)
            if _QUIET in rights and last != _QUIET:
                self.arc(state, self.junctions[node, _QUIET, _QUIET], 0.0, parameter)
            if _QUIET in rights and node in self.grammar.finals:
                self.arc(state, END, self.grammar.finals[node], parameter)
