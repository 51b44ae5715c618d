"""The household phrases, their split, and the meanings that count as right."""

import pytest

from testbed.household import KINDS, homes
from testbed.voices import VOICES

LANGUAGES = ("en", "de", "es")


@pytest.mark.parametrize("language", LANGUAGES)
def test_fitting_and_reporting_share_no_phrase_or_voice(language):
    fit, report = (
        {phrase.text.casefold() for home in homes(language, part) for phrase in home.phrases}
        for part in ("fit", "report")
    )
    assert min(len(fit), len(report)) >= 80
    assert fit.isdisjoint(report)
    assert set(VOICES[language, "fit"]).isdisjoint(VOICES[language, "report"])


@pytest.mark.parametrize("language", LANGUAGES)
def test_every_phrase_and_device_is_in_an_area_of_its_home(language):
    for home in homes(language, "fit") + homes(language, "report"):
        areas = {area.names[0] for area in home.areas}
        assert {phrase.area for phrase in home.phrases} <= areas
        assert {device.area for device in home.devices} <= {*areas, None}
        assert {phrase.kind for phrase in home.phrases} == set(KINDS)


@pytest.mark.parametrize(
    ("text", "area", "meaning"),
    [
        ("turn the telly off", "Kitchen", "HassTurnOff name=LG OLED TV"),
        ("switch off the lounge TV", "Kitchen", "HassTurnOff name=LG OLED TV"),
        ("lights on", "Kitchen", "HassTurnOn area=Kitchen domain=light"),
        ("turn on the lights in the front room", "Garden", "HassTurnOn area=Lounge domain=light"),
        ("open the garage door", "Hallway", "HassTurnOn name=Garage Door"),
        ("set a timer for twelve minutes", None, "HassStartTimer minutes=12"),
        ("Set a timer for 12 minutes.", None, "HassStartTimer minutes=12"),
        ("we are leaving", "Hallway", "SentenceTrigger sentence=(we're|we are) leaving"),
        ("don't unlock the front door", "Hallway", "None"),
        ("turn on the conservatory lights", "Kitchen", "None"),
    ],
)
def test_a_meaning_is_what_would_happen(text, area, meaning):
    (home,) = (home for home in homes("en", "fit") if home.name == "en-terrace")
    assert str(home.meaning(text, area)) == meaning


def test_odessa_is_told_the_room_of_each_device_as_a_real_home_would_tell_it():
    (home,) = (home for home in homes("en", "fit") if home.name == "en-terrace")
    lists = home.vocabulary().lists
    lamps = [name.areas for name in lists["name"] if name.said == "Lamp"]
    assert lamps == [("Lounge",), ("Main Bedroom",), ("Ollie's Room",)]
    assert all(floor.areas for floor in lists["floor"])
