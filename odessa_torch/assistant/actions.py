"""Actions: the programs that commands run, and the built-in reply to "what time is it".

Actions come only from a file that the user names, never from a model.
"""

import json
import os
import re
import subprocess
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Annotated, Self

from odessa_torch.assistant.programs import fault_of, kill, resolve
from odessa_torch.audio.types import Seconds
from odessa_torch.common.errors import OdessaError, suggest
from odessa_torch.common.normalisation import as_written, find_phrase, normalise
from odessa_torch.common.progress import log
from odessa_torch.common.settings import load_toml, within
from odessa_torch.language.sentences import Sentences

TOKEN_VARIABLE = "ODESSA_HA_TOKEN"
"""The environment variable with the token for Home Assistant. No action inherits it."""

_REPLY = "\0reply"  # the key of the action for replies, which no phrase or intent can be
_STANDARD_ERROR = 2
_SLOT = re.compile(r"(?<!\$)\{([^\s{}\"']+)\}")


@dataclass(frozen=True)
class Action:
    """A program to run, with its arguments."""

    run: tuple[str, ...]
    timeout: Annotated[Seconds, within(0.01, 86_400)] = 10.0
    speaks: bool = False  # whether it makes sound, so that the microphone is ignored while it runs


@dataclass(frozen=True)
class _ActionsFile:
    actions: dict[str, Action] = field(default_factory=dict)
    reply: Action | None = None


def load_actions(
    path: Path, phrases: Sequence[str], sentences: Sentences | None = None
) -> dict[str, Action]:
    """Read a TOML file of actions, keyed by phrase or by intent.

    A program that cannot be started is only warned of: it may be there when it is needed.
    """
    actions: dict[str, Action] = {}
    intents = sentences.intents if sentences else ()
    file = load_toml(_ActionsFile, path)
    if not (file.actions or file.reply):
        log.warning('%s: holds no actions. Add one, such as [actions."play music"].', path)
    for key, action in file.actions.items():
        text = key if key in intents else find_phrase(key, phrases)
        if sentences and text is None and sentences.read(normalise(key)):
            text = normalise(key)
        if text is None:
            text, kinds = as_written(key), "phrase or intent" if intents else "phrase"
            hint = suggest(key, [*phrases, *intents])
            raise OdessaError(f"{path}: the model has no {kinds} {text!r}. {hint}")
        if sentences and text in intents:
            _check_slots(action, sentences.slot_names(text), f"{path}: the action for {text!r}")
        if text in actions:
            log.warning("%s: %r has two actions, and only the last runs. Remove one.", path, text)
        actions[text] = _resolved(action, text, path)
    if file.reply:
        _check_slots(file.reply, ["reply"], f"{path}: the action for the reply")
        actions[_REPLY] = _resolved(replace(file.reply, speaks=True), "reply", path)
    return actions


def _resolved(action: Action, text: str, path: Path) -> Action:
    if not action.run or not action.run[0] or any("\0" in part for part in action.run):
        raise OdessaError(f'{path}: give {text!r} a program, such as run = ["mpc", "play"].')
    action = replace(action, run=resolve(action.run, path.parent))
    if fault := fault_of(action.run[0], path.parent):
        log.warning("%s: the action for %r will fail: %s", path, text, fault)
    return action


def _check_slots(action: Action, slots: Sequence[str], place: str) -> None:
    """Raise an error unless each `{slot}` is known and is a whole argument of the program.

    That way no spoken value can become part of a script.
    """
    for number, argument in enumerate(action.run):
        for found in _SLOT.finditer(argument):
            name, is_whole = found[1], found[0] == argument
            if is_whole and name not in slots:
                raise OdessaError(
                    f"{place}: the intent has no slot {name!r}. {suggest(name, slots)}"
                )
            if name in slots and not (is_whole and number):
                raise OdessaError(
                    f"{place}: {found[0]} must be a whole argument of the program. Inside other "
                    f"text, read the environment variable {_variable(name)} instead."
                )


def _variable(slot: str) -> str:
    return "ODESSA_SLOT_" + re.sub("[^A-Z0-9]", "_", slot.upper())


def _as_text(value: object) -> str:
    return (value if isinstance(value, str) else json.dumps(value)).replace("\0", "")


def _filled(run: Sequence[str], slots: Mapping[str, object]) -> list[str]:
    """The command line with each `{slot}` replaced by its value.

    A slot that was not said is an empty argument, so that the others keep their places.
    """
    found = (_SLOT.fullmatch(argument) for argument in run)
    return [_as_text(slots.get(x[1], "")) if x else a for x, a in zip(found, run, strict=True)]


def reply_to(text: str) -> str | None:
    """The built-in answer to a command, if it has one."""
    return f"It is {datetime.now():%H:%M}." if normalise(text) == "what time is it" else None


class ActionRunner:
    """Starts programs without waiting for them, so that listening never pauses.

    Leaving the `with` block waits for what still runs, or stops it if an exception is the cause.
    """

    def __init__(self, actions: Mapping[str, Action]) -> None:
        self._actions = actions
        self._running: dict[subprocess.Popen[bytes], threading.Thread] = {}
        self._speaking: list[threading.Thread] = []
        self._stopping = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: object, *details: object) -> None:
        try:
            if error is None:
                for watcher in self._running.values():
                    watcher.join()
        finally:
            self._stopping = True
            for process, watcher in self._running.items():
                if watcher.is_alive():
                    kill(process)
                    watcher.join()

    @property
    def can_say(self) -> bool:
        """Whether there is an action for replies."""
        return _REPLY in self._actions

    def is_running(self, only_speaking: bool = False) -> bool:
        speaking = self._speaking if only_speaking else self._running.values()
        return any(watcher.is_alive() for watcher in speaking)

    def start(
        self,
        text: str,
        intent: str | None = None,
        slots: Mapping[str, object] = {},
        reply: str | None = None,
    ) -> None:
        """Run the action for `text`, or else the one for its intent, and then say any `reply`."""
        told: dict[str, object] = {"ODESSA_TEXT": text, "ODESSA_INTENT": intent or ""}
        told |= {"ODESSA_SLOTS": dict(slots), "ODESSA_REPLY": reply or ""}
        told |= {_variable(name): value for name, value in slots.items()}
        if (action := self._actions.get(text)) is not None:
            self._run(text, action, list(action.run), told)
        elif (action := self._actions.get(intent or "")) is not None:
            self._run(text, action, _filled(action.run, slots), told)
        if reply:
            self.say(reply, told)

    def say(self, reply: str, told: Mapping[str, object] = {}) -> None:
        """Run the action for replies, if any, with `told` as more environment variables."""
        if (action := self._actions.get(_REPLY)) is not None:
            command = _filled(action.run, {"reply": reply})
            self._run("reply", action, command, {**told, "ODESSA_REPLY": reply})

    def _run(
        self, text: str, action: Action, command: list[str], told: Mapping[str, object]
    ) -> None:
        inherited = {name: value for name, value in os.environ.items() if name != TOKEN_VARIABLE}
        try:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=_STANDARD_ERROR,  # so that our own standard output stays parseable
                env=inherited | {name: _as_text(value) for name, value in told.items()},
                start_new_session=True,
            )
        except OSError as error:
            log.warning("the action for %r failed: %s: %s.", text, action.run[0], error.strerror)
            return
        watcher = threading.Thread(target=self._watch, args=(text, action, process), daemon=True)
        watcher.start()
        self._speaking = [w for w in self._speaking if w.is_alive()] + [watcher] * action.speaks
        self._running = {p: w for p, w in self._running.items() if w.is_alive()}
        self._running[process] = watcher

    def _watch(self, text: str, action: Action, process: subprocess.Popen[bytes]) -> None:
        try:
            status = process.wait(action.timeout)
        except subprocess.TimeoutExpired:
            kill(process)
            process.wait()
            log.warning("the action for %r was stopped at its limit of %g s.", text, action.timeout)
        else:
            if status and not self._stopping:
                log.warning(
                    "the action for %r failed: %s exited with %d.", text, action.run[0], status
                )
