"""`--home-assistant`, against a stand-in. against_a_real_one.py uses the real thing."""

import asyncio
import json
import os
import queue
import signal
import ssl
import subprocess
import sys

import pytest
import soundfile
from wyoming.asr import Transcribe, Transcript
from wyoming.intent import Intent, NotRecognized, Recognize

from odessa_torch.cli.serve import announce
from odessa_torch.common.errors import OdessaError
from odessa_torch.home_assistant import following
from odessa_torch.home_assistant.client import Access
from odessa_torch.home_assistant.following import Follower, first_home
from tests.assistant.test_server import ask
from tests.helpers import RATE, ROOT, needs, session, take
from tests.home_assistant.stand_in import TOKEN, StandIn, entry
from tests.room import Program


@pytest.fixture
def hass(monkeypatch):
    monkeypatch.setenv("ODESSA_HA_TOKEN", TOKEN)
    with StandIn() as stand_in:
        yield stand_in


@pytest.fixture
def listen(odessa, hass, tmp_path):
    soundfile.write(tmp_path / "in.wav", session("odessa", "turn on the lights", 1), RATE)
    return lambda *flags: odessa(
        "listen", "--input", tmp_path / "in.wav", "--json", "--home-assistant", hass.url, *flags
    )


def test_names_are_those_that_assist_knows(hass):
    vocabulary = first_home(Access.of(hass.url + "/api/")).vocabulary(["lock"])
    assert {name.said: name.out for name in vocabulary.lists["name"]} == {
        "Desk Lamp": "Desk Lamp",
        "Work light": "Desk Lamp",
        "Short": "Short",
        "Shown name": "Shown name",
    }
    assert [name[:2] for name in vocabulary.lists["area"]][1] == ("Study", "Office")


def test_a_satellite_sends_its_command_and_speaks_the_reply(listen, hass, tmp_path, home):
    code = "import os, sys; open(sys.argv[1], 'w').write(repr([sys.argv[2], os.environ]))"
    run = [sys.executable, "-c", code, str(tmp_path / "out"), "{reply}"]
    (tmp_path / "a.toml").write_text(f"[reply]\nrun = {json.dumps(run)}\n")
    done = listen("--area", "study", "--actions", tmp_path / "a.toml", "--verbose")
    assert done.json[1]["slots"] == {"domain": "light", "area": "Office"}
    assert done.json[1]["reply"] == "Turned on; $(done)"
    assert [(x["text"], x["device_id"]) for x in hass.commands] == [("turn on the lights", "desk")]
    told = (tmp_path / "out").read_text()
    assert told.startswith("['Turned on; $(done)', ")
    kept = "".join(path.read_text() for path in home.rglob("*.json"))
    assert "Work light" in kept
    assert TOKEN not in told + kept + done.out + done.err


def test_without_an_area_the_whole_house_is_not_switched(listen, hass):
    hass.exposed = []
    done = listen()
    assert [event["event"] for event in done.json] == ["wake", "rejected"]
    assert not hass.commands
    assert "warning: no entity is exposed" in done.err


def test_it_starts_from_the_last_home_that_it_saw(listen, hass):
    seen = first_home(Access.of(hass.url))
    hass.state, hass.exposed = "STARTING", []
    assert first_home(Access.of(hass.url)) == seen
    hass.stop()
    done = listen("--area", "Den")
    assert (done.status, done.json[1]["text"]) == (0, "turn on the lights")
    assert "as it was last seen" in done.err
    assert "got no reply" in done.err


def test_each_fault_is_explained(listen, hass, monkeypatch, tmp_path):
    def error(*flags):
        done = listen(*flags)
        assert (done.status, TOKEN in done.err) == (1, False)
        return done.err

    assert "not as Home Assistant does" in error("--home-assistant", f"{hass.url}/lovelace")
    assert "cannot be reached" in error("--home-assistant", hass.url.replace("http", "https"))
    assert "needs a plain URL" in error("--home-assistant", hass.url.replace("//", f"//a:{TOKEN}@"))
    assert "needs a plain URL" in error("--home-assistant", f"127.0.0.1:{hass.port}")
    assert "Did you mean 'Office'" in error("--area", "ofice")
    assert "must name a text file" in error("--token-file", TOKEN)
    (tmp_path / "token").write_text("another\n")
    assert "does not accept the token" in error("--token-file", tmp_path / "token")
    hass.is_admin = False
    assert "must belong to an administrator" in error()
    monkeypatch.delenv("ODESSA_HA_TOKEN")
    assert "there is no token" in error()


def test_its_flags_need_it(odessa):
    assert "--exclude-domain needs --home-assistant" in odessa("serve", "--exclude-domain", "x").err


def test_the_token_follows_no_redirect_and_no_proxy(hass, monkeypatch):
    with StandIn() as other:
        for name in ("http_proxy", "ws_proxy"):
            monkeypatch.setenv(name, other.url)
        hass.redirect = f"{other.url}/api/websocket"
        with pytest.raises(OdessaError, match="redirects to"):
            first_home(Access.of(hass.url))
        assert not other.tokens


@needs("openssl")
def test_the_users_own_certificate(hass, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    options = "req -x509 -newkey ed25519 -nodes -subj /CN=home -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *options.split(), "-keyout", key, "-out", certificate], check=True)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate, key)
    with StandIn(context) as secure:
        with pytest.raises(OdessaError, match="--ca-file"):
            first_home(Access.of(secure.url))
        assert not secure.tokens
        assert first_home(Access.of(secure.url, ca_file=certificate)).triggers == ["good night"]


def test_changes_are_followed_across_a_restart(hass, monkeypatch):
    for name in ("_POLL", "_SETTLE", "_RETRY"):
        monkeypatch.setattr(following, name, 0.05)
    access, homes = Access.of(hass.url), queue.Queue()
    with Follower(access, first_home(access), homes.put):
        hass.exposed = ["lock.front"]
        assert homes.get(timeout=30).entities[0].names == ("Front door",)
        hass.exposed = ["lock.front", "light.desk"]
        assert len(homes.get(timeout=30).entities) == 2
        assert len(hass.tokens) == 2  # It stays connected.
        hass.stop()
        hass.exposed = ["lock.front"]
        hass.entries["lock.front"] = entry("Gate")
        hass.start()
        assert homes.get(timeout=30).entities[0].names == ("Gate",)


def test_serve_answers_as_an_intent_service_and_follows_a_new_name(hass):
    command = [sys.executable, "-m", "odessa_torch", "serve", "--port", "0"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(
        [*command, "--home-assistant", hass.url], cwd=ROOT, env=os.environ, **pipes
    ) as process:
        server = Program(process)
        try:
            port = int(server.expect("Serving on 127.0.0.1:").split(":")[1].split(".")[0])

            def meant(request):
                answer = asyncio.run(ask(port, request))
                if NotRecognized.is_type(answer.type):
                    return None
                return {entity.name: entity.value for entity in Intent.from_event(answer).entities}

            assert meant(Transcript("Set a timer for 5 minutes.")) == {"minutes": 5}
            assert meant(Recognize("turn on the work light")) == {"name": "Desk Lamp"}
            assert meant(Transcript("lights on")) is meant(Transcript("good night")) is None
            assert meant(Transcript("lights on", {"device_id": "desk"}))["area"] == "Office"
            both = {"device_id": "desk", "satellite_id": "a.sat"}
            assert meant(Transcript("lights on", both))["area"] == "Den"
            assert (
                asyncio.run(ask(port, Transcript("lock the front door"))).data["text"] == "Locking"
            )
            heard = asyncio.run(ask(port, Transcribe(), take("turn off the lights"))).data
            assert (heard["text"], heard["context"]["intent"]) == ("turn off the lights", None)

            hass.entries["lock.front"] = entry("Gate 2")
            hass.announce_change()
            server.expect("The home has")
            assert meant(Transcript("lock gate 2")) == {"name": "Gate 2"}
        finally:
            process.send_signal(signal.SIGTERM)
        assert server.status() == 0


def test_it_announces_the_address_that_it_serves_on(monkeypatch):
    announced = []

    class Zeroconf:
        async def async_register_service(self, service):
            announced.append((service.name, service.parsed_addresses(), service.port))
            asyncio.current_task().cancel()

    monkeypatch.setattr("wyoming.zeroconf.AsyncZeroconf", Zeroconf)
    with pytest.raises(asyncio.CancelledError):
        asyncio.run(announce("odessa", "127.0.0.1", 10_400))
    assert announced == [("odessa._wyoming._tcp.local.", ["127.0.0.1"], 10_400)]
