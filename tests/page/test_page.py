"""The page in a real browser, beside a running listener."""

import asyncio
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import pytest
from playwright.sync_api import expect, sync_playwright

from benchmarks.home_assistant import chunks_of, transcribe
from odessa_torch.assistant.dialogue import Dialogue
from odessa_torch.assistant.events import Event
from odessa_torch.assistant.history import History
from odessa_torch.assistant.journal import Journal
from odessa_torch.common.locations import STARTER
from odessa_torch.home_assistant.client import Access, UnreachableError
from odessa_torch.home_assistant.link import Additions, Link
from odessa_torch.page.listener import Listener
from odessa_torch.page.server import open_port, showing
from odessa_torch.recognition.judge import Judge
from odessa_torch.recognition.policy import Policy
from testbed.models import starter
from testbed.voices import speak
from tests.helpers import ROOT, needs, session, take
from tests.home_assistant.stand_in import entry
from tests.room import Program

pytestmark = [needs("chromium"), needs("flite")]

NASTY = "<img src=x onerror=alert(1)> {{ 7*7 }} \"'&amp;"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def tab(browser):
    """It fails the test on a script's error, or on a request to another site."""
    page, problems = browser.new_page(viewport={"width": 360, "height": 740}), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("request", lambda x: x.url.startswith(("http://127.", "data:")) or problems.append(x))
    yield page
    page.close()
    assert not problems


@contextmanager
def opened(tab, listener):
    with open_port(0, False) as port, showing(listener, port, False):
        tab.goto(f"http://127.0.0.1:{port.getsockname()[1]}/")
        yield


@contextmanager
def running(*arguments):
    command = [sys.executable, "-m", "odessa_torch", *arguments, "--page=0", "--second-pass=none"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=ROOT, **pipes) as process:
        program = Program(process)
        try:
            yield program, program.expect("The page is at").split()[-1]
        finally:
            process.send_signal(signal.SIGTERM)
        assert program.status() == 0


def in_a_thread(coroutine):
    """Playwright runs an event loop on this one."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(asyncio.run, coroutine).result()


def test_serve_shows_a_mistake_live_plays_it_and_is_corrected_by_keyboard(tab):
    lice = session(0.2, speak("turn on the lice", "rms"), 0.2)
    with running("serve", "--port=0", "--keep=5", "--sensitivity=1") as (program, url):
        port = int(program.expect("Serving on").split(":")[1].split(".")[0])

        def hear(audio):
            return in_a_thread(transcribe(port, chunks_of(audio)))

        tab.goto(url)
        expect(tab.get_by_text("Nothing yet")).to_be_visible()
        assert hear(lice) == "turn on the lights"
        first = tab.locator("#entries > li").last
        expect(first).to_contain_text("Done")
        first.locator("summary").press("Enter")
        first.get_by_label("What was said").fill("half typed")
        assert first.locator("audio").evaluate(
            "async audio => { await audio.play(); return audio.duration; }"
        ) == pytest.approx(len(lice) / 16_000, abs=0.01)

        assert hear(take("play music")) == "play music"
        expect(tab.locator(".sentence")).to_have_text(["play music", "turn on the lights"])
        expect(first.get_by_label("What was said")).to_have_value("half typed")
        tab.keyboard.press("Enter")
        expect(first).to_contain_text("Not corrected: the model has no phrase or sentence")
        first.get_by_role("button", name="Mark as wrong").press("Enter")
        expect(first).to_contain_text('Learned that this was not "turn on the lights".')
        assert hear(lice) != "turn on the lights"
        assert hear(take("play music")) == "play music"
    expect(tab.get_by_role("alert")).to_be_visible()


def test_without_keep_listen_stores_nothing_and_the_page_says_how(tab, home):
    with running("listen", "--input=data/session.flac") as (program, url):
        program.expect("The file has ended")
        tab.goto(url)
        expect(tab.get_by_text("--keep 20")).to_be_visible()
        expect(tab.locator("[data-outcome=done]").last).to_contain_text("turn on the lights")
        assert tab.locator("audio, #entries form").count() == 0
    assert not [*home.rglob("*")]


def test_a_miss_and_a_false_wake_are_mended_in_the_running_dialogue(tab):
    dialogue = Dialogue(Judge.of(starter(), "none", Policy(0.99, questions=False, sensitivity=0.4)))
    journal, command = Journal(History(STARTER, 5)), session(0.2, take("stop music"), 0.2)

    def heard():
        return [x for x in dialogue.feed(session(1, "odessa", command, 7)) if x.event != "timeout"]

    wake, miss = heard()
    assert (wake.event, miss.event) == ("wake", "rejected")
    journal.add(wake, session(0.5, "odessa", 0.5), dialogue.judge)
    journal.add(miss, command, dialogue.judge)
    restarted = Journal(History(STARTER, 5))
    with opened(tab, Listener(restarted, STARTER, lambda: dialogue.judge, dialogue.use_offsets)):
        tab.locator("[data-outcome=rejected] summary").click()
        tab.get_by_label("What was said").fill("Stop music!")
        tab.get_by_role("button", name="Teach").click()
        expect(tab.get_by_text('Learned that this was "stop music".')).to_be_visible()
        assert [x.text for x in heard()] == ["odessa", "stop music"]
        tab.locator("[data-outcome=woke] summary").click()
        tab.get_by_role("button", name="Mark as wrong").click()
        expect(tab.get_by_text('Learned that this was not "odessa".')).to_be_visible()
        assert heard() == []


def test_a_home_its_names_and_typed_sentences_stay_text_and_do_nothing(tab, hass, lean):
    names = f"Zorblax {NASTY}", "Лампа", "Night light", "Knight light"
    hass.entries |= {f"light.n{number}": entry(name) for number, name in enumerate(names)}
    hass.exposed = [*hass.entries]
    plain = Judge.of(replace(starter(), phrases=("odessa",)), "none")
    link = in_a_thread(asyncio.to_thread(Link, Access.of(hass.url), plain, Additions()))
    journal = Journal(History(STARTER, None))
    words = {"nearest": NASTY, "heard": f"{NASTY}!", "reason": NASTY, "confidence": 0.125}
    journal.add(Event("rejected", None, 0, 1, **words), None, plain)

    def tried(text):
        tab.get_by_label("Nothing is carried out.").fill(text)
        with tab.expect_navigation():
            tab.keyboard.press("Enter")
        expect(tab.locator("#sentence")).to_have_value(text)
        found = tab.locator("#rehearsal")
        return found.get_attribute("data-outcome"), found.inner_text()

    with opened(tab, Listener(journal, STARTER, lambda: link.judge, print, link)):
        expect(tab.locator("#entries bdi")).to_have_text([NASTY, f"{NASTY}!"])
        expect(tab.locator("#entries")).to_contain_text("12% sure")
        home = tab.locator("#home")
        for text in ("Connected", names[0], "Лампа", "Cannot be told apart", "give it an alias"):
            expect(home).to_contain_text(text)
        outcome, text = tried("Odessa, turn on the work light, please.")
        assert (outcome, "HassTurnOn" in text, "name: Desk Lamp" in text) == ("done", True, True)
        assert tried("unlock the front door")[0] == "asked"
        assert "Name the room" in tried("turn on the lights")[1]
        assert 'None has the word "toaster"' in tried("turn on the toaster")[1]
        assert tried(NASTY)[0] == "rejected"
        assert tab.locator("img").count() == 0
        assert tab.evaluate("document.documentElement.scrollWidth") == 360
        link.status.note(UnreachableError("It is down."))
        expect(home).to_contain_text("It is down.")
    assert not hass.commands
