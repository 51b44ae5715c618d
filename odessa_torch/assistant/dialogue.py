"""The listening loop, as a state machine.

| State       | Waits for | Then                                                              |
|-------------|-----------|-------------------------------------------------------------------|
| ASLEEP      | a wake word | AWAKE, or UNSURE if the word may have been talk                 |
| UNSURE      | one utterance | as AWAKE if that is a likely command, and else ASLEEP in silence |
| AWAKE       | a command | ASKING if it is in doubt or guarded, and else FOLLOW_UP or ASLEEP |
| ASKING      | yes or no | FOLLOW_UP or ASLEEP                                               |
| FOLLOW_UP   | a command | as AWAKE, but it reports no rejections                            |

A wake word leads to AWAKE from every state, and every state ends in ASLEEP when its time is up.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from enum import Enum, auto

import numpy as np

from odessa_torch.assistant.answers import NO_WAY_TO_ANSWER, Answers, Asked
from odessa_torch.assistant.events import Event
from odessa_torch.assistant.levels import Levels
from odessa_torch.assistant.turn import Turn
from odessa_torch.assistant.utterance import Endpointing
from odessa_torch.assistant.waking import SLOWEST, WakeWatch
from odessa_torch.audio.endpoints import is_clipped
from odessa_torch.audio.ring_buffer import BLOCK, RingBuffer
from odessa_torch.audio.types import Samples, Seconds
from odessa_torch.common.errors import OdessaError
from odessa_torch.common.progress import log
from odessa_torch.recognition.decision import OTHER_SPEECH
from odessa_torch.recognition.judge import Detection, Judge
from odessa_torch.recognition.proposals import Situation
from odessa_torch.recognition.result import Result

TIMEOUT: Seconds = 5.0
PAUSE: Seconds = 0.35

_SPARE_BUFFER: Seconds = 8.0
_MARGIN: Seconds = 0.4  # around speech, in case its edges were missed
_CLIPPED_BLOCKS = 3  # A knock clips one or two.


class State(Enum):
    ASLEEP = auto()
    UNSURE = auto()
    AWAKE = auto()
    ASKING = auto()
    FOLLOW_UP = auto()


class Dialogue:
    """Turns a 16 kHz stream into events, whatever the size of the chunks it comes in.

    Speech that is not understood does not end a wake or a question, because a clatter or a radio
    would otherwise use it up. Without `answers`, it takes the usual ones of the model's language.
    """

    def __init__(
        self,
        judge: Judge,
        timeout: Seconds = TIMEOUT,
        pause: Seconds = PAUSE,
        follow_up: Seconds = 0.0,
        answers: Answers | None = None,
    ) -> None:
        if not judge.wakes:
            raise OdessaError("the model has no wake word. Choose one of its phrases with --wake.")
        if not (0.1 <= pause <= 5 and follow_up >= 0):
            raise OdessaError("pause must be from 0.1 to 5 s, and follow_up cannot be negative.")
        self.judge = judge  # It judges commands. If it is replaced, that holds from the next turn.
        self.answers = Answers.of(judge) if answers is None else answers
        self._timeout, self._pause, self._follow_up = timeout, pause, follow_up
        self.buffer = RingBuffer(SLOWEST * judge.search.longest + 2 * pause + _SPARE_BUFFER)
        self._watch = WakeWatch(judge, self.buffer)
        self.state = State.ASLEEP
        self._turn: Turn | None = None  # in every state but ASLEEP
        self._pending: Result | None = None  # UNSURE's wake word, or ASKING's question
        self._has_rejected = False
        self._speaker = Levels(0.0, 0.0)  # of the last turn
        self._clipped = 0

    @property
    def is_awake(self) -> bool:
        return self.state not in (State.ASLEEP, State.UNSURE)

    def feed(self, samples: Samples, is_deaf: bool = False) -> Iterator[Event]:
        """Take more audio, and yield the events that it completes.

        With `is_deaf`, as while a reply is spoken, the samples count as silence, and the deadline
        of the user's turn moves back by their length.
        """
        for _ in self.buffer.record(np.zeros_like(samples) if is_deaf else samples):
            if is_deaf and self._turn:
                self._turn.deadline = round(self._turn.deadline + BLOCK, 3)
            self._warn_of_clipping()
            yield from self._step(is_last=False)

    def finish(self) -> Iterator[Event]:
        """End the stream and yield its last events. A question that is still open is rejected."""
        for _ in self.buffer.record(np.zeros(0, np.float32), is_last=True):
            yield from self._step(is_last=False)
        yield from self._step(is_last=True)
        if self.state is State.ASKING:
            yield self._drop_question("the question got no answer")

    def prompt(self) -> None:
        """Listen for a command now, without a wake word, because a reply has asked a question."""
        self._listen(State.AWAKE, self.buffer.time, self._timeout, self._speaker, Situation())

    def use_offsets(self, offsets: Mapping[str, float]) -> None:
        """Give the thresholds these offsets from the next turn on. Any thread may call it."""
        self.judge = replace(self.judge, offsets=offsets)
        self._watch.judge = replace(self._watch.judge, offsets=offsets)

    def sleep(self) -> None:
        """End the turn, and drop any question."""
        self.state, self._turn, self._pending = State.ASLEEP, None, None

    def _step(self, is_last: bool) -> Iterator[Event]:
        for detection in self._watch.step(is_last):
            yield from self._on_wake(detection)
        if (turn := self._turn) is None:
            return
        for result in turn.step(is_last):
            if self.state is State.ASKING:
                yield from self._on_answer(result, turn)
            elif result.text or result.question:
                yield from self._on_command(result, turn)
            else:
                yield from self._on_rejection(result, turn)
        if turn is self._turn and turn.is_over:
            yield from self._on_timeout(turn)

    def _on_wake(self, detection: Detection) -> Iterator[Event]:
        """Begin a turn. A wake word with a deficit fell short, and waits for a command."""
        wake, deficit = detection
        before = self.buffer.level(wake.start - _SPARE_BUFFER, wake.start - _MARGIN)
        speaker = Levels(self.buffer.level(wake.start, wake.end), before)
        if not deficit:
            self._listen(State.AWAKE, wake.end, self._timeout, speaker, Situation())
            yield Event.of("wake", wake)
        elif not self.is_awake:  # A much later command cannot confirm it, so the wait is capped.
            situation = Situation({OTHER_SPEECH: -deficit}, is_prompted=False)
            self._listen(State.UNSURE, wake.end, min(self._timeout, TIMEOUT), speaker, situation)
            self._pending = wake

    def _on_command(self, result: Result, turn: Turn) -> Iterator[Event]:
        if result.question and not self.answers:
            reason = f"{result.reason}, and {NO_WAY_TO_ANSWER}"
            yield from self._on_rejection(result.rejected(reason), turn)
            return
        if self.state is State.UNSURE and self._pending:
            yield Event.of("wake", self._pending)
        self._watch.handled = max(result.end, self._watch.handled)
        if result.question:
            situation = self.answers.situation
            self._listen(State.ASKING, self.buffer.time, self._timeout, turn.speaker, situation)
            self._pending = result
            yield Event.of("question", result)
        else:
            yield self._act(result, result.end, turn)

    def _on_answer(self, answer: Result, turn: Turn) -> Iterator[Event]:
        assert self._pending is not None
        asked = Asked(turn.speaker, self.judge.is_guarded(self._pending.nearest))
        is_yes = self.answers.meaning(answer, turn.levels(answer), [asked])
        if is_yes:
            yield self._act(self._pending.confirmed(), answer.end, turn)
        elif is_yes is False:
            yield self._drop_question("the answer was no")
        elif answer.text:
            log.info("%12sThat was no clear yes. Say %r.", "", self.answers.word(is_yes=True))

    def _on_rejection(self, result: Result, turn: Turn) -> Iterator[Event]:
        if self.state is State.UNSURE:
            self.sleep()
        elif self.state is State.AWAKE:
            self._has_rejected = True
            start = max(result.start - _MARGIN, turn.start)
            audio = self.buffer.between(start, result.end + _MARGIN)
            yield Event.of("rejected", self.judge.explained(result, audio))

    def _on_timeout(self, turn: Turn) -> Iterator[Event]:
        if self.state is State.ASKING:
            yield self._drop_question("the question got no answer")
            return
        is_unused = self.state is State.AWAKE and not self._has_rejected
        self.sleep()
        if is_unused:
            yield Event("timeout", None, turn.start, turn.deadline)

    def _act(self, command: Result, end: Seconds, turn: Turn) -> Event:
        """End the turn, begin any follow-up at `end` of the speech, and return the event."""
        self.sleep()
        if self._follow_up:
            situation = Situation(is_prompted=False)
            self._listen(State.FOLLOW_UP, end, self._follow_up, turn.speaker, situation)
        return Event.of("command", command)

    def _drop_question(self, reason: str) -> Event:
        assert self._pending is not None
        event = Event.of("rejected", self._pending.rejected(reason))
        self.sleep()
        return event

    def _listen(
        self, state: State, start: Seconds, timeout: Seconds, speaker: Levels, situation: Situation
    ) -> None:
        """Begin a turn. After a doubtful wake word, talk that goes on unbroken is not judged."""
        judge = self.answers.judge if state is State.ASKING else self.judge
        assert judge is not None
        endpointing = Endpointing(self._pause, judge.search.longest, state is not State.UNSURE)
        self._turn = Turn(judge, self.buffer, start, timeout, endpointing, situation, speaker)
        self.state, self._pending, self._has_rejected = state, None, False
        self._speaker = speaker

    def _warn_of_clipping(self) -> None:
        if is_clipped(self.buffer.since(self.buffer.blocks - 1)):
            self._clipped += 1
            if self._clipped == _CLIPPED_BLOCKS:
                log.warning("the microphone clips, which spoils speech. Turn its input level down.")
