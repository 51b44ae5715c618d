"""Compiles a grammar, a lexicon, context and the units' HMMs into one graph of states.

Words meet at junctions, one for each grammar node and pair of neighbouring units, so a word's first
and last unit can depend on the words around it. Silence is optional at every node.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from odessa_torch.hmm.graphs.graph import END, FIXED, NO_WORD, START, Graph, GraphBuilder, Ints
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


class _Chain(NamedTuple):
    """One copy of a unit's states, with the (state, parameter) pairs that lead in and out."""

    entries: list[tuple[int, int]]
    exits: list[tuple[int, int]]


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
        self.builder = GraphBuilder()
        self.context = {
            name: index if tying is not None else min(index, _SPEECH)
            for index, name in enumerate(units.names)
        }
        self.junctions: dict[tuple[int, int, int], int] = defaultdict(self.builder.junction)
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
        return self.builder.build()

    def add_word(self, word: _Word) -> None:
        lefts = set().union(*(self.lefts[source] for source, _ in self.sources[word]))
        rights = {_QUIET}.union(*(self.rights[n] for n, _ in self.grammar.fallbacks(word.target)))
        contexts = [self.context[unit] for unit in word.pronunciation]
        before: list[_Chain] = []
        for position, unit in enumerate(word.pronunciation):
            is_first, is_last = position == 0, position == len(contexts) - 1
            variants = self.variants(
                unit,
                lefts if is_first else [contexts[position - 1]],
                rights if is_last else [contexts[position + 1]],
            )
            chains = []
            for (densities, own_rights), own_lefts in variants.items():
                chain = self.add_chain(unit, densities, word.label)
                chains.append(chain)
                if is_first:
                    self.enter_word(word, chain, own_lefts)
                for state, parameter in (way for earlier in before for way in earlier.exits):
                    self.builder.arc(state, chain.entries[0][0], 0.0, parameter)
                if is_last:
                    self.leave(chain, word.target, contexts[-1], own_rights)
            before = chains

    def variants(
        self, unit: str, lefts: Iterable[int], rights: Iterable[int]
    ) -> dict[tuple[tuple[int, ...], tuple[int, ...]], list[int]]:
        """The copies that a unit needs: (densities, right contexts) to left contexts."""
        rows, rights = self.units.rows[unit], sorted(rights)
        variants = defaultdict(list)
        for left in sorted(lefts):
            by_densities = defaultdict(list)
            for right in rights:
                tied = rows if self.tying is None else self.tying[rows, left, right].tolist()
                by_densities[tuple(tied)].append(right)
            for densities, shared in by_densities.items():
                variants[densities, tuple(shared)].append(left)
        return variants

    def add_silence(self, node: int, follows_words: bool) -> None:
        rights = {_QUIET}.union(*(self.rights[n] for n, _ in self.grammar.fallbacks(node)))
        if self.filler is not None and (node == 0 or node in self.grammar.finals):
            state = self.builder.state(self.filler)
            self.builder.arc(state, state)
            chain = _Chain([(state, FIXED)], [(state, FIXED)])
        else:
            ((densities, _),) = self.variants(SILENCE, [_QUIET], [_QUIET])
            chain = self.add_chain(SILENCE, densities, NO_WORD)
        state, parameter = chain.entries[0]
        if node == 0:
            self.builder.arc(START, state, 0.0, parameter)
        if follows_words:
            self.builder.arc(self.junctions[node, _QUIET, _QUIET], state, 0.0, parameter)
        self.leave(chain, node, _QUIET, sorted(rights))

    def add_chain(self, unit: str, densities: Sequence[int], label: int) -> _Chain:
        rows, chain = self.units.rows[unit], _Chain([], [])
        states = [self.builder.state(d, row, label) for d, row in zip(densities, rows, strict=True)]
        for state, row in zip(states, rows, strict=True):
            for column, allowed in enumerate(self.units.allowed[row]):
                if not allowed:
                    continue
                parameter = Units.parameter(row, column)
                if column == ENTER:
                    chain.entries.append((state, parameter))
                elif row + column in rows:
                    self.builder.arc(state, state + column, 0.0, parameter)
                else:
                    chain.exits.append((state, parameter))
        return chain

    def enter_word(self, word: _Word, chain: _Chain, lefts: Sequence[int]) -> None:
        first = self.context[word.pronunciation[0]]
        for source, weight in self.sources[word]:
            for state, parameter in chain.entries:
                for left in lefts:
                    if left in self.lefts[source]:
                        self.builder.arc(
                            self.junctions[source, left, first], state, weight, parameter
                        )
                if _QUIET in lefts and source in self.starts:
                    self.builder.arc(START, state, weight + self.starts[source], parameter)

    def leave(self, chain: _Chain, node: int, last: int, rights: Sequence[int]) -> None:
        for state, parameter in chain.exits:
            for fallback, cost in self.grammar.fallbacks(node):
                for right in rights:
                    if right in self.rights[fallback]:
                        self.builder.arc(
                            state, self.junctions[fallback, last, right], cost, parameter
                        )
            if _QUIET in rights and last != _QUIET:
                self.builder.arc(state, self.junctions[node, _QUIET, _QUIET], 0.0, parameter)
            if _QUIET in rights and node in self.grammar.finals:
                self.builder.arc(state, END, self.grammar.finals[node], parameter)
