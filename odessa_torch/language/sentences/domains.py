"""Which kinds of entity, or domains, Home Assistant may act on to carry out an intent."""

import re
from collections.abc import Mapping
from functools import cache

import home_assistant_intents

from odessa_torch.language.sentences.parts import Context, Json

ANY_DOMAIN = "*"
"""Stands for every domain, where nothing limits a command to some."""

_FOR_ANY_ENTITY = ("HassTurnOn", "HassTurnOff", "HassToggle", "HassSetPosition")
_QUERY = re.compile(r"Hass(\w*Get[A-Z]\w*|TimerStatus|Nevermind|Respond)")
_CORE = "homeassistant"  # the domain of the intents that belong to no kind of entity
_ALSO = {"shopping_list": ("todo",)}  # The shopping list is an entity of the domain todo.


def is_query(intent: str) -> bool:
    """Whether this intent of Home Assistant's only says something, and changes nothing."""
    return bool(_QUERY.fullmatch(intent))


def required_domains(intent: str, slots: Mapping[str, Json]) -> frozenset[str]:
    """Those that the intent or its `domain` slot limits the targets to. Empty without a limit."""
    return _as_set(slots.get("domain")) | _of_intents().get(intent, frozenset())


def domains_of(intent: str, slots: Mapping[str, Json], context: Context) -> frozenset[str]:
    """`context` is that of the entity that the sentence names."""
    known = required_domains(intent, slots) | _as_set(context.get("domain"))
    return known or frozenset([ANY_DOMAIN] * (intent in _FOR_ANY_ENTITY))


def _as_set(domain: Json) -> frozenset[str]:
    listed = domain if isinstance(domain, list) else [domain]
    return frozenset(one for one in listed if isinstance(one, str))


@cache
def _of_intents() -> dict[str, frozenset[str]]:
    described = home_assistant_intents.get_intent_info() or {}
    domains = {intent: info.get("domain", _CORE) for intent, info in described.items()}
    return {
        intent: frozenset([domain, *_ALSO.get(domain, ())])
        for intent, domain in domains.items()
        if domain != _CORE
    }
