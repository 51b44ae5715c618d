"""The default second pass, whisper-base with the shipped adapter, in a home with the full set."""

import numpy as np
import pytest

from odessa_torch import Recognizer, load
from odessa_torch.language.sentences import Vocabulary, read_sentences
from odessa_torch.language.sentences.home import Name
from odessa_torch.recognition.search import PhraseSearch
from odessa_torch.recognition.wildcards import WildcardRepairs
from odessa_torch.recognition.wording_prior import wording_prior
from odessa_torch.training.typed import with_sentences
from testbed.corpora import trimmed
from testbed.models import typed
from testbed.voices import speak
from tests.helpers import RATE, kinds, needs, session

pytestmark = needs("flite")

DEVICES = {"Shopping list": "todo", "Desk lamp": "light", "Front door": "lock", "Samovar": "switch"}
LAMP_OFF = ("HassTurnOff", {"name": "Desk lamp"})


@pytest.fixture(scope="module")
def home():
    lists = {
        "name": [Name(name, name, {"domain": domain}) for name, domain in DEVICES.items()],
        "area": [Name(name, name, {}) for name in ("Kitchen", "Hallway")],
        "floor": [],
    }
    return with_sentences(typed("odessa"), read_sentences([], "en", Vocabulary(lists, [])))


@pytest.fixture(scope="module")
def recognizer(home):
    return Recognizer(home, area="Kitchen", second_pass="whisper-base")


def meant(result):
    """What would be done, at once or after a yes."""
    chosen = result.question or result
    return chosen.intent, {name: x for name, x in chosen.slots.items() if name != "domain"}


@pytest.mark.parametrize(
    ("said", "meaning"),
    [
        ("turn the hallway lights off", ("HassTurnOff", {"area": "Hallway"})),
        ("could you turn off the desk lamp please", LAMP_OFF),
        ("turn off the, um, desk lamp", LAMP_OFF),
        ("um, turn off the desk lamp", LAMP_OFF),
        pytest.param(
            *("uh, turn off the desk lamp", LAMP_OFF),
            marks=pytest.mark.xfail(reason="so short a pause is taken for a word before it"),
        ),
        ("turn on the samovar", ("HassTurnOn", {"name": "Samovar"})),
    ],
)
def test_a_command_is_understood(recognizer, said, meaning):
    assert meant(recognizer.recognize(speak(said, "rms"), RATE)) == meaning


@pytest.mark.parametrize(("item", "voice"), [("bananas", "rms"), ("milk", "awb"), ("milk", "slt")])
def test_a_wildcard_takes_its_words_from_the_transcript(recognizer, item, voice):
    result = recognizer.recognize(speak(f"add {item} to the shopping list", voice), RATE)
    intent, slots = meant(result)
    assert (intent.endswith("ListAddItem"), slots["item"]) == (True, item)


@pytest.mark.parametrize("item", ["bagels", "quinoa", "ibuprofen", "tahini", "gnocchi"])
def test_a_wildcard_that_is_misspelt_is_not_done_at_once(recognizer, item):
    result = recognizer.recognize(speak(f"put {item} on the shopping list", "slt"), RATE)
    assert result.slots.get("item", item) == item


@pytest.mark.parametrize(
    ("heard", "repaired"),
    [
        ("at oat milk to the shopping list", "add oat milk to the shopping list"),
        ("add oat milk to the shipping list", "add oat milk to the shopping list"),
        ("admilk to the shopping list", "add admilk to the shopping list"),
        ("what a lovely day", None),
    ],
)
def test_one_misheard_word_beside_a_wildcard_is_repaired(home, heard, repaired):
    found = WildcardRepairs(home.sentences).of(heard.split())
    assert (repaired in found[:3]) if repaired else not found


@pytest.mark.parametrize(
    "said",
    [
        "don't turn off the desk lamp",
        "leave the desk lamp on",
        "turn off the desk lamp when I leave",
        "turn on the porch lights",
        "I turned the kitchen lights off",
    ],
)
def test_what_is_only_close_to_a_command_is_not_done(recognizer, home, said):
    assert home.sentences.read(said, "Kitchen") is None
    assert recognizer.recognize(speak(said, "rms"), RATE).text is None


def test_a_question_about_the_lights_does_not_switch_them(recognizer):
    result = recognizer.recognize(speak("are the kitchen lights on?", "rms"), RATE)
    assert result.intent in (None, "HassGetState")


def test_a_door_is_unlocked_only_after_a_yes(recognizer):
    def events(answer):
        parts = ("odessa, unlock the front door", answer)
        first, second = (speak(text, "rms") for text in parts)
        return [event.event for event in recognizer.listen(session(first, 1, second, 1), RATE)]

    assert events("yes") == ["wake", "question", "command"]
    assert events("no") == ["wake", "question", "rejected"]


def test_natural_wordings_outweigh_the_rest(home):
    def prior(text):
        return wording_prior(home.sentences.read(text, "Kitchen"), "en").total

    assert prior("turn on the kitchen lights") > prior("our kitchen lights on") + 3
    assert prior("turn off the lights in the hallway") > prior("turn off the lights at hallway") + 3


def test_the_users_own_sentences_have_no_prior(tmp_path):
    text = "language: en\nintents:\n  HassTurnOn:\n    data:\n      - sentences: [our lights on]"
    (tmp_path / "own.yaml").write_text(text)
    search = PhraseSearch(typed(sentences=(tmp_path / "own.yaml",)))
    assert search.wording_evidence("our lights on") == {}


def chime(seconds=0.35):
    times = np.arange(round(seconds * RATE), dtype=np.float32) / RATE
    return np.sin(2 * np.pi * 880 * times) * np.exp(-6 * times)


def test_a_loud_chime_before_a_command_does_not_hide_it():
    command = trimmed(speak("stop music", "rms")) / 60
    recognizer = load("starter", second_pass="whisper-base")
    assert recognizer.recognize(session(chime(), 0.3, command, 0.5), RATE).text == "stop music"
    audio = session(speak("odessa", "rms") / 60, chime(), 0.3, command, 1.5)
    assert kinds(recognizer.listen(audio, RATE))[-1] == ("command", "stop music")


@pytest.mark.parametrize(
    ("before", "text"),
    [("okay nabu", "play music"), ("hey jarvis", "play music"), ("don't", None)],
)
def test_a_recording_may_begin_with_the_end_of_a_satellites_wake_word(before, text):
    tail = trimmed(speak(before, "rms"))[-round(0.3 * RATE) :]
    audio = session(tail, 0.25, trimmed(speak("play music", "rms")), 0.5)
    result = load("starter", second_pass="whisper-base").recognize(audio, RATE)
    assert (result.question or result).text == text if text else result.text is None
