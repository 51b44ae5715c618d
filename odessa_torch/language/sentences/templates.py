"""Lays out the templates of one block, with their rules and lists, as a graph of pieces."""

import re
from typing import NamedTuple

from hassil.expression import (
    Alternative,
    Expression,
    Group,
    ListReference,
    Permutation,
    RuleReference,
    TextChunk,
)

from odessa_torch.common.errors import OdessaError, excerpt, suggest
from odessa_torch.language.sentences.context import Conditions
from odessa_torch.language.sentences.document import Entry
from odessa_torch.language.sentences.library import Library, Value
from odessa_torch.language.sentences.limits import MOST_NESTING
from odessa_torch.language.sentences.parts import (
    MORE,
    NONE,
    NUMBER,
    VALUE,
    Filling,
    Json,
    Numbering,
)
from odessa_torch.language.sentences.pieces import (
    AFTER_NUMBER,
    GAP,
    Choice,
    Joiner,
    Piece,
    Text,
    require_english,
)
from odessa_torch.language.sentences.ranges import Range

_BUILT_IN = ("name", "area", "floor")


class _Tag(NamedTuple):
    """What the pieces of a list's value carry."""

    filling: int = NONE
    meets: frozenset[str] = frozenset()


_PLAIN = _Tag()
_IN_A_LIST = _Tag(filling=0)  # For pieces of which only the text is read


class TemplateBlock:
    """Templates that share an ending, conditions, and rules and lists of their own."""

    def __init__(self, entry: Entry, ending: int, language: str, library: Library) -> None:
        self.library, self.language, self.budget = library, language, library.budget
        self.rules = library.rules.new_child(entry["expansion_rules"].fields())
        self.lists = library.lists.new_child(entry["lists"].fields())
        self.conditions = Conditions(entry)
        self.pieces: Numbering[Piece] = Numbering()
        self.end = self.pieces(Text(GAP, self.pieces(None)))
        keywords = self.conditions.keywords
        self.joiner = Joiner(self.pieces.items, library.graph, ending, keywords, language)
        self.laid: dict[tuple[int, int, _Tag], int] = {}
        self.open_rules: list[str] = []
        self.depth = 0

    def compile(self, sentence: Entry) -> int:
        """The node of the word graph at which `sentence` starts."""
        start = self.lay(self.library.parse(sentence), self.end, _PLAIN)
        node = self.joiner.node(start, self.conditions.needs)
        if node is None and self.conditions.any:
            raise OdessaError(
                "no way to say it meets the block's requires_context, excludes_context and "
                "required_keywords. Context can only come from the values of a list here, so give "
                "them a context or remove the condition."
            )
        if node is None or not self.library.graph.nodes.items[node].arcs:
            raise OdessaError(
                "it cannot be said. Write symbols as words, and ordinals as a list with in and out."
            )
        return node

    def lay(self, expression: Expression, then: int, tag: _Tag) -> int:
        """The piece at which `expression` starts, when piece `then` follows it."""
        self.budget.spend()
        if isinstance(expression, TextChunk):
            return self.lay_text(expression.text, then, tag)
        key = (id(expression), then, tag)  # The library keeps every expression alive.
        if key not in self.laid:
            self.budget.spend(5)
            self.depth += 1
            if self.depth > 2 * (MOST_NESTING + 2):  # A bracket or a rule makes up to two levels.
                raise OdessaError(
                    f"brackets and rules are nested past the limit of {MOST_NESTING}. Flatten them."
                )
            self.laid[key] = self.lay_compound(expression, then, tag)
            self.depth -= 1
        return self.laid[key]

    def lay_compound(self, expression: Expression, then: int, tag: _Tag) -> int:
        if isinstance(expression, RuleReference):
            return self.lay_rule(expression.rule_name, then, tag)
        if isinstance(expression, ListReference):
            if tag != _PLAIN:
                raise OdessaError(
                    f"the list {{{expression.list_name}}} is used inside another list's value. "
                    "Move it to the sentence or to an expansion rule."
                )
            return self.lay_list(expression, then)
        assert isinstance(expression, Group)
        if isinstance(expression, Alternative):
            return self.choose([self.lay(item, then, tag) for item in expression.items])
        if isinstance(expression, Permutation):
            return self.lay_permutation(expression.items, then, tag)
        for item in reversed(expression.items):
            then = self.lay(item, then, tag)
        return then

    def choose(self, options: list[int]) -> int:
        return options[0] if len(options) == 1 else self.pieces(Choice(tuple(options)))

    def lay_text(self, text: str, then: int, tag: _Tag) -> int:
        for part in reversed(re.findall(r"\S+|\s+", text)):
            self.budget.spend(2)
            then = self.gap(then) if part.isspace() else self.pieces(Text(part.lower(), then, *tag))
        return then

    def gap(self, then: int) -> int:
        piece = self.pieces.items[then]
        is_gap = isinstance(piece, Text) and piece.text == GAP
        return then if is_gap else self.pieces(Text(GAP, then))

    def lay_permutation(self, items: list[Expression], then: int, tag: _Tag) -> int:
        """One piece for each set of items still to be said, and not one for each order."""
        self.budget.spend(len(items) << len(items))
        starts = [self.gap(then)]
        for left in range(1, 1 << len(items)):
            options = [
                self.lay(item, starts[left ^ (1 << index)], tag)
                for index, item in enumerate(items)
                if left >> index & 1
            ]
            starts.append(self.gap(self.choose(options)))
        return starts[-1]

    def lay_rule(self, name: str, then: int, tag: _Tag) -> int:
        if name not in self.rules:
            raise OdessaError(
                f"the rule {excerpt(f'<{name}>')} is not defined. Add it under expansion_rules. "
                f"{suggest(name, self.rules)}".strip()
            )
        if name in self.open_rules:
            cycle = [*self.open_rules[self.open_rules.index(name) :], name]
            raise OdessaError(
                f"a rule uses itself ({' uses '.join(f'<{rule}>' for rule in cycle)}). "
                "Write the repeats out as optional parts."
            )
        self.open_rules.append(name)
        start = self.lay(self.library.parse(self.rules[name]), then, tag)
        self.open_rules.pop()
        return start

    def lay_list(self, reference: ListReference, then: int) -> int:
        name, slot = reference.list_name, reference.slot_name
        if not slot:
            raise OdessaError(f"{{{name}:}} names no slot. Write it as {{{name}:slot}}.")
        if name not in self.lists:
            if inline := reference.get_inline_range():
                return self.lay_range(Range(*inline), slot, then)
            raise OdessaError(_undefined_list(name, suggest(name, self.lists)))
        entry = self.lists[name]
        fields = entry.fields(("values", "range", "wildcard"))
        if "values" in fields:
            values = self.library.values(entry["values"])
            return self.lay_values(values, None if reference.is_capture else slot, then)
        if "range" in fields:
            language = entry["range"]["words_language"].text()
            return self.lay_range(Range.read(entry["range"]), slot, then, language)
        if entry["wildcard"].value():
            raise OdessaError(
                f"the list {{{name}}} is a wildcard, and only listed words can be recognised. "
                "Give it values, or remove the sentence."
            )
        raise entry.error(f'the list {{{name}}} needs "values" or "range". Add one.')

    def lay_values(self, values: list[Value], slot: str | None, then: int) -> int:
        options = []
        for value in values:
            self.budget.spend(3)
            if not self.conditions.allow(value.context):
                continue
            for said, out in self.outputs(value):
                filling = Filling(VALUE, slot, out, self.conditions.implied(value.context))
                tag = _Tag(self.library.number(filling), self.conditions.met(value.context))
                self.check(value, said, tag)
                options.append(self.lay_value(said, then, tag))
        return self.choose(options)

    def lay_value(self, said: Expression | str, then: int, tag: _Tag) -> int:
        return (
            self.lay_text(said, then, tag) if isinstance(said, str) else self.lay(said, then, tag)
        )

    def outputs(self, value: Value) -> list[tuple[Expression | str, Json]]:
        """A template without `out` stands for the text that was said, so each text is a value."""
        if value.out is not None:
            return [(value.said, value.out)]
        texts, stack = [], [(self.lay_value(value.said, self.end, _IN_A_LIST), "")]
        while stack:
            at, text = stack.pop()
            self.budget.spend(2 + len(text) // 20)
            piece = self.pieces.items[at]
            if piece is None:
                texts.append(" ".join(text.split()))
            elif isinstance(piece, Choice):
                stack += [(option, text) for option in reversed(piece.options)]
            else:
                stack.append((piece.then, text + piece.text))
        return [(text, text) for text in texts]

    def check(self, value: Value, said: Expression | str, tag: _Tag) -> None:
        """Only a word can fill a slot, so every way to say a value must have one."""
        if isinstance(said, str) and said.isascii() and said[:1].isalpha():
            return
        node = self.joiner.node(self.lay_value(said, self.end, tag))
        if node is None or self.library.graph.nodes.items[node].ending != NONE:
            raise value.entry.error(
                "this value has no word to say, or all its words are optional. Give it a word, and "
                "use the block's slots for a default."
            )

    def lay_range(self, numbers: Range, slot: str, then: int, language: str = "") -> int:
        require_english(language or self.language, f"the range {{{slot}}}")
        acceptor = self.library.acceptor(numbers)
        self.budget.spend(4 * len(acceptor.arcs))
        first, more = (
            self.library.number(Filling(kind, slot, numbers.multiplier, {}))
            for kind in (NUMBER, MORE)
        )
        is_glued = self.gap(then) != then
        leave = self.pieces(Text(AFTER_NUMBER, then)) if is_glued else then
        # A node's options are read backwards, so ending the number is the last: the longest wins.
        options = {node: [leave] for node in acceptor.finals}
        for source, target, label, _ in reversed(acceptor.arcs):
            self.budget.spend(len(options[target]) // 4)
            after = self.gap(self.choose(options[target][::-1]))
            word = Text(acceptor.words[label], after, more if source else first)
            options.setdefault(source, []).append(self.pieces(word))
        return self.gap(self.choose(options[0][::-1]))


def _undefined_list(name: str, suggestion: str) -> str:
    problem = f"the list {excerpt(f'{{{name}}}')} is not defined."
    if name in _BUILT_IN:
        return f"{problem} Home Assistant fills it from your home; here, add it under lists."
    if re.fullmatch(r"-?\d+\.\.-?\d+(,\d+)?", name):
        return f"{problem} An inline range needs a slot and no sign, as in {{0..100:level}}."
    return f"{problem} Add it under lists. {suggestion}".strip()
