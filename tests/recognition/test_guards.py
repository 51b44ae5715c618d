"""Which commands are guarded, and which are harmless."""

from math import log
from types import SimpleNamespace

import pytest

from odessa_torch.language.sentences import Vocabulary, read_sentences
from odessa_torch.language.sentences.home import Name
from odessa_torch.model import DecisionSettings
from odessa_torch.recognition.guards import Guards
from odessa_torch.recognition.policy import Policy, Stakes

GUARDED, ORDINARY, HARMLESS = Stakes.GUARDED, Stakes.ORDINARY, Stakes.HARMLESS
ENTITIES = [
    ("Haustür", "lock", None),
    ("Porch", "light", None),
    ("Porch", "lock", None),
    ("Big Bertha", "cover", "garage"),
    ("Tor", "cover", "gate"),
    ("Side gate", "switch", None),
    ("Garage door", "cover", None),
    ("Garage door light", "light", None),
    ("Patio door blinds", "cover", "blind"),
    ("Rollo", "cover", "shutter"),
]


def search_in(language=None):
    """Guards need only the texts, so this leaves out the acoustic model."""
    names = [
        Name(name, name, {"domain": domain} | ({"device_class": kind} if kind else {}))
        for name, domain, kind in ENTITIES
    ]
    lists = {"name": names, "area": [Name("Garage", "Garage", {})], "floor": []}
    sentences = language and read_sentences([], language, Vocabulary(lists, []))

    def readings(text):
        return sentences.readings(text, "Garage") if sentences else []

    def key(text):
        return repr(readings(text)[0].meaning) if readings(text) else text

    return SimpleNamespace(readings=readings, key=key, model=SimpleNamespace(all_phrases=()))


@pytest.fixture(scope="module")
def home():
    return search_in("en")


@pytest.mark.parametrize(
    ("text", "stakes"),
    [
        *((x, GUARDED) for x in ("unlock the door", "disarm", "open the garage", "gate open")),
        *((x, GUARDED) for x in ("turn the alarm off", "raise the garage door", "garage up")),
        *((x, GUARDED) for x in ("open the door and the window", "can you open the back doors")),
        *((x, ORDINARY) for x in ("lock the door", "close the gate", "arm the alarm")),
        *((x, ORDINARY) for x in ("open the blinds in the garage", "open the garage window")),
        *((x, ORDINARY) for x in ("how about some music", "set an alarm", "whatever")),
        *((x, HARMLESS) for x in ("what time is it", "is the garage door open", "what's on")),
    ],
)
def test_english_phrases_are_known_by_their_words(text, stakes):
    assert Guards().stakes(text, search_in()) is stakes


@pytest.mark.parametrize(
    ("text", "stakes"),
    [
        ("open big bertha", GUARDED),
        ("set big bertha position to fifty percent", GUARDED),
        ("turn on the side gate", GUARDED),
        ("open the garage door", GUARDED),
        ("open big bertha in ten minutes", GUARDED),
        ("unlock the porch", GUARDED),
        ("close big bertha", ORDINARY),
        ("lock the porch", ORDINARY),
        ("turn on the garage door light", ORDINARY),
        ("open the patio door blinds", ORDINARY),
        ("turn on the lights in the garage", ORDINARY),
        ("is the garage door open", HARMLESS),
        ("what time is it", HARMLESS),
    ],
)
def test_a_homes_sentences_are_known_by_domain_and_device_class(home, text, stakes):
    assert home.readings(text)
    assert Guards().stakes(text, home) is stakes


def test_that_holds_in_another_language():
    home = search_in("de")
    expected = {
        "schließe Haustür auf": GUARDED,
        "öffne Tor": GUARDED,
        "schließe Haustür ab": ORDINARY,
        "öffne Rollo": ORDINARY,
        "wie spät ist es": HARMLESS,
    }
    assert all(map(home.readings, expected))
    assert {text: Guards().stakes(text, home) for text in expected} == expected


@pytest.mark.parametrize(
    ("confirm", "trust", "text", "stakes"),
    [
        (["light"], [], "turn on the garage door light", GUARDED),
        (["light"], [], "is the garage door light on", HARMLESS),
        (["hassturnoff"], [], "close big bertha", GUARDED),
        (["Close the Big Bertha."], [], "close big bertha", GUARDED),
        (["all"], ["light"], "turn on the garage door light", ORDINARY),
        ([], ["cover"], "open big bertha", ORDINARY),
        ([], ["light"], "unlock the porch", GUARDED),
        (["open big bertha"], ["cover"], "open big bertha", GUARDED),
        (["cover"], ["cover"], "open big bertha", GUARDED),
    ],
)
def test_the_most_particular_name_decides(home, confirm, trust, text, stakes):
    assert Guards(confirm, trust).stakes(text, home) is stakes


@pytest.mark.parametrize(("stakes", "wrong"), [(HARMLESS, 2), (ORDINARY, 5), (GUARDED, 1e99)])
def test_the_policy_takes_the_cheapest_choice(stakes, wrong):
    for odds in (1.3**power for power in range(-30, 31)):
        p = odds / (1 + odds)
        costs = {"act": (1 - p) * wrong, "ask": 1, "reject": 5 * p}
        assert Policy().choose(log(odds), stakes) == min(costs, key=costs.get)


@pytest.mark.parametrize(("stakes", "wrong"), [(HARMLESS, 4), (ORDINARY, 10)])
def test_a_mistake_costs_more_in_home_assistants_own_sentences(stakes, wrong):
    policy = Policy().for_command(is_built_in=True, is_unchecked=False)
    for odds in (1.3**power for power in range(-30, 31)):
        p = odds / (1 + odds)
        costs = {"act": (1 - p) * wrong, "ask": 1, "reject": 5 * p}
        assert policy.choose(log(odds), stakes) == min(costs, key=costs.get)


@pytest.mark.parametrize("stakes", [HARMLESS, ORDINARY])
def test_act_at_sets_every_threshold(stakes):
    policy = Policy.of(DecisionSettings(), act_at=0.5).for_command(True, True)
    assert [policy.choose(log_odds, stakes) for log_odds in (-0.01, 0.01)] == ["ask", "act"]


def test_no_sensitivity_does_a_guarded_command():
    assert Policy(0.01, sensitivity=1).choose(1e9, GUARDED) == "ask"
    assert Policy(questions=False).choose(1e9, GUARDED) == "reject"
