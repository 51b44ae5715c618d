"""listen and enroll through real PortAudio."""

import json
import signal

import pytest

from odessa_torch import load
from tests.helpers import RATE, needs, session, take
from tests.room import open_room

pytestmark = needs("pulseaudio")


@pytest.fixture
def room():
    with open_room() as room:
        yield room


def test_listen_hears_a_command_and_stops_on_sigterm(room, model_path):
    with room.odessa("listen", "--model", model_path, "--mic", "pulse", "--json") as listen:
        listen.expect("Listening on pulse")
        room.say(session(0.5, "odessa", 0.3, "what time is it", 0.5))
        listen.expect('"wake"')
        assert json.loads(listen.expect('"command"'))["text"] == "what time is it"
        listen.process.send_signal(signal.SIGTERM)
        assert listen.status() == 0


def test_listen_explains_zeros_and_then_a_dead_device(room, model_path):
    with room.odessa("listen", "--model", model_path, "--mic", "pulse") as listen:
        listen.expect("gives only zeros")
        room.server.kill()
        listen.expect("has delivered nothing")
        assert listen.status() == 1


def test_enroll_resumes_after_ctrl_c_and_trains(room, home):
    options = ("--takes", 1, "--mic", "pulse")
    with room.odessa("enroll", "Odessa", "play music", *options) as enroll:
        enroll.expect('Say "odessa"')
        room.say(take("odessa"))
        enroll.expect('Say "play music"')
        enroll.process.send_signal(signal.SIGINT)
        assert enroll.status() == 130
    first = (home / "takes" / "odessa" / "1.wav").read_bytes()
    with room.odessa("enroll", *options) as enroll:
        assert "play music" in enroll.expect("Say ")
        room.say(take("play music"))
        assert enroll.status() == 0
    assert (home / "takes" / "odessa" / "1.wav").read_bytes() == first
    events = load().listen(session("odessa", 0.5, "play music"), RATE)
    assert [event.text for event in events] == ["odessa", "play music"]
