import json
import re
import sys
import time
from unittest.mock import Mock

import pytest

from odessa_torch import OdessaError
from odessa_torch.assistant import programs
from odessa_torch.assistant.actions import Action, ActionRunner, load_actions
from tests.helpers import DATA


def python(code, *arguments):
    return (sys.executable, "-c", code, *map(str, arguments))


def test_listen_tells_the_time_and_runs_programs_without_a_shell(odessa, model_path, tmp_path):
    write = python(
        "import sys; open(sys.argv[1], 'a').write(sys.argv[2])", tmp_path / "out", "$(x); *"
    )
    (tmp_path / "a.toml").write_text(
        f'[actions."Play Music"]\nrun = {json.dumps(write)}\n'
        f'[actions."turn on the lights"]\nrun = {json.dumps(python("exit(3)"))}\n'
        '[actions."turn off the lights"]\nrun = ["no-such-program"]\n'
    )
    options = ("--input", DATA / "session.flac", "--actions", tmp_path / "a.toml", "--json")
    run = odessa("listen", "--model", model_path, *options)
    assert run.status == 0
    assert (tmp_path / "out").read_text() == "$(x); *"  # once: not for the command without a wake
    assert "exited with 3" in run.err
    assert "no-such-program: No such file" in run.err
    (reply,) = [event["reply"] for event in run.json if "reply" in event]
    assert re.fullmatch(r"It is \d\d:\d\d\.", reply)


def test_a_program_does_not_block_and_is_stopped_with_its_children(tmp_path, caplog):
    late = f"sleep 1; touch {tmp_path / 'late'}"
    with ActionRunner({"go": Action(("sh", "-c", f"({late}) & sleep 60"), timeout=0.3)}) as runner:
        runner.start("go")
        assert "stopped" not in caplog.text
    assert "stopped at its limit of 0.3 s" in caplog.text
    time.sleep(1)
    assert not (tmp_path / "late").exists()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[actions."play musc"]\nrun = ["x"]', "Did you mean 'play music'"),
        ('[actions."play music"]\nrun = "mpc play"', "must be a list"),
        ('[actions."play music"]\nrun = []', "give 'play music' a program"),
        ('[actions."play music"]\nrun = ["x"]\ntimout = 1', "Did you mean .*timeout"),
    ],
)
def test_mistakes_are_found_before_listening(recipe, text, message):
    with pytest.raises(OdessaError, match=message):
        load_actions(recipe(text), ["play music"])


def actions_file(folder, *run, phrase="go"):
    (folder / "a.toml").write_text(f"[actions.{json.dumps(phrase)}]\nrun = {json.dumps(run)}\n")
    return folder / "a.toml"


def script(path, mode=0o755):
    path.parent.mkdir(exist_ok=True)
    path.write_text('#!/bin/sh\necho "$2" > "$1"\n')
    path.chmod(mode)


@pytest.mark.parametrize(
    ("written", "stored"), [("what's up", "what's up?"), ("What\u2019s up?", "what's up")]
)
def test_punctuation_does_not_hide_a_phrase(tmp_path, written, stored):
    assert list(load_actions(actions_file(tmp_path, "sh", phrase=written), [stored])) == [stored]


def test_the_home_folder_is_expanded(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("HOME", str(tmp_path))
    script(tmp_path / "bin/say")
    with ActionRunner(load_actions(actions_file(tmp_path, "~/bin/say", "~/out", "~"), ["go"])) as r:
        r.start("go")
    assert (tmp_path / "out").read_text() == "~\n"
    assert not caplog.text


def test_a_relative_program_is_in_the_working_folder_or_beside_the_file(tmp_path, monkeypatch):
    script(tmp_path / "settings/say")
    path = actions_file(tmp_path / "settings", "./say")
    monkeypatch.chdir(tmp_path)
    assert load_actions(path, ["go"])["go"].run == (str(tmp_path / "settings/say"),)
    script(tmp_path / "say")
    assert load_actions(path, ["go"])["go"].run == ("./say",)


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ("no-such-program", "is not on the PATH. Install it"),
        ("bin/none", "there is no program bin/none"),
        ("./notes", "is not executable"),
        ("notes", 'write "./notes"'),
        ("sh -c date", "List its words apart"),
    ],
)
def test_a_program_that_cannot_start_is_named_at_once(tmp_path, caplog, program, message):
    script(tmp_path / "notes", 0o644)
    assert list(load_actions(actions_file(tmp_path, program), ["go"])) == ["go"]
    assert "a.toml: the action for 'go' will fail" in caplog.text
    assert message in caplog.text


@pytest.mark.parametrize("failure", [None, FileNotFoundError()])
def test_windows_stops_the_whole_tree_and_then_the_program(monkeypatch, failure):
    system = Mock(**{"process.pid": 42, "run.side_effect": failure})
    monkeypatch.delattr(programs.os, "killpg", raising=False)
    monkeypatch.setattr(programs.subprocess, "run", system.run)
    programs.kill(system.process)
    assert [call[0] for call in system.mock_calls] == ["run", "process.kill"]
    program, *arguments = system.run.call_args.args[0]
    assert program.endswith("taskkill.exe")
    assert arguments == ["/F", "/T", "/PID", "42"]
