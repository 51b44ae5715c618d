"""The app's files, its options, and what the image's entry point does before `serve`."""

import asyncio
import json
import threading

import msgspec
import pytest
import yaml
from aiohttp import web
from aiohttp.test_utils import TestServer as Server

from odessa_torch import OdessaError, __version__
from odessa_torch.assistant.service import Service
from odessa_torch.cli.arguments import build_parser
from odessa_torch.container import __main__ as entry
from odessa_torch.container import health
from odessa_torch.container.app import INGRESS_PORT, Options, app_arguments
from odessa_torch.home_assistant import supervisor
from odessa_torch.home_assistant.client import Access
from odessa_torch.recognition.judge import Judge
from testbed.models import starter
from tests.assistant.serving import with_server
from tests.helpers import ROOT

CONFIG = yaml.safe_load((ROOT / "config.yaml").read_text())


def parsed(tmp_path, options):
    (tmp_path / "options.json").write_text(json.dumps(options))
    return vars(build_parser().parse_args(app_arguments(tmp_path / "options.json")))


def test_the_apps_files_agree_with_the_code(tmp_path):
    labels = yaml.safe_load((ROOT / "translations" / "en.yaml").read_text())["configuration"]
    assert {*CONFIG["schema"]} == {*labels} == {*Options.__struct_fields__}
    assert msgspec.convert(CONFIG["options"], Options) == Options()
    assert (CONFIG["version"], CONFIG["ingress_port"]) == (__version__, INGRESS_PORT)
    usual, own = vars(build_parser().parse_args(["serve"])), parsed(tmp_path, CONFIG["options"])
    changed = {name for name in usual if own[name] != usual[name]}
    assert changed == {"supervisor", "host", "page", "home_assistant", "second_pass"}


def test_options_become_flags_and_their_text_stays_text(tmp_path):
    options = {"keep": 20, "confirm": ["--trust=all", "good night"], "fallback": True}
    options |= {"exclude_domain": ["lock", "cover"], "language": "de", "trust": []}
    assert parsed(tmp_path, options).items() >= options.items()
    with pytest.raises(OdessaError, match=r"options cannot be read.*keep"):
        parsed(tmp_path, {"keep": "many"})


def test_the_supervisors_socket_is_where_it_says(monkeypatch):
    monkeypatch.setenv("ODESSA_HA_TOKEN", "t")
    access = Access.of(supervisor.CORE_URL)
    assert str(access.url / access.socket_path) == "http://supervisor/core/websocket"


def test_it_announces_itself_and_only_warns_if_it_cannot(monkeypatch, caplog):
    monkeypatch.setenv("SUPERVISOR_TOKEN", "secret")
    monkeypatch.setattr("socket.gethostname", lambda: "local-odessa")
    received = []

    async def discovery(request):
        received.append((request.headers["Authorization"], await request.json()))
        return web.json_response({}, status=200 if len(received) == 1 else 403)

    async def announce_twice():
        app = web.Application()
        app.router.add_post("/discovery", discovery)
        async with Server(app) as server:
            monkeypatch.setattr(supervisor, "URL", f"http://127.0.0.1:{server.port}")
            await supervisor.announce(10_400)
            assert "cannot announce" not in caplog.text
            await supervisor.announce(10_400)

    asyncio.run(announce_twice())
    message = {"service": "wyoming", "config": {"uri": "tcp://local-odessa:10400"}}
    assert received[0] == ("Bearer secret", message)
    assert "the host local-odessa and the port 10400" in caplog.text
    assert "secret" not in caplog.text


def test_a_first_start_waits_for_the_home(hass, monkeypatch):
    hass.state = "STARTING"
    monkeypatch.setattr(entry.time, "sleep", lambda _: setattr(hass, "state", "RUNNING"))
    entry.wait_for_home(build_parser().parse_args(["serve", "--home-assistant", hass.url]))
    assert len(hass.tokens) == 2


def test_a_refused_token_is_sent_once_and_the_container_does_not_exit(hass, caplog):
    hass.token = "another"
    arguments = build_parser().parse_args(["serve", "--home-assistant", hass.url])
    thread = threading.Thread(target=entry.wait_for_home, args=[arguments], daemon=True)
    thread.start()
    while thread.is_alive() and "does not accept the token" not in caplog.text:
        thread.join(0.05)
    thread.join(0.2)
    assert (thread.is_alive(), len(hass.tokens)) == (True, 1)


def test_the_health_check_passes_only_while_it_serves(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    assert "does not answer" in health.problem()

    async def check(server):
        health.note_address("0.0.0.0", server.port)
        return await asyncio.to_thread(health.problem)

    assert with_server(Service(Judge.of(starter(), "none")), check) is None
    assert "does not answer" in health.problem()
