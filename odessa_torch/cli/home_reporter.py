"""What `listen --home-assistant` does with its events: send commands, and speak the replies."""

import time
from argparse import Namespace
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from odessa_torch.assistant.actions import ActionRunner
from odessa_torch.assistant.answers import spoken
from odessa_torch.assistant.chimes import Chimes
from odessa_torch.assistant.dialogue import Dialogue, State
from odessa_torch.assistant.events import Event
from odessa_torch.assistant.free_text import free_text
from odessa_torch.assistant.journal import Journal
from odessa_torch.audio.microphone import play
from odessa_torch.audio.resample import resample
from odessa_torch.audio.types import LIVE_RATE, Samples, Seconds
from odessa_torch.cli.reporter import Reporter
from odessa_torch.common.errors import OdessaError, excerpt
from odessa_torch.common.progress import log
from odessa_torch.home_assistant.link import Link
from odessa_torch.home_assistant.satellite import VOICE_RATE, Exchange, Satellite

_SLOW: Seconds = 2.0  # A command whose reply takes longer is printed without it.
_MARGIN: Seconds = 0.4  # around an answer that is transcribed


class _Sent(NamedTuple):
    event: Event
    exchange: Exchange


class HomeReporter(Reporter):
    """Listening goes on while Home Assistant works. Lines still come in the order of their events.

    A command's line waits until Home Assistant has it, and is a `failed` line if it never does.
    """

    def __init__(
        self,
        arguments: Namespace,
        dialogue: Dialogue,
        runner: ActionRunner,
        journal: Journal,
        link: Link,
    ) -> None:
        super().__init__(arguments, dialogue, runner, journal)
        self._link, self._satellite = link, Satellite(link, wants_voice=not runner.can_say)
        self._alarm = Chimes(["rejected"], {"rejected": arguments.reject_sound})
        self._unprinted: deque[tuple[Event, Exchange | None]] = deque()
        self._slow: list[_Sent] = []  # printed, and still without a reply
        self._unspoken: deque[tuple[Exchange, str | None]] = deque()  # with text still to be said
        self._question: Exchange | None = None  # one of Odessa's own, while its voice is made
        self._conversation: str | None = None  # that has asked something back
        self._quiet_at = 0.0  # when the voice that is playing will have ended

    @property
    def is_speaking(self) -> bool:
        return self._question is not None or time.monotonic() < self._quiet_at

    @property
    def _has_voice(self) -> bool:
        return self._satellite.wants_voice and self._link.status.state == "connected"

    @property
    def _waits_for_a_voice(self) -> bool:
        return bool(self._unspoken) and not self._unspoken[0][0].is_over.is_set()

    def report(self, events: Iterable[Event]) -> None:
        """Call it after each chunk, also with no events."""
        for event in events:
            self._take(event)
            self._catch_up()
            # A file can wait, so that an answer in it comes after the question.
            while not self.is_live and (self._unprinted or self._waits_for_a_voice):
                time.sleep(0.01)
                self._catch_up()
            self._catch_up()
        self._catch_up()

    def finish(self) -> None:
        while self._unprinted or self._slow or self._waits_for_a_voice or self.is_speaking:
            time.sleep(0.01)
            self._catch_up()

    def _take(self, event: Event) -> None:
        exchange = None
        if event.event in ("rejected", "question") and (answer := self._free_answer(event)):
            self._dialogue.sleep()
            event = Event("answer", None, event.start, event.end, nearest=answer, heard=answer)
            exchange = self._satellite.send(answer, self._conversation)
            self._journal.add(event, None, self._dialogue.judge)
        else:
            self._notice(event)
        if event.event == "command":
            exchange = self._satellite.send(event.written or "", self._conversation)
        elif event.question and self.is_live and self._has_voice:
            self._question = self._satellite.pronounce(spoken(event.question))
        if event.event not in ("rejected", "question"):
            self._conversation = None
        self._unprinted.append((event, exchange))

    def _free_answer(self, event: Event) -> str | None:
        """What was said to an agent that asked something back, if it is no command."""
        judge, answers = self._dialogue.judge, self._dialogue.answers
        if self._conversation is None:
            return None
        audio = self._dialogue.buffer.between(event.start - _MARGIN, event.end + _MARGIN)
        rate = judge.search.model.features.sample_rate
        frames = judge.search.scorer.score([resample(audio, LIVE_RATE, rate)])
        if (is_yes := answers.hear(frames)) is not None:
            return answers.word(is_yes)
        whisper = judge.second_pass.whisper(waits=True) if judge.second_pass else None
        text = whisper and frames.has_speech and free_text(whisper, audio, self._link.language)
        if text and self._satellite.is_plain_answer(text):
            return text
        if event.question:  # A yes is now for Odessa's own question.
            self._conversation = None
        return None

    def _catch_up(self) -> None:
        while self._unprinted and _can_be_printed(self._unprinted[0][1]):
            event, exchange = self._unprinted.popleft()
            if exchange:
                self._settle(event, exchange)
            else:
                self._announce(event, None)
        for sent in [one for one in self._slow if one.exchange.is_over.is_set()]:
            self._slow.remove(sent)
            self._settle_late(*sent)
        if self._question and self._question.is_over.is_set():
            self._play(self._question.voice)
            self._question = None
        # To speak while the user does would deafen Odessa to a part of the command.
        is_free = self._dialogue.state not in (State.AWAKE, State.ASKING) and not self.is_speaking
        if self._unspoken and is_free and not self._waits_for_a_voice:
            self._speak(*self._unspoken.popleft())

    def _settle(self, event: Event, exchange: Exchange) -> None:
        if exchange.is_answered:
            self._announce(event, exchange.reply)
            self._unspoken.append((exchange, None))
        elif exchange.failure:
            self._fail(event, exchange.failure)
            if event.text:  # The user's own action for a phrase needs no Home Assistant.
                self._runner.start(event.text, event.intent, event.slots)
        else:
            self._announce(event, None)
            log.info("%12sHome Assistant has %s, and is still busy.", "", excerpt(exchange.text))
            self._slow.append(_Sent(event, exchange))

    def _settle_late(self, event: Event, exchange: Exchange) -> None:
        if exchange.failure:
            self._fail(event, exchange.failure)
        else:
            late = Event("reply", None, event.start, event.end, nearest=event.nearest)
            self._print(late, exchange.reply)
            self._unspoken.append((exchange, exchange.reply))

    def _fail(self, event: Event, failure: str) -> None:
        undone = replace(event, text=None, written=None, intent=None, slots={})
        failed = replace(undone, event="failed", reason=failure)
        self._journal.amend(event, failed)
        self._print(failed, failure)
        if self.is_live or self._arguments.chime:
            self._alarm.ring("rejected")
        self._runner.say(failure)

    def _speak(self, exchange: Exchange, text: str | None) -> None:
        if text:
            self._runner.say(text)
        self._play(exchange.voice)
        if exchange.continues:
            self._conversation = exchange.conversation
            self._dialogue.prompt()
            if exchange.voice is None:
                self._chimes.ring("question")

    def _play(self, voice: Samples | None) -> None:
        if voice is not None:
            try:
                play(voice, VOICE_RATE)
                self._quiet_at = time.monotonic() + len(voice) / VOICE_RATE
            except OdessaError as error:
                log.warning("Home Assistant's replies are not spoken: %s", error)
                self._satellite.wants_voice = False


def _can_be_printed(exchange: Exchange | None) -> bool:
    if exchange is None or exchange.is_answered or exchange.is_over.is_set():
        return True
    return exchange.sent is not None and time.monotonic() > exchange.sent + _SLOW
