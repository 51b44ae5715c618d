"""A microphone without hardware: a private PulseAudio server whose speaker is its own input."""

import os
import queue
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import soundfile

from tests.helpers import RATE, ROOT


class Room:
    def __init__(self, folder, server, environment):
        self.folder, self.server, self.environment = folder, server, environment

    def say(self, samples):
        soundfile.write(self.folder / "speech.wav", samples.clip(-1, 1), RATE)
        command = ["paplay", "-d", "room", "--latency-msec=50", self.folder / "speech.wav"]
        subprocess.run(command, env=self.environment, check=True, timeout=30)

    @contextmanager
    def odessa(self, *arguments):
        command = [sys.executable, "-m", "odessa_torch", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
        # A shell's background jobs ignore Ctrl-C, and so would their children.
        inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
        process = subprocess.Popen(command, cwd=ROOT, env=self.environment, **pipes)
        signal.signal(signal.SIGINT, inherited)
        with process:
            try:
                yield Program(process)
            finally:
                process.kill()


class Program:
    """A child process whose output a test can wait for."""

    def __init__(self, process):
        self.process, self.seen, self._lines = process, [], queue.Queue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        for line in self.process.stdout:
            self.seen.append(line)
            self._lines.put(line)
        self._lines.put(None)

    def expect(self, text):
        while (line := self._lines.get(timeout=60)) is not None:
            if text in line:
                return line
        raise AssertionError(f"ended without {text!r}:\n{''.join(self.seen)}")

    def status(self):
        status = self.process.wait(60)
        self._reader.join(10)
        assert "Traceback" not in (output := "".join(self.seen)), output
        return status


@contextmanager
def open_room():
    with tempfile.TemporaryDirectory() as name:  # Short, for the socket's sake.
        environment = os.environ | {"XDG_RUNTIME_DIR": name, "XDG_CONFIG_HOME": name}
        environment |= {"PULSE_SOURCE": "room.monitor", "PULSE_SERVER": f"unix:{name}/pulse/native"}
        command = ["pulseaudio", "-n", "--daemonize=no", "--exit-idle-time=-1"]
        command += ["-L", "module-native-protocol-unix"]
        command += ["-L", "module-null-sink sink_name=room norewinds=1"]
        with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as server:
            try:
                for _ in range(100):
                    info = subprocess.run(["pactl", "info"], env=environment, capture_output=True)
                    if b"room" in info.stdout:
                        break
                    time.sleep(0.1)
                yield Room(Path(name), server, environment)
            finally:
                server.kill()
