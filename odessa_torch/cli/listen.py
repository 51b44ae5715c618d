"""`odessa listen`: the loop from a source of audio, through the dialogue, to a reporter."""

import sys
import threading
from argparse import Namespace
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import torch

from odessa_torch.assistant.actions import ActionRunner, load_actions
from odessa_torch.assistant.dialogue import Dialogue, State
from odessa_torch.assistant.history import History
from odessa_torch.assistant.journal import Journal
from odessa_torch.audio.files import stream_file, stream_raw
from odessa_torch.audio.microphone import list_microphones, open_microphone
from odessa_torch.audio.types import LIVE_RATE, Samples, Seconds
from odessa_torch.cli.home import open_link
from odessa_torch.cli.overrides import listening_answers, listening_judge
from odessa_torch.cli.page import open_page
from odessa_torch.cli.reporter import Reporter
from odessa_torch.cli.terminal import meter, say, say_json, status
from odessa_torch.common.progress import log
from odessa_torch.page.listener import Listener

_ECHO: Seconds = 0.3  # A reply lingers in the speaker and the room after its program has ended.
_PROMPTS = {
    State.AWAKE: "awake: say a command",
    State.FOLLOW_UP: "awake: say a command",
    State.ASKING: "say yes or no",
}


def run(arguments: Namespace) -> int:
    if arguments.list_mics:
        for mic in list_microphones():
            line = f"{mic.number:3}  {mic.name} ({mic.rate} Hz{', default' * mic.is_default})"
            say_json(mic._asdict()) if arguments.json else say(line)
        return 0
    torch.set_num_threads(1)  # Segments are small: more threads would only spin.
    with ExitStack() as stack:
        stack.callback(status, "")
        dialogue, runner, reporter = _start(arguments, stack)
        deaf_until = 0.0
        for chunk in _source(arguments, next(iter(dialogue.judge.wakes)), stack):
            # With no wake word to guard it, a follow-up waits for any action, which may talk.
            is_busy = runner.is_running(only_speaking=dialogue.state is not State.FOLLOW_UP)
            if reporter.is_live and (is_busy or reporter.is_speaking):
                deaf_until = dialogue.buffer.time + _ECHO
            reporter.report(dialogue.feed(chunk, is_deaf=dialogue.buffer.time < deaf_until))
            if sys.stderr.isatty():
                level = dialogue.buffer.level(dialogue.buffer.time - 0.1, dialogue.buffer.time)
                status(meter(level, _PROMPTS.get(dialogue.state, "asleep")))
        reporter.report(dialogue.finish())
        reporter.finish()
        if arguments.page is not None and not reporter.is_live:
            log.info("The file has ended, and the page stays open. Ctrl-C stops.")
            threading.Event().wait()
    return 0


def _start(arguments: Namespace, stack: ExitStack) -> tuple[Dialogue, ActionRunner, Reporter]:
    """Open the model, the home, the actions and the page. `stack` closes them."""
    show_page = open_page(arguments, stack)
    judge, path = listening_judge(arguments)
    link = open_link(arguments, judge, path)
    judge = link.judge if link else judge
    model, actions = judge.search.model, {}
    answers = listening_answers(arguments, judge)
    dialogue = Dialogue(judge, arguments.timeout, arguments.pause, arguments.follow_up, answers)
    if arguments.actions:
        actions = load_actions(arguments.actions, model.all_phrases, model.all_sentences)
    runner = stack.enter_context(ActionRunner(actions))
    journal = Journal(History(path, arguments.keep, has_home=bool(link)))
    reporter = Reporter(arguments, dialogue, runner, journal)
    if link:
        from odessa_torch.cli.home_reporter import HomeReporter

        reporter = HomeReporter(arguments, dialogue, runner, journal, link)
        stack.enter_context(link.following(lambda: setattr(dialogue, "judge", link.judge)))
    judge.preload(waits=arguments.input is not None)
    show_page(Listener(journal, path, lambda: dialogue.judge, dialogue.use_offsets, link))
    return dialogue, runner, reporter


def _source(arguments: Namespace, wake: str, stack: ExitStack) -> Iterable[Samples]:
    if arguments.input == "-":
        return stream_raw(sys.stdin.buffer)
    if arguments.input is not None:
        return stream_file(Path(arguments.input), LIVE_RATE)
    microphone = stack.enter_context(open_microphone(arguments.mic))
    log.info('Listening on %s. Say "%s". Ctrl-C stops.', microphone.device.name, wake)
    return microphone
