"""What the paths of a text mean, in the order in which Home Assistant prefers them.

Home Assistant tries sentence triggers, then custom sentences, then its standard ones. Among those
it prefers the longest name of an entity, then fewer wildcards, more literal text, shorter
wildcards, and the intent that comes first in the alphabet. Last, a name yields to a reading
without one if no entity of that name is in the room that the sentence is about.
"""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from odessa_torch.language.numbers import informal_words, number_said, written_out
from odessa_torch.language.sentences.domains import ANY_DOMAIN, domains_of, required_domains
from odessa_torch.language.sentences.matching import Path, Step
from odessa_torch.language.sentences.parts import (
    CUSTOM,
    DIGITS,
    EARLIER,
    MORE,
    NAME,
    NONE,
    NUMBER,
    STANDARD,
    VALUE,
    WILDCARD,
    Context,
    Ending,
    Json,
    SlotValue,
)
from odessa_torch.language.sentences.tokens import GLUE, UNSPACED, joined, with_number
from odessa_torch.language.sentences.utterance import as_said

if TYPE_CHECKING:
    from odessa_torch.language.sentences.automaton import Sentences

DELAYED_COMMAND = "conversation_command"  # The slot of a command that a timer runs when it ends
_MOST_DELAYS = 2  # inside one another


@dataclass(frozen=True)
class Meaning:
    intent: str
    slots: dict[str, Json]


@dataclass(frozen=True)
class Reading:
    """One way to understand a sentence."""

    meaning: Meaning
    written: str
    """With names and numbers as the file writes them. Home Assistant matches this form."""
    reply: str | None
    lacks_area: bool
    """It is only valid in an area, or in another one, so its meaning must not be acted on."""
    words: tuple[str, ...]
    """The words of its template and values, so without skip words and filled pauses."""
    pattern: tuple[str, ...]
    """The words, with one class such as "{area}", "{number}" or "{wildcard}" for each value."""
    wildcards: tuple[str, ...]
    """The texts that stand in the place of wildcards."""
    is_built_in: bool
    """It is one of Home Assistant's own sentences, and not the user's or a trigger."""
    said: tuple[str, ...] = ()
    """The whole text as it would be spoken, with its skip words, filled pauses and wildcards."""
    context: Context = field(default_factory=dict)
    """That of the entity that it names, such as {"domain": "cover", "device_class": "garage"}."""
    domains: frozenset[str] = frozenset()
    """Those of the entities that it may act on, now or after a delay. See also ANY_DOMAIN."""
    delayed: tuple["Reading", ...] = ()
    """The readings of a command that it puts off, as in "unlock the door in ten minutes"."""
    is_excluded: bool = False
    """Home Assistant might carry the text out on an excluded domain, so it must be refused."""
    can_go_on: bool = False
    """It is also the beginning of a longer sentence."""

    @property
    def has_wildcard(self) -> bool:
        return bool(self.wildcards)


class _Candidate(NamedTuple):
    """A reading, with what ranks it."""

    reading: Reading
    ending: Ending
    rank: tuple[Json, ...]  # The lowest wins.
    values: dict[str | None, SlotValue]  # of the lists, by slot

    @property
    def priority(self) -> int:
        return CUSTOM if self.ending.priority is None else self.ending.priority


def readings_of(
    sentences: "Sentences", text: str, area: str | None, depth: int = 0
) -> list[Reading]:
    """See `Sentences.readings`. `depth` counts the delayed commands that `text` is inside."""
    candidates = [_candidate(sentences, path, area) for path in sentences.paths(text)]
    candidates = _reordered(sorted(candidates, key=lambda one: one.rank))
    distinct: dict[str, _Candidate] = {}
    for one in candidates:
        for reading in _with_namesakes(sentences, one):
            key = repr((reading.meaning, reading.context, reading.lacks_area))
            if key not in distinct:
                distinct[key] = one._replace(reading=_with_domains(sentences, reading, area, depth))
    is_excluded = _is_excluded([*distinct.values()], sentences.excluded_domains)
    said = as_said(text, sentences.language) if distinct else ()
    return [replace(x.reading, said=said, is_excluded=is_excluded) for x in distinct.values()]


def _candidate(sentences: "Sentences", path: Path, area: str | None) -> _Candidate:
    ending = sentences.endings[path.ending]
    said: dict[str, Json] = {}
    implied, context = dict(ending.slots), Context()
    if ending.area and ending.area.slot and area is not None:
        implied[ending.area.slot] = area
    values: dict[str | None, SlotValue] = {}
    written, pattern, name_length, respellings = "", [], 0, path.respellings
    for steps in _phrases(sentences, path.steps):
        first, text = steps[0], _spelling(sentences, steps)
        pattern.append(sentences.word_class(first.arc))
        if first.arc.slot_value != NONE:
            own = sentences.slot_values[first.arc.slot_value]
            value = own.value
            if own.kind == WILDCARD:
                value, text = first.text, text.replace(sentences.labels[first.arc.word], first.text)
            elif own.kind == VALUE:
                values[own.slot] = own
                if own.slot == NAME:
                    name_length = len(joined([text])) - sum(step.arc.literal for step in steps)
            else:
                words = tuple(sentences.labels[step.arc.word] for step in steps)
                number = _number(sentences, words)
                value, text = _scaled(number, own.value), _number_text(written, text, number, own)
                respellings += words in informal_words(number, sentences.language)
            implied |= own.implied
            context |= own.context or {}
            if own.slot is not None:
                said[own.slot] = value
        written = f"{written} {text}"
    reading = Reading(
        Meaning(
            ending.intent, deepcopy(said | {k: v for k, v in implied.items() if k not in said})
        ),
        joined(written.split(" ")),
        ending.reply,
        lacks_area=bool(ending.area and not ending.area.allows(area)),
        words=_words(sentences, path.steps),
        can_go_on=sentences.can_go_on(tuple(sentences.labels[x.arc.word] for x in path.steps)),
        pattern=tuple(pattern),
        wildcards=tuple(step.text for step in path.steps if step.text),
        is_built_in=ending.priority == STANDARD,
        context=deepcopy(context),
    )
    cost = path._replace(respellings=respellings).cost
    if (priority := ending.priority) is None:
        priority, name_length, intent = CUSTOM, 0, ""
    else:
        intent = ending.intent
    # A home has rooms, so an earlier sentence about one must not fall back to the whole house.
    is_invalid = reading.lacks_area and not (priority == EARLIER and area is None)
    rank = priority >= EARLIER, is_invalid, priority, -name_length, *cost, intent
    return _Candidate(reading, ending, (*rank, path.ending), values)


def _phrases(sentences: "Sentences", steps: Sequence[Step]) -> Iterator[list[Step]]:
    """The steps in groups: one for each value or number, and one for each other word."""
    group = [steps[0]]
    for step in steps[1:]:
        kind, before = sentences.kind(step.arc), group[-1].arc
        is_more = kind == MORE and sentences.kind(before) in (NUMBER, MORE)
        if is_more or (kind == VALUE and step.arc.slot_value == before.slot_value):
            group.append(step)
        else:
            yield group
            group = [step]
    yield group


def _words(sentences: "Sentences", steps: Sequence[Step]) -> tuple[str, ...]:
    """The labels of the steps. A suffix that has an arc of its own is joined to its name."""
    words = [sentences.labels[steps[0].arc.word]]
    for (before, _), (arc, _) in pairwise(steps):
        word, follows_a_name = sentences.labels[arc.word], sentences.kind(before) == VALUE
        is_glued = arc.slot_value == NONE and sentences.spelling(arc).startswith(GLUE)
        if follows_a_name and is_glued and not UNSPACED.search(words[-1] + word):
            words[-1] += word
        else:
            words.append(word)
    return tuple(words)


def _spelling(sentences: "Sentences", steps: Sequence[Step]) -> str:
    return " ".join(filter(None, (sentences.spelling(step.arc) for step in steps)))


def _number(sentences: "Sentences", words: Sequence[str]) -> Decimal:
    """Model formats 2 and 3 store no digits for their numbers, which are all in English."""
    digits = sentences.numbers.get(" ".join(words))
    return number_said(words) if digits is None else Decimal(digits)


def _scaled(number: Decimal, multiplier: float) -> int | float:
    scaled = number * Decimal(str(multiplier))
    return int(scaled) if scaled == int(scaled) else float(scaled)


def _number_text(before: str, spelling: str, number: Decimal, own: SlotValue) -> str:
    if own.words_language:
        return spelling.replace(DIGITS, written_out(number, own.words_language))
    return with_number(before, spelling, f"{number:f}")


def _reordered(candidates: list[_Candidate]) -> list[_Candidate]:
    """Make the two exceptions to the ranking, each of which moves one candidate to the front."""
    if not candidates:
        return []
    best = top = candidates[0]
    equals = [x for x in candidates if x.priority == top.priority and not x.reading.lacks_area]
    nameless = [x for x in equals if NAME not in x.values and not x.reading.wildcards]
    if nameless and not top.reading.lacks_area:
        rules = [(x.ending.area, x.reading.meaning.slots) for x in nameless]
        here = next((slots.get("area") for rule, slots in rules if rule and rule.slot), None)
        best = next(x for x in equals if _is_in_scope(x, here))
    elif top.priority == STANDARD and top.reading.wildcards:
        # "play {anything}" must not take over a sentence that the model had before.
        earlier = (x for x in candidates if x.priority == EARLIER and not x.reading.wildcards)
        best = next(earlier, top)
    return [best, *(x for x in candidates if x is not best)]


def _is_in_scope(candidate: _Candidate, here: Json) -> bool:
    """Whether its entity is in the area or on the floor that it names, or else `here`."""
    name = candidate.values.get(NAME)
    if name is None or name.areas is None:
        return True
    places = [candidate.values[x].areas for x in ("area", "floor") if x in candidate.values]
    places = places or [(here,)] * (here is not None)
    return all(areas is None or any(one in areas for one in name.areas) for areas in places)


def _with_namesakes(sentences: "Sentences", candidate: _Candidate) -> list[Reading]:
    """Its reading, and one for each other entity that Home Assistant may take the name for.

    Once a sentence is matched, Home Assistant looks the name up again, among all the entities
    that the intent can act on. So "turn off Front" may unlock a lock, although only the light
    called Front fits that template. A name from a block's fixed slots is looked up likewise.
    """
    reading, meaning = candidate.reading, candidate.reading.meaning
    if NAME not in candidate.values and not domains_of(meaning.intent, meaning.slots, {}):
        return [reading]  # The name of a timer is not that of an entity.
    required = required_domains(meaning.intent, meaning.slots)
    others = [
        replace(reading, context=deepcopy(context))
        for context in sentences.namesakes.get(str(meaning.slots.get(NAME, "")).casefold(), ())
        if not required or str(context.get("domain")) in required
    ]
    return [reading, *others] if reading.context or not others else others


def _with_domains(
    sentences: "Sentences", reading: Reading, area: str | None, depth: int
) -> Reading:
    intent, slots = reading.meaning.intent, reading.meaning.slots
    domains, delayed = domains_of(intent, slots, reading.context), []
    if isinstance(command := slots.get(DELAYED_COMMAND), str):
        delayed = readings_of(sentences, command, area, depth + 1) if depth < _MOST_DELAYS else []
        domains = domains.union(*[x.domains for x in delayed] or [frozenset([ANY_DOMAIN])])
    return replace(reading, domains=domains, delayed=tuple(delayed))


def _is_excluded(candidates: Sequence[_Candidate], excluded: frozenset[str]) -> bool:
    """Whether any reading that Home Assistant could choose, in any area, is of such a domain.

    It could not choose one behind a sentence of a higher priority that is valid everywhere, nor one
    with a wildcard and no name while another has no wildcard.
    """
    if not (excluded and candidates):
        return False
    certain = [x for x in candidates if x.ending.area is None]
    lowest = min((x.priority for x in certain), default=EARLIER)
    is_literal = any(x.priority == lowest and not x.reading.wildcards for x in certain)
    possible = [
        x
        for x in candidates
        if x.priority < lowest
        or (x.priority == lowest and (NAME in x.values or not (is_literal and x.reading.wildcards)))
    ]
    return any(x.reading.domains & {*excluded, ANY_DOMAIN} for x in (candidates[0], *possible))
