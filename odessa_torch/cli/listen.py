"""`odessa listen`."""

import sys
from argparse import Namespace
from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

import torch

from odessa_torch.api import open_model
from odessa_torch.assistant.dialogue import Dialogue, Event
from odessa_torch.audio.files import stream_file, stream_raw
from odessa_torch.audio.microphone import open_microphone
from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.cli.terminal import say, say_json
from odessa_torch.common.progress import log
from odessa_torch.recognition.scorer import PhraseScorer


def run(arguments: Namespace) -> int:
    torch.set_num_threads(1)  # Segments are small: more threads would only spin.
    model = open_model(arguments.model, arguments.device)
    dialogue = Dialogue(PhraseScorer(model), arguments.wake, timeout=arguments.timeout)
    with ExitStack() as stack:
        for chunk in _source(arguments, dialogue.wake, stack):
            _report(dialogue.feed(chunk), arguments.json)
        _report(dialogue.finish(), arguments.json)
    return 0


def _source(arguments: Namespace, wake: str, stack: ExitStack) -> Iterable[Samples]:
    if arguments.input == "-":
        return stream_raw(sys.stdin.buffer)
    if arguments.input is not None:
        return stream_file(Path(arguments.input), LIVE_RATE)
    microphone = stack.enter_context(open_microphone(arguments.mic))
    log.info('Listening on %s. Say "%s". Ctrl-C stops.', microphone.device.name, wake)
    return microphone


def _report(events: Iterable[Event], as_json: bool) -> None:
    for event in events:
        if as_json:
            say_json(asdict(event))
        else:
            say(f"{event.end:8.2f} s  {event.event:8}  {event.text or ''}".rstrip())
