"""What `listen` does with its events: print them, chime, run actions and keep recordings."""

from argparse import Namespace
from collections.abc import Iterable
from dataclasses import asdict

from odessa_torch.assistant.actions import ActionRunner, reply_to
from odessa_torch.assistant.answers import spoken
from odessa_torch.assistant.chimes import EVENTS, Chimes
from odessa_torch.assistant.dialogue import Dialogue
from odessa_torch.assistant.events import Event
from odessa_torch.assistant.journal import Journal
from odessa_torch.assistant.waking import LEAD
from odessa_torch.audio.types import Samples, Seconds
from odessa_torch.cli.terminal import meaning, say, say_json
from odessa_torch.common.progress import log
from odessa_torch.recognition.result import explain


class Reporter:
    """Prints each event, and sets off all that follows from it."""

    def __init__(
        self,
        arguments: Namespace,
        dialogue: Dialogue,
        runner: ActionRunner,
        journal: Journal,
    ) -> None:
        self._arguments, self._dialogue, self._runner = arguments, dialogue, runner
        self._journal, self.is_live = journal, arguments.input in (None, "-")
        sounds = {"wake": arguments.wake_sound, "rejected": arguments.reject_sound}
        # Nobody would answer a question that they do not notice.
        unasked = ["question"] * (arguments.input is None)
        self._chimes, self._last_end = Chimes(EVENTS if arguments.chime else unasked, sounds), 0.0
        self._asked: tuple[Seconds, Samples] | None = None  # the last question's start and audio

    @property
    def is_speaking(self) -> bool:
        """Whether it plays a voice of its own. Actions that speak are the runner's."""
        return False

    def report(self, events: Iterable[Event]) -> None:
        for event in events:
            self._notice(event)
            self._announce(
                event, reply_to(event.written or "") if event.event == "command" else None
            )

    def finish(self) -> None:
        """Wait for whatever is still to be reported."""

    def _notice(self, event: Event) -> None:
        """What must happen at once, while the event's audio is still in the buffer."""
        self._chimes.ring(event.event)
        if event.event != "timeout":
            audio = self._audio_of(event) if self._arguments.keep else None
            self._journal.add(event, audio, self._dialogue.judge)
            self._last_end = event.end

    def _announce(self, event: Event, reply: str | None) -> None:
        reply = spoken(event.question) if event.question else reply
        self._print(event, reply)
        if event.text:
            self._runner.start(event.text, event.intent, event.slots, reply)
        elif reply:
            self._runner.say(reply)

    def _audio_of(self, event: Event) -> Samples | None:
        """What follows a question has the times of the command, whose audio may be gone by then."""
        buffer, asked, self._asked = self._dialogue.buffer, self._asked, None
        if asked and asked[0] == event.start:
            samples = asked[1] if event.text else None  # A no leaves the question's own record.
        else:
            start = max(event.start - LEAD, min(self._last_end, event.start))
            samples = buffer.between(start, min(event.end + LEAD, buffer.time))
        if samples is not None and event.question:
            self._asked = event.start, samples
        return samples

    def _print(self, event: Event, reply: str | None) -> None:
        text = event.text or ""
        if event.event in ("answer", "reply", "failed"):
            text = event.nearest or ""
        if self._arguments.json:
            say_json(asdict(event) | ({"reply": reply} if reply else {}))
        elif event.question:
            say(f"{event.end:8.2f} s  {event.event:8}  {reply}")
        else:
            answer = f"  -> {reply}" if reply else meaning(event.intent, event.slots, "  -> ")
            say(f"{event.end:8.2f} s  {event.event:8}  {text}{answer}".rstrip())
            if event.event == "rejected":
                log.info("%12s%s", "", explain(event.nearest, event.reason, event.heard))
