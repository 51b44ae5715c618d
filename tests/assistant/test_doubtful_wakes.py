"""A wake word that might have been talk counts only with a clear command after it."""

import asyncio
from dataclasses import replace

import pytest
import soundfile
from wyoming.wake import Detect, NotDetected

from odessa_torch import Recognizer
from odessa_torch.assistant.dialogue import Dialogue
from odessa_torch.assistant.server import Service, serve
from odessa_torch.recognition import judge
from odessa_torch.recognition.decision import (
    LONGER,
    NEAR_MISS,
    OTHER_SPEECH,
    RIVAL,
    Decision,
    Verdict,
)
from odessa_torch.recognition.search import PhraseSearch
from tests.assistant.test_server import ask
from tests.helpers import RATE, kinds, session, take

PAIR = [("wake", "odessa"), ("command", "play music")]


@pytest.fixture
def answers(monkeypatch):
    """For each role, log odds that replace those of a hypothesis which would be accepted."""
    chosen, real = {"wake": {OTHER_SPEECH: -2.0, NEAR_MISS: 3.0}, "command": {}}, Decision.verdicts

    def verdicts(self, evidence, role):
        found = real(self, evidence, role)
        return [Verdict(x.against | chosen[role]) if x.log_odds > 0 else x for x in found]

    monkeypatch.setattr(Decision, "verdicts", verdicts)
    return chosen


def listen(model, *parts, **options):
    return list(Recognizer(model).listen(session(1, *parts), RATE, **options))


def test_a_clear_command_confirms_it(model, answers):
    wake, command = events = listen(model, "odessa", 0.5, "play music", 1)
    assert kinds(events) == PAIR
    assert wake.end < command.start
    assert wake.confidence > 0.5
    assert wake.score == pytest.approx(listen(model, "odessa", "stop music")[0].score, abs=0.2)


@pytest.mark.parametrize(
    "after", [(1,), (6, "play music", 1), (take("what time is it")[::-1], 1, "play music", 1)]
)
def test_without_one_next_nothing_is_reported(model, answers, after):
    assert listen(model, "odessa", *after, timeout=20) == []


def test_it_does_not_look_awake(model, answers):
    dialogue = Dialogue(judge.Judge(PhraseSearch(model), model.wakes))
    assert not list(dialogue.feed(session(1, "odessa", 1)))
    assert not dialogue.is_awake
    assert kinds(dialogue.feed(session("play music", 1))) == PAIR


@pytest.mark.parametrize(
    ("wake", "command", "is_obeyed"),
    [
        ({OTHER_SPEECH: -2.0}, 4.0, True),
        ({OTHER_SPEECH: -2.0}, 1.5, False),
        ({OTHER_SPEECH: 2.0}, 1.5, True),
        ({OTHER_SPEECH: -5.0}, 20.0, False),
        ({OTHER_SPEECH: 5.0, NEAR_MISS: -0.5}, 20.0, False),
    ],
)
def test_the_command_pays_what_it_can(model, answers, wake, command, is_obeyed):
    answers["wake"] |= wake
    answers["command"] = {OTHER_SPEECH: command, NEAR_MISS: 9.0, LONGER: 9.0, RIVAL: 9.0}
    assert kinds(listen(model, "odessa", 0.5, "play music", 1)) == (PAIR if is_obeyed else [])


def test_a_follow_up_owes_nothing(model, answers):
    events = listen(model, "odessa", 0.5, "play music", 1, "stop music", 1, follow_up=4)
    assert kinds(events) == [*PAIR, ("command", "stop music")]


def test_a_corrected_word_must_stand_alone(model, answers):
    assert (
        listen(replace(model, threshold_offsets={"odessa": 0.1}), "odessa", 0.5, "play music", 1)
        == []
    )


def test_wrong_corrects_it(odessa, model_path, answers, home, tmp_path):
    (tmp_path / "m").write_bytes(model_path.read_bytes())
    soundfile.write(tmp_path / "in.wav", session(1, "odessa", 2, "play music", 1), RATE)
    options = ("--model", tmp_path / "m", "--input", tmp_path / "in.wav", "--json")
    wake, command = odessa("listen", "--keep", 2, *options).json
    kept = soundfile.info(min((home / "events").glob("*.wav"))).duration
    assert kept < command["start"] - wake["start"]
    assert '"odessa" was wrong' in odessa("wrong", "wake").out
    assert odessa("listen", *options).out == ""


def test_the_server_does_not_detect_it(model, answers):
    async def answer():
        port = asyncio.get_running_loop().create_future()
        service = Service(judge.Judge(PhraseSearch(model), model.wakes))
        server = asyncio.create_task(serve(service, "127.0.0.1", 0, port.set_result))
        try:
            return await ask(await port, Detect(), session(1, "odessa", 0.5, "play music", 1))
        finally:
            server.cancel()

    assert NotDetected.is_type(asyncio.run(answer()).type)
