"""The wheel works away from the checkout."""

import os
import subprocess
import sys
import zipfile

from tests.helpers import DATA, ROOT


def test_the_wheel_trains_and_listens(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
        assert "odessa_torch/evaluation/report.html" in archive.namelist()
    environment = os.environ | {
        "PYTHONPATH": str(tmp_path / "site"),
        "XDG_DATA_HOME": str(tmp_path),
    }
    del environment["ODESSA_HOME"]
    environment["HOME"] = str(tmp_path)

    def odessa(*arguments):
        command = [sys.executable, "-m", "odessa_torch", *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=environment, check=True, capture_output=True, text=True
        )

    listen = ("listen", "--input", DATA / "session.flac")
    assert "command   play music" in odessa(*listen).stdout
    assert str(tmp_path) in odessa("train", "--config", "textbook").stdout
    done = odessa(*listen)
    assert "textbook.safetensors" in done.stderr
    assert "command   turn on the lights" in done.stdout
