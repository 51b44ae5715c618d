"""The built image beside a real Home Assistant. Only `make test-container` runs these."""

import json
import shutil
import signal
import subprocess
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
import psutil
import pytest
import yaml

from benchmarks.real_home import supervisor
from benchmarks.real_home.house import THINGS, Command
from benchmarks.real_home.instance import URL, HomeAssistant, wait_for
from benchmarks.real_home.trials import PORT, answering, attempt
from odessa_torch.second_pass.download import find_whisper
from testbed.voices import speak
from tests.helpers import ROOT, hiss

IMAGE = "localhost/odessa"
KETTLE = Command("turn on the kettle", ("Kettle",), "on")
UNLOCK = Command("unlock the back door", ("Back door",), "unlocked")


def buildah(*arguments):
    return subprocess.check_output(["buildah", *arguments], text=True).strip()


class Container:
    """buildah runs only the command that it is given, so the image's own are looked up."""

    def __init__(self, volume):
        self.volume, self.log = volume, volume.with_name("log")
        self.name = buildah("from", f"--add-host=supervisor:{supervisor.ADDRESS}", IMAGE)
        buildah("config", "--volume=/data-", self.name)  # Its own would hide the one that is given.
        self.config = json.loads(buildah("inspect", "--type=image", IMAGE))["Docker"]["config"]

    def command(self, words, **environment):
        flags = [f"--volume={self.volume}:/data", "--network=host"]
        flags += [f"--env={name}={value}" for name, value in environment.items()]
        return ["buildah", "run", *flags, self.name, "--", *words]

    def is_healthy(self):
        return subprocess.run(self.command(self.config["Healthcheck"]["Test"][1:])).returncode == 0

    @contextmanager
    def serving(self, arguments=None, **environment):
        words = [*self.config["Entrypoint"], *(arguments or self.config["Cmd"])]
        with (
            self.log.open("w") as log,
            subprocess.Popen(self.command(words, **environment), stdout=log, stderr=log) as outer,
        ):
            wait_for(lambda: "Serving" in self.log.read_text() or outer.poll() is not None, 300)
            assert outer.poll() is None, self.log.read_text()
            children = psutil.Process(outer.pid).children(recursive=True)
            (inner,) = (child for child in children if child.cmdline()[1:] == words[1:])
            try:
                assert inner.uids() == (1000, 1000, 1000)
                assert self.is_healthy()
                yield
            finally:
                inner.send_signal(signal.SIGTERM)
            assert outer.wait(10) == 0
        assert "Traceback" not in self.log.read_text()
        assert "second pass" not in self.log.read_text()
        assert not self.is_healthy()


@pytest.fixture(scope="module")
def hass(tmp_path_factory):
    with HomeAssistant(tmp_path_factory.mktemp("hass"), THINGS) as running:
        yield running


@pytest.fixture(scope="module")
def container(tmp_path_factory):
    """Its volume belongs to root and has Whisper, since this network leads nowhere."""
    volume, cached = tmp_path_factory.mktemp("container") / "data", find_whisper("whisper-base")
    shutil.copytree(cached, Path(volume, "cache/huggingface/hub", *cached.parts[-3:]))
    yield (made := Container(volume))
    buildah("rm", made.name)


def page(source, host="127.0.0.1"):
    with closing(HTTPConnection(host, 8099, source_address=(source, 0))) as link:
        link.request("GET", "/")
        return (response := link.getresponse()).status, response.read().decode()


def say(hass, pipeline, command):
    def give():
        audio = np.concatenate([speak(f"odessa, {command.text}", "rms"), hiss(6)])
        events = hass.run_pipeline(pipeline, audio, "wake_word")
        return answering(hass, pipeline, events, np.concatenate([speak("yes", "rms"), hiss(1)]))

    return attempt(hass, command, give)


def test_the_app_needs_no_settings_and_runs_whole_pipelines(hass, container):
    options = yaml.safe_load((ROOT / "config.yaml").read_text())["options"]
    (container.volume / "options.json").write_text(json.dumps(options))
    (container.volume / "options.json").chmod(0o600)
    with (
        closing(supervisor.Supervisor(hass.token)) as stand_in,
        container.serving(SUPERVISOR_TOKEN=supervisor.TOKEN),
    ):
        (announcement,) = wait_for(lambda: stand_in.announcements, 10)
        assert announcement["config"]["uri"].endswith(f":{PORT}")
        pipeline = hass.add_odessa(PORT)["Odessa"]
        assert [say(hass, pipeline, command) for command in (KETTLE, UNLOCK)] == ["right"] * 2
        status, html = page(supervisor.ADDRESS)
        assert (status, "Kettle" in html, "Connected to Home Assistant" in html) == (
            200,
            True,
            True,
        )
        assert page("127.0.0.1")[0] == 403
    assert not [*container.volume.rglob("*.wav")]


def test_the_compose_files_command_works_and_starts_without_home_assistant(hass, container):
    service = yaml.safe_load((ROOT / "compose.yaml").read_text())["services"]["odessa"]
    words = subprocess.check_output(["sh", "-c", f"echo {service['command']}"], env={}, text=True)
    assert URL in words
    with container.serving(words.split(), ODESSA_HA_TOKEN=hass.token):
        assert "Connected to Home Assistant" in page("127.0.0.1")[1]
        with pytest.raises(ConnectionRefusedError):
            page(supervisor.ADDRESS, supervisor.ADDRESS)
    hass.stop()
    with container.serving(words.split(), ODESSA_HA_TOKEN=hass.token):
        assert "Home Assistant does not answer" in page("127.0.0.1")[1]


def test_it_holds_the_cpu_build_in_under_two_gigabytes(container):
    check = ["python", "-c", "import torch; print(torch.version.cuda)"]
    assert subprocess.check_output(container.command(check), text=True).strip() == "None"
    size = subprocess.check_output(["du", "-sxb", buildah("mount", container.name)]).split()[0]
    print(f"The image holds {int(size) / 1e9:.2f} GB.")
    assert int(size) < 2e9
