"""A home, and the files in `homes/` that describe one.

In a file, `floors` lists the areas of each floor. `devices` lists each area's devices under their
domain, or their domain and device class, as in "cover.garage". `phrases` lists what is said, by
kind and then by area. In any name, "|" comes before an alias.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import NamedTuple

import yaml

from odessa_torch.home_assistant import home as linked
from odessa_torch.language.sentences import Sentences, Vocabulary, read_sentences
from odessa_torch.model import Model
from odessa_torch.training.typed import with_sentences
from testbed.household.meaning import Area, Device, Interpreter, Meaning, Names
from testbed.models import starter
from testbed.parts import Part

KINDS = {
    "command": "an everyday command, or a sentence trigger",
    "question": "a question about the house, the time or the weather",
    "elsewhere": "a command for a room or a device that the home lacks",
    "negation": "a command that is forbidden: don't unlock the door",
    "tail": "a command with a time, a condition or an exception: in ten minutes",
    "near": "a wish that is worded much like a command: leave the TV on",
    "remark": "talk that mentions a device",
    "talk": "talk that has nothing to do with the devices",
}
"""What a phrase was written as. Home Assistant's sentences say whether it has a meaning."""


class Phrase(NamedTuple):
    area: str
    text: str
    kind: str


@dataclass(frozen=True, eq=False, repr=False)
class Home:
    name: str
    language: str
    devices: Sequence[Device]
    areas: Sequence[Area] = ()
    floors: Sequence[Names] = ()
    triggers: Sequence[str] = ()
    phrases: Sequence[Phrase] = ()

    def __repr__(self) -> str:
        return f"<Home {self.name}>"

    def vocabulary(self) -> Vocabulary:
        """What `--home-assistant` would read from this home."""
        return linked.Home(
            language=self.language,
            entities=[
                linked.Entity(x.names, x.domain, x.device_class, area=x.area) for x in self.devices
            ],
            areas=[linked.Place(x.names[0], x.names[1:], floor=x.floor) for x in self.areas],
            floors=[linked.Place(x[0], x[1:], id=x[0]) for x in self.floors],
            triggers=list(self.triggers),
            satellite_areas={},
            device_areas={},
        ).vocabulary()

    def sentences(self) -> Sentences:
        return read_sentences([], self.language, self.vocabulary())

    def model(self) -> Model:
        """The starter with this home's sentences. Each call compiles them anew."""
        return with_sentences(starter(), self.sentences(), None)

    def meaning(self, text: str, area: str | None) -> Meaning | None:
        """What Home Assistant would do if it were sent `text` from `area`."""
        return self._interpreter.meaning(text, area)

    @cached_property
    def _interpreter(self) -> Interpreter:
        return Interpreter(self.language, self.devices, self.areas, self.floors, self.triggers)


@cache
def homes(language: str, part: Part) -> list[Home]:
    found = []
    for path in sorted(Path(__file__).with_name("homes").glob(f"{language}-*.yaml")):
        document = yaml.safe_load(path.read_text(encoding="utf-8"))
        if document["part"] == part:
            found.append(_home(path.stem, document))
    return found


def _home(name: str, document: dict) -> Home:
    devices = []
    for area, by_domain in document["devices"].items():
        for key, listed in by_domain.items():
            domain, _, device_class = key.partition(".")
            place = None if area == "no area" else area
            devices += [Device(_names(x), domain, device_class or None, place) for x in listed]
    floors = document["floors"]
    areas = [Area(_names(x), _names(floor)[0]) for floor, own in floors.items() for x in own]
    phrases = [
        Phrase(area, text, kind)
        for kind, by_area in document["phrases"].items()
        for area, texts in by_area.items()
        for text in texts
    ]
    language, triggers = document["language"], document["triggers"]
    return Home(name, language, devices, areas, [*map(_names, floors)], triggers, phrases)


def _names(text: str) -> Names:
    return tuple(name.strip() for name in text.split("|"))
