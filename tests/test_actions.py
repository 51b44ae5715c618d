import json
import re
import sys
import time

import pytest

from odessa_torch import OdessaError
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
