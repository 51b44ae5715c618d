"""The stakes of a command: guarded (it always needs a yes), harmless or ordinary.

Unlocking, disarming, and opening a door, gate or garage are guarded, so they are always asked
about. A home's sentences are known by their domain and device class, in any language. English
phrases and sentences are also known by their words. A question about the house is harmless.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from odessa_torch.common.errors import OdessaError, excerpt, suggest
from odessa_torch.common.normalisation import find_phrase, normalise
from odessa_torch.language.sentences import ANY_DOMAIN, Reading
from odessa_torch.language.sentences.domains import is_query
from odessa_torch.recognition.policy import Stakes
from odessa_torch.recognition.search import PhraseSearch

ALL = "all"
"""The name in `Guards` that stands for every command."""

_LOCK, _ALARM, _COVER = "lock", "alarm_control_panel", "cover"
_DOMAINS = f"""{_LOCK} {_ALARM} {_COVER} automation button climate fan humidifier input_boolean
input_button lawn_mower light media_player scene script siren switch todo vacuum valve
water_heater""".split()
_MOTOR_DOMAINS = (_COVER, "switch", "script", "scene", "button", "input_boolean", "input_button")
"""The domains that a door's motor may be in."""
_DOOR_CLASSES = ("door", "gate", "garage")
_OPENING = ("HassTurnOn", "HassToggle", "HassSetPosition", "HassOpenCover")
_RELEASING = ("HassTurnOff", "HassToggle")  # For a lock or an alarm, off is unsafe.

_COVERING = r"(blind|curtain|shade|shutter|window|awning|valve|vent|light|lamp)"
_DOOR = rf"\b(doors?|gates?|(?<!in the )garages?)\b(?! (door |gate )?{_COVERING})"
_GUARDED_WORDS = {
    _LOCK: re.compile(r"\bun ?(lock|latch|bolt)\b"),
    _ALARM: re.compile(
        r"\bdis ?arm\b|^(?=.*\b(alarms?|security)\b(?! (clock|light|camera)))"
        r".*\b(off|disable|deactivate)\b"
    ),
    _COVER: re.compile(rf"^(?=.*{_DOOR}).*\b(open|raise|lift|up|toggle)\b"),
}
_NAMES_A_DOOR = re.compile(r"\b(doors?|gates?|garage|opener)( (switch|relay|button|\d+))?$")
_QUESTION_OPENING = re.compile(
    r"(what|when|where|which|who|how)('s)? (?!about )|(is|are|was|were) "
)


@dataclass(frozen=True)
class Guards:
    """The user's changes to what is guarded. A name is a phrase, an intent, a domain or "all".

    Where several name one command, the first in that order decides, and `confirm` wins a tie.
    """

    confirm: Sequence[str] = ()  # always ask about these
    trust: Sequence[str] = ()  # never guard these

    @staticmethod
    def none() -> "Guards":
        return Guards(trust=(ALL,))

    def stakes(self, text: str, search: PhraseSearch) -> Stakes:
        """Whether the command `text` is guarded, harmless or ordinary.

        Home Assistant parses the text again, so every parse (reading) of it counts. So does the
        command inside a timer, as in "unlock the door in ten minutes".
        """
        readings = search.readings(text)
        only_asks = _only_asks(text, readings)
        readings = [*readings, *(inner for one in readings for inner in one.delayed)]
        at_risk = set() if only_asks else {*_at_risk(text, readings)}
        domains = set() if only_asks else at_risk.union(*(one.domains for one in readings))
        is_anywhere = ANY_DOMAIN in domains and readings[0].is_built_in
        intents = {reading.meaning.intent for reading in readings}
        unguarded = Stakes.HARMLESS if only_asks else Stakes.ORDINARY
        trusted_domains = _among(self.trust, domains)
        for is_confirmed, is_trusted in (
            (_names_text(self.confirm, text, search), _names_text(self.trust, text, search)),
            (_among(self.confirm, intents), _among(self.trust, intents)),
            (
                _among(self.confirm, _DOMAINS if is_anywhere else domains),
                trusted_domains and trusted_domains >= at_risk,
            ),
            (_among(self.confirm, [ALL]), _among(self.trust, [ALL])),
        ):
            if is_confirmed or is_trusted:
                return Stakes.GUARDED if is_confirmed else unguarded
        return Stakes.GUARDED if at_risk else unguarded

    def check(self, search: PhraseSearch) -> None:
        """Raise an error for a name that the model does not know, since it would guard nothing."""
        phrases, sentences = search.model.all_phrases, search.model.all_sentences
        names = [ALL, *_DOMAINS, *(sentences.intents if sentences else ())]
        for name in (*self.confirm, *self.trust):
            if not (_among([name], names) or find_phrase(name, phrases) or search.read(name)):
                raise OdessaError(
                    f"there is no phrase, sentence, intent or domain {excerpt(name)} to confirm or "
                    f"trust. {suggest(name, [*phrases, *names])}".strip()
                )


def _among(names: Iterable[str], wanted: Iterable[str]) -> set[str]:
    """The members of `wanted` that are in `names`, ignoring case."""
    plain = {name.strip().casefold() for name in names}
    return {one for one in wanted if one.casefold() in plain}


def _names_text(names: Iterable[str], text: str, search: PhraseSearch) -> bool:
    """Whether one of `names` is `text`, or another wording with the same meaning."""
    texts = (find_phrase(name, search.model.all_phrases) or normalise(name) for name in names)
    return any(search.key(one) == search.key(text) for one in texts)


def _only_asks(text: str, readings: Sequence[Reading]) -> bool:
    """Whether the command only asks for information.

    Home Assistant's own intents are known by name. Any other text must begin like a question.
    """
    intents = [reading.meaning.intent for reading in readings]
    if intents and intents[0].startswith("Hass"):
        return is_query(intents[0])
    return bool(_QUESTION_OPENING.match(text))


def _at_risk(text: str, readings: Sequence[Reading]) -> Iterator[str]:
    """The guarded domains in which the command would unlock, disarm or open something."""
    yield from (domain for domain, words in _GUARDED_WORDS.items() if words.search(text))
    for reading in readings:
        intent, facts = reading.meaning.intent, reading.context | reading.meaning.slots
        if intent in _RELEASING:
            yield from reading.domains & {_LOCK, _ALARM}
        if intent in _OPENING and facts.get("position") != 0 and _may_be_a_door(reading):
            yield _COVER


def _may_be_a_door(reading: Reading) -> bool:
    facts = reading.context | reading.meaning.slots
    classes = facts.get("device_class") or []
    classes = classes if isinstance(classes, list) else [classes]
    if any(one in _DOOR_CLASSES for one in classes):
        return True
    if "name" not in facts:  # All the covers of a room may include its door.
        return _COVER in reading.domains and not classes
    is_motor = not reading.domains.isdisjoint(_MOTOR_DOMAINS)
    return is_motor and bool(_NAMES_A_DOOR.search(normalise(str(facts["name"]))))
