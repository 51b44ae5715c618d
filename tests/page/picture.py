"""Take the manual's picture of the page: python -m tests.page.picture [FOLDER]

A real `serve` hears synthetic speech in a made-up home. FOLDER gets the other widths and themes.
"""

import asyncio
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

from testbed.voices import speak
from tests.assistant.serving import Server
from tests.helpers import ROOT
from tests.home_assistant.stand_in import TOKEN, StandIn, entry
from tests.room import Program

NAMES = {"light.a": "Desk lamp", "light.b": "Night light", "light.c": "Knight light"}
NAMES |= {"lock.a": "Front door", "switch.a": "Kettle", "switch.b": "Roborock", "light.d": "Лампа"}
SAID = ("turn on the kettle", "turn on the toaster", "unlock the front door")


async def talk(server):
    for number, text in enumerate(SAID):
        await server.say(speak(text, "rms"), {"conversation_id": str(number)})


def photograph(url, folder):
    shots = [(ROOT / "docs" / "figures" / "page.png", 1_000, "light")]
    shots += [
        (folder / f"{w}-{x}.png", w, x) for w, x in ((360, "dark"), (1_000, "dark")) if folder
    ]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for path, width, theme in shots:
            page = browser.new_page(viewport={"width": width, "height": 500}, color_scheme=theme)
            page.goto(f"{url}?sentence=set the desk lamp to forty percent")
            page.locator("[data-outcome=rejected] summary").first.click()
            page.screenshot(path=path, full_page=True)


def main():
    with StandIn() as hass, tempfile.TemporaryDirectory() as home:
        hass.entries, hass.exposed = {key: entry(name) for key, name in NAMES.items()}, [*NAMES]
        command = [
            sys.executable,
            "-m",
            "odessa_torch",
            "serve",
            "--port=0",
            "--page=0",
            "--keep=9",
        ]
        with subprocess.Popen(
            [*command, "--home-assistant", hass.url],
            env=os.environ | {"ODESSA_HA_TOKEN": TOKEN, "ODESSA_HOME": home},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as process:
            try:
                url = (program := Program(process)).expect("The page is at").split()[-1]
                port = program.expect("Serving on").split(":")[1].split(".")[0]
                asyncio.run(talk(Server(int(port))))
                photograph(url, Path(sys.argv[1]) if sys.argv[1:] else None)
            finally:
                process.terminate()


if __name__ == "__main__":
    main()
