"""Home Assistant's own sentences, rules and lists, from the package that it takes them from."""

import re
from collections import Counter
from dataclasses import replace
from functools import cache
from pathlib import Path

import home_assistant_intents as package

from odessa_torch.language.codes import closest
from odessa_torch.language.sentences.document import Entry, merge
from odessa_torch.language.sentences.parts import Json
from odessa_torch.language.sentences.tokens import characters

BUILT_IN = Path("Home Assistant's sentences")
"""The `path` of their entries."""


def built_in(language: str, lean: bool = False) -> dict[str, Json] | None:
    """The full set, or with `lean` the one for speech recognisers, if the language has that."""
    if (code := closest(language, package.get_languages())) is None:
        return None
    return (package.get_speech_to_phrase_intents(code) if lean else None) or package.get_intents(
        code
    )


def languages_with(text: str) -> list[str]:
    """The languages whose sentences hold words of a text, first those that hold the most."""

    def words(text: str) -> set[str]:
        return {*characters(tuple({*re.findall(r"[^\W\d]+", text.lower())}))}

    wanted, counts = words(text), Counter[str]()
    for code in sorted(package.get_languages()):
        document = package.get_intents(code) or {}
        parts = [document.get(part) for part in ("intents", "expansion_rules", "lists")]
        counts[code] = len(words(str(parts)) & wanted)
    return [code for code, count in counts.most_common() if count]


def in_usual_layout(file: Entry) -> Entry:
    """Convert a file from their repository's layout, `<intent>/<slot combination>.yaml`."""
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
