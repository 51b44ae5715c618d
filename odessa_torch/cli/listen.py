"""`odessa listen`."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

import torch

from odessa_torch.assistant.actions import ActionRunner, load_actions, reply_to
from odessa_torch.assistant.dialogue import Dialogue, Event
from odessa_torch.audio.files import stream_file, stream_raw
from odessa_torch.audio.microphone import list_microphones, open_microphone
from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.checkpoint import open_model
from odessa_torch.cli.terminal import meter, say, say_json, status
from odessa_torch.common.progress import log
from odessa_torch.recognition.scorer import PhraseScorer


def run(arguments: Namespace) -> int:
    if arguments.list_mics:
        for mic in list_microphones():
            line = f"{mic.number:3}  {mic.name} ({mic.rate} Hz{', default' * mic.is_default})"
            say_json(mic._asdict()) if arguments.json else say(line)
        return 0
    torch.set_num_threads(1)  # Segments are small: more threads would only spin.
    model = open_model(arguments.model, arguments.device)
    dialogue = Dialogue(
        PhraseScorer(model), arguments.wake, arguments.sensitivity, arguments.timeout
    )
    actions = load_actions(arguments.actions, model.phrases) if arguments.actions else {}
    with ExitStack() as stack:
        stack.callback(status, "")
        runner = stack.enter_context(ActionRunner(actions))
        for chunk in _source(arguments, dialogue.wake, stack):
            _report(dialogue.feed(chunk), runner, arguments.json)
            state = "awake: say a command" if dialogue.is_awake else "asleep"
            status(meter(dialogue.detector.level, state))
        _report(dialogue.finish(), runner, arguments.json)
    return 0


def _source(arguments: Namespace, wake: str, stack: ExitStack) -> Iterable[Samples]:
    if arguments.input == "-":
        return stream_raw(sys.stdin.buffer)
    if arguments.input is not None:
        return stream_file(Path(arguments.input), LIVE_RATE)
    microphone = stack.enter_context(open_microphone(arguments.mic))
    log.info('Listening on %s. Say "%s". Ctrl-C stops.', microphone.device.name, wake)
    return microphone


def _report(events: Iterable[Event], runner: ActionRunner, as_json: bool) -> None:
    for event in events:
        text = event.text or ""
        reply = reply_to(text) if event.event == "command" else None
        if as_json:
            say_json(asdict(event) | ({"reply": reply} if reply else {}))
        else:
            answer = f"  -> {reply}" if reply else ""
            say(f"{event.end:8.2f} s  {event.event:8}  {text}{answer}".rstrip())
        runner.start(text)
