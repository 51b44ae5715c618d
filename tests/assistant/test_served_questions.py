"""Questions and free text through `serve`, for a client that is no linked Home Assistant."""

import asyncio
import logging
from dataclasses import replace

import numpy as np
import pytest
from wyoming.intent import Recognize

from odessa_torch.assistant import agent
from odessa_torch.assistant.free_text import free_text
from odessa_torch.assistant.loose_matching import LooseMatcher
from odessa_torch.assistant.questions import is_ticket, new_ticket
from odessa_torch.assistant.service import Service
from odessa_torch.audio.generated import music
from odessa_torch.recognition.judge import Judge
from testbed.corpora import trimmed
from testbed.models import model_of, typed
from testbed.voices import speak
from tests.assistant.serving import with_server
from tests.helpers import RATE, hiss, needs, session

pytestmark = needs("flite")

UNLOCK = "unlock the front door"
HALL = {"conversation_id": "1", "device_id": "hall"}


@pytest.fixture(scope="module")
def judge():
    texts = {"Unlock": UNLOCK, "Oven": "turn on the oven"}
    return Judge.of(
        model_of({"intents": {x: {"data": [{"sentences": [y]}]} for x, y in texts.items()}})
    )


def test_a_guarded_command_is_a_ticket_then_a_question_and_an_intent_only_after_a_yes(judge):
    async def talk(server):
        assert await server.hear("turn on the oven") == "turn on the oven"
        ticket = await server.hear(UNLOCK)
        assert is_ticket(ticket)
        question = await server.tell(ticket, HALL)
        assert (question.data["text"], question.data["continue_conversation"]) == (
            "Unlock the front door?",
            True,
        )
        assert (await server.say("yes", HALL)).data["name"] == "Unlock"
        for used in ("yes", ticket):
            assert (await server.tell(used, HALL)).type == "not-recognized"

    events = []
    with_server(
        Service(judge, on_event=lambda event, audio: events.append((event.event, len(audio)))), talk
    )
    length = len(speak(UNLOCK, "rms"))
    assert events[1:] == [("question", length), ("command", length)]


@pytest.mark.parametrize(
    ("word", "word_db", "noise_db", "text"),
    [
        ("yes", 0, -18, "yes"),
        ("yes", -10, -18, ""),
        ("okay", 0, -18, ""),
        ("okay", -10, -50, "yes"),
    ],
)
def test_a_yes_must_stand_out_from_the_room_as_it_must_in_listen(
    judge, word, word_db, noise_db, text
):
    def recording(words, decibels):
        speech = trimmed(speak(words, "rms"))
        audio = session(0.8, speech / speech.std() * 10 ** (decibels / 20), 0.8)
        return 0.05 * (audio + hiss(len(audio) / RATE, 10 ** (noise_db / 20))[: len(audio)])

    async def talk(server):
        question = await server.say(recording(UNLOCK, 0), HALL)
        return question.data["text"], await server.hear(recording(word, word_db))

    assert with_server(Service(judge), talk) == ("Unlock the front door?", text)


def test_only_a_yes_from_the_same_room_and_with_nothing_between_confirms(judge):
    async def talk(server):
        await server.tell(UNLOCK, HALL)
        for other in ({}, HALL | {"conversation_id": "2"}, HALL | {"device_id": "den"}):
            assert (await server.tell("yes", other)).type == "not-recognized"
        assert (await server.say("no", HALL)).type == "handled"
        assert (await server.tell("yes", HALL)).type == "not-recognized"
        await server.tell(UNLOCK, HALL)
        assert (await server.tell("turn on the oven", HALL)).data["name"] == "Oven"
        assert (await server.tell("yes", HALL)).type == "not-recognized"

    with_server(Service(judge), talk)


def test_a_client_that_names_no_conversation_must_send_back_the_one_that_it_is_given(judge):
    async def talk(server):
        question = await server.tell(UNLOCK, kind=Recognize)
        assert (question.type, question.data["text"]) == (
            "not-recognized",
            "Unlock the front door?",
        )
        assert (await server.tell("yes", kind=Recognize)).type == "not-recognized"
        assert (await server.tell("yes", question.data["context"], Recognize)).type == "intent"

    with_server(Service(judge), talk)


def test_each_rejection_is_one_line_with_its_reason(judge, monkeypatch, caplog):
    async def talk(server):
        await server.hear("order a large pizza")
        ticket = await server.hear(UNLOCK)
        await server.tell(UNLOCK, HALL)
        await asyncio.sleep(0.3)
        return [(await server.tell(late, HALL)).type for late in ("yes", ticket)]

    for name in ("COLLECTION_TIME", "ANSWER_TIME"):
        monkeypatch.setattr(agent, name, 0.1)
    with caplog.at_level(logging.INFO, "odessa"):
        assert with_server(Service(judge), talk) == 2 * ["not-recognized"]
    other, uncollected, unanswered = (x for x in caplog.messages if x.startswith("rejected"))
    assert "The nearest was" in other
    assert "choose Odessa as the conversation agent" in uncollected
    assert "got no answer" in unanswered


def test_where_it_cannot_ask_it_rejects(judge, caplog):
    silent = replace(judge, policy=replace(judge.policy, questions=False))
    with caplog.at_level(logging.INFO, "odessa"):
        for one in (silent, Judge.of(typed("odessa", UNLOCK))):
            assert with_server(Service(one), lambda server: server.hear(UNLOCK)) == ""
    assert "Give --home-assistant" in caplog.messages[-1]
    assert with_server(Service(silent), lambda server: server.tell(UNLOCK)).type == "not-recognized"


def test_free_text_is_passed_on_unless_an_agent_might_act_on_it(judge):
    async def talk(server):
        texts = "who wrote this story", "don't open the garage door", "switch off the printer"
        return [await server.hear(text) for text in texts]

    first, *rest = with_server(Service(judge, fallback=True), talk)
    assert ("wrote this story" in first, rest) == (True, ["", ""])


@pytest.mark.parametrize(
    ("language", "acted_on", "ignored"),
    [
        (
            "en",
            ["flick on the kettle", "kettle on", "turn it off"],
            ["tell me a joke", "what is a quark"],
        ),
        ("de", ["schalte den Wasserkocher ein"], ["erzähl mir einen Witz"]),
    ],
)
def test_in_an_unknown_home_anything_may_be_a_name(language, acted_on, ignored):
    matcher = LooseMatcher(language)
    assert [
        text for text in (*acted_on, *ignored, new_ticket()) if matcher.domains(text) is not None
    ] == acted_on


def test_music_gets_no_words(whisper):
    clips = (0.1 * music(3 * RATE, RATE, np.random.default_rng(seed)) for seed in range(4))
    assert [free_text(whisper, clip.astype(np.float32), "en") for clip in clips] == 4 * [""]


def test_a_long_recording_is_transcribed_to_its_end(whisper):
    things = "garden window morning doctor river summer table teacher mountain".split()  # noqa: SIM905
    audio = np.concatenate(
        [speak(f"and then we all talked for a while about the {x}", "rms") for x in things]
    )
    assert len(audio) > 30 * RATE
    text = free_text(whisper, audio, "en").lower()
    assert [x for x in things if x not in text] == []
