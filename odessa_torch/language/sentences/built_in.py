"""Home Assistant's own sentences, rules and lists, from the package that it takes them from."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import home_assistant_intents as package

from odessa_torch.language.codes import closest
from odessa_torch.language.sentences.document import Entry, merge
from odessa_torch.language.sentences.parts import Json

BUILT_IN = Path("Home Assistant's sentences")
"""The `path` of their entries."""

HOME_LISTS = ("name", "area", "floor")
"""The lists that Home Assistant fills from a home."""


def built_in(language: str) -> dict[str, Json] | None:
    """The lean set, which is made for speech recognisers, or the full set where there is none."""
    if (code := closest(language, package.get_languages())) is None:
        return None
    return package.get_speech_to_phrase_intents(code) or package.get_intents(code)


def specificity(block: Entry) -> tuple[bool, bool]:
    """A key to sort blocks by. As in Home Assistant, the longest name of an entity wins.

    So "kitchen lights" is an entity of that name, if there is one, before it is a room's lights.
    """
    slots = block["metadata"]["slot_combination"].text().split("_")
    return "name" not in slots, "name" in slots and ("area" in slots or "floor" in slots)


def in_usual_layout(file: Entry) -> Entry:
    """A file in the layout of their source, `<intent>/<slot combination>.yaml`, as a usual one."""
    if not isinstance(file["data"].content, list) or "intents" in file.fields():
        return file
    intent = file.path.resolve().parent.name
    combination = _intents().get(intent, {}).get("slot_combinations", {}).get(file.path.stem, {})
    blocks = [_with_context(block, combination) for block in file["data"].items()]
    own = {intent: replace(file, content={"data": replace(file["data"], content=blocks)})}
    rest = {key: entry for key, entry in file.fields().items() if key != "data"}
    return replace(file, content=rest | {"intents": replace(file, content=own)})


def _with_context(block: Entry, combination: dict[str, Json]) -> Entry:
    required: dict[str, Json] = {"area": {"slot": True}} if combination.get("context_area") else {}
    if domains := block["name_domains"].value():
        groups = combination.get("name_domain_groups", {})
        required["domain"] = groups.get(domains, domains) if isinstance(domains, str) else domains
    domain = block["inferred_domain"].value()
    implied = {"requires_context": required, "slots": {"domain": domain} if domain else {}}
    return merge([block, Entry.of(implied, block.path, block.line)])


@cache
def _intents() -> dict[str, Json]:
    return package.get_intent_info() or {}
