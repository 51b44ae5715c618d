"""Who the page answers."""

import socket
from contextlib import contextmanager
from http.client import HTTPConnection

import pytest

from odessa_torch.assistant.events import Event
from odessa_torch.assistant.history import History, kept_recordings
from odessa_torch.assistant.journal import Journal
from odessa_torch.common.locations import STARTER
from odessa_torch.page import access
from odessa_torch.page.listener import Listener
from odessa_torch.page.server import open_port, showing
from odessa_torch.recognition.judge import Judge
from testbed.models import starter
from tests.helpers import take


@contextmanager
def page(is_ingress=False):
    """Gives a function that asks for the page, a recording and a correction, and their statuses."""
    judge, journal = Judge.of(starter(), "none"), Journal(History(STARTER, 5))
    journal.add(Event("command", "play music", 0, 1), take("play music"), judge)
    entry = f"?entry={journal.entries()[0].number}"

    def statuses(headers, source="127.0.0.1"):
        found = []
        for method, path in (
            ("GET", "/"),
            ("GET", f"/recording{entry}"),
            ("POST", f"/correct{entry}"),
        ):
            link = HTTPConnection(*port.getsockname(), source_address=(source, 0))
            link.request(method, path, headers=headers)
            found.append(link.getresponse().status)
            link.close()
        return found

    listener = Listener(journal, STARTER, lambda: judge, print)
    with open_port(0, False) as port, showing(listener, port, is_ingress):
        yield statuses


def test_other_names_and_other_sites_are_refused():
    with page() as statuses:
        for headers in (
            {"Host": "other.example"},
            {"Host": "localhost.other.example:80"},
            {"Host": "["},
            {"Host": "other.example", "X-Forwarded-Host": "localhost"},
            {"Origin": "http://other.example"},
            {"Origin": "http://other.example", "X-Forwarded-Host": "other.example"},
            {"Origin": "null"},
            {"Host": "localhost:1", "Origin": "http://localhost:2"},
            {"Referer": "http://other.example/localhost"},
            {"Sec-Fetch-Site": "cross-site"},
            {"Sec-Fetch-Site": "same-site"},
        ):
            assert statuses(headers) == [403] * 3, headers
        assert kept_recordings()
        assert statuses({"Host": "localhost:1", "Origin": "http://localhost:1"}) == [200, 200, 303]
        assert not kept_recordings()


def test_an_app_answers_only_the_ingress(monkeypatch):
    monkeypatch.setattr(access, "INGRESS", ingress := "127.0.0.2")
    own = {"X-Forwarded-Host": "home.example:8123", "Origin": "http://home.example:8123"}
    with page(is_ingress=True) as statuses:
        assert statuses(own | {"X-Forwarded-For": ingress}) == [403] * 3
        assert statuses(own | {"Origin": "http://other.example"}, ingress) == [403] * 3
        assert statuses(own, ingress) == [200, 200, 303]


@pytest.mark.parametrize("command", [("listen",), ("serve", "--host", "0.0.0.0")])
def test_it_takes_only_the_loopback_and_names_a_busy_port(odessa, command):
    with socket.create_server(("127.0.0.1", 0)) as busy, open_port(0, False) as own:
        assert own.getsockname()[0] == "127.0.0.1"
        run = odessa(*command, "--page", busy.getsockname()[1])
    assert (run.status, "Choose another with --page" in run.err) == (1, True)
