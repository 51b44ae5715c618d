"""Predicting what Home Assistant's own agent would act on, besides the sentences that it lists.

In English it falls back on the gazetteer-matcher package, which goes by keywords and near names.
It opens the garage door for "don't open the garage door". So the same package is run here.
"""

import re
import threading
from functools import cached_property
from typing import Any

import home_assistant_intents
from gazetteer_matcher import GazetteerMatcher, Interpretation
from hassil import Intents, TextSlotList, recognize_all
from hassil.recognize import MISSING_ENTITY

from odessa_torch.language.codes import closest, is_english
from odessa_torch.language.sentences import ANY_DOMAIN
from odessa_torch.language.sentences.domains import is_query

_ASKING = re.compile(r"get_\w+|timer_status")  # gazetteer-matcher's actions that are queries
_NAMES = ("name", "area", "floor")
_ANY_HOME = {"areas": {"here": {"name": "Here"}}, "floors": {}, "entities": {}}


class LooseMatcher:
    """Matches text as loosely as Home Assistant's own agent does.

    `home` is in gazetteer-matcher's format. Without one, any name may be that of an entity.
    """

    def __init__(self, language: str, home: dict[str, Any] | None = None) -> None:
        self._language, self._home, self._lock = language, home, threading.Lock()

    def domains(self, text: str, area_id: str | None = None) -> frozenset[str] | None:
        """The domains that the agent might change for `text`. None if it would not understand."""
        with self._lock:
            found = self._by_keywords(text, area_id) if is_english(self._language) else None
            if found is None and self._home is None and self._fits_a_template(text):
                return frozenset([ANY_DOMAIN])
            return found

    def _by_keywords(self, text: str, area_id: str | None) -> frozenset[str] | None:
        home = self._home or _ANY_HOME
        areas = home["areas"]
        area = area_id if area_id in areas else next(iter(areas), None)
        reading = self._gazetteer.interpret(text, context_area=area)
        if not reading.accepted:
            return frozenset([ANY_DOMAIN]) if self._may_find_a_target(reading) else None
        changes = [frame.slots for frame in reading.frames if not is_query(frame.intent)]
        targets = (home["entities"].get(slots.get("name"), slots) for slots in changes)
        return frozenset(str(target["domain"]) for target in targets if "domain" in target)

    def _may_find_a_target(self, reading: Interpretation) -> bool:
        """Whether Home Assistant might find a target for a command that was not matched here.

        What "it" or a shared name means depends on the conversation and on the room.
        """
        actions = (str(span.value) for span in reading.spans if span.tag == "action")
        if all(_ASKING.fullmatch(action) for action in actions):
            return False
        code = reading.rejection_code or ""
        lacks_a_name = code == "missing_target" and self._home is None
        return reading.ambiguous or code.startswith("anaphora") or lacks_a_name

    def _fits_a_template(self, text: str) -> bool:
        """Whether `text` fits a built-in command's template, allowing one unknown name."""
        if self._intents is None:
            return False
        lists: dict[str, Any] = {name: TextSlotList(name, []) for name in _NAMES}
        for result in recognize_all(text, self._intents, lists, allow_unmatched_entities=True):
            unmatched = result.unmatched_entities_list
            unknown = [x.name for x in unmatched if getattr(x, "text", "") != MISSING_ENTITY]
            is_command = result.text_chunks_matched and not is_query(result.intent.name)
            if is_command and len(unknown) <= 1 and {*unknown} <= {*_NAMES}:
                return True
        return False

    @cached_property
    def _gazetteer(self) -> GazetteerMatcher:
        home: Any = self._home or _ANY_HOME
        return GazetteerMatcher(home=home)

    @cached_property
    def _intents(self) -> Intents | None:
        code = closest(self._language, home_assistant_intents.get_languages())
        return Intents.from_dict(home_assistant_intents.get_intents(code) or {}) if code else None
