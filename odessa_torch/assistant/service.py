"""What the Wyoming services share, their description, and the speech-to-text service."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from wyoming import info
from wyoming.asr import Transcript

from odessa_torch.assistant.agent import Agent, LinkedHome
from odessa_torch.assistant.answers import NO_WAY_TO_ANSWER, Answers, Asked
from odessa_torch.assistant.events import Event, Kind
from odessa_torch.assistant.free_text import free_text
from odessa_torch.assistant.handover import NO_STARTS, Handovers, Starts
from odessa_torch.assistant.levels import Levels
from odessa_torch.assistant.loose_matching import LooseMatcher
from odessa_torch.assistant.questions import Pending
from odessa_torch.assistant.recording import Hearing, hear
from odessa_torch.audio.types import Samples
from odessa_torch.common.errors import excerpt
from odessa_torch.common.normalisation import find_phrase, normalise
from odessa_torch.common.progress import log
from odessa_torch.common.version import __version__
from odessa_torch.language.sentences.home import ANSWER
from odessa_torch.recognition.judge import Judge
from odessa_torch.recognition.result import Question, Result, describe, explain

# From this confidence on, a guarded or excluded sentence may have been said.
_LEAST_RISKY_CONFIDENCE = 0.01
_WITHHELD = "that is not passed on, as an agent might act on it"
_NO_INTENT = (
    "it has no intent, so after a yes Odessa could not have it carried out. Give --home-assistant"
)


class Service:
    """The state that all connections share. Without a wake word it offers commands only.

    `on_event` is called on the event loop with every wake, command, question and rejection, and
    its audio of 16 kHz. The event's times are seconds into that audio. It should return quickly.
    """

    def __init__(
        self,
        judge: Judge,
        language: str | None = None,  # to announce in place of the model's
        fallback: bool = False,  # whether other speech gets the second pass's free transcript
        answers: Answers | None = None,
        home: LinkedHome | None = None,
        on_event: Callable[[Event, Samples], None] | None = None,
    ) -> None:
        self.language, self.fallback, self.home, self.on_event = language, fallback, home, on_event
        self.waking = judge  # Wake streams get this one, or they would keep old judges in memory.
        self.use(judge, Answers.of(judge) if answers is None else answers)
        self.handovers, self.agent = Handovers(), Agent(self)
        self._any_home = LooseMatcher(language or judge.search.model.language)

    def use(self, judge: Judge, answers: Answers) -> None:
        """Judge commands with these from now on. Any thread may call it."""
        # Speech-to-text is not told the satellite's area, but the agent that gets its text is.
        self.judge, self.answers = replace(judge, needs_area=False), answers

    def use_offsets(self, offsets: Mapping[str, float]) -> None:
        """Give the thresholds these offsets, also in open streams. Any thread may call it."""
        self.judge = replace(self.judge, offsets=offsets)
        self.waking = replace(self.waking, offsets=offsets)

    def info(self) -> info.Info:
        model = self.judge.search.model
        languages, sentences = [self.language or model.language], model.all_sentences
        about = info.Attribution("Odessa", ""), True
        commands = info.AsrModel("odessa", *about, "Odessa phrases", __version__, languages)
        intents = info.IntentModel("odessa", *about, "Odessa sentences", __version__, languages)
        words = [info.WakeModel(w, *about, w, __version__, languages, w) for w in self.judge.wakes]
        handler = info.HandleModel("odessa", *about, "Odessa's home", __version__, languages)
        handling = info.HandleProgram("odessa", *about, "Odessa", __version__, [handler])
        return info.Info(
            asr=[info.AsrProgram("odessa", *about, "Odessa commands", __version__, [commands])],
            wake=[info.WakeProgram("odessa", *about, "Odessa", __version__, words)] * bool(words),
            intent=[info.IntentProgram("odessa", *about, "Odessa", __version__, [intents])]
            * bool(sentences),
            handle=[handling] * bool(self.home),
        )

    async def transcript(self, audio: Samples, starts: Starts = NO_STARTS) -> Transcript:
        """The text for a recording: a command that is safe to act on, a ticket, or nothing.

        A ticket stands for a command that needs a yes (see `questions.py`). An answer to an open
        question gives its yes or no. With `fallback`, other speech gives its free transcript if
        that is harmless.
        """
        judge, answers = self.judge, self.answers
        result, audio, frames = hearing = await asyncio.to_thread(hear, judge, audio, starts)
        if frames and not result.text and (questions := self.agent.open_questions):
            is_yes = await asyncio.to_thread(lambda: answers.hear(frames, self._asked(questions)))
            if is_yes is not None:  # The agent knows whose question it answers, if any.
                return Transcript(answers.word(is_yes))
        if result.question:
            if not (obstacle := self.obstacle_to_asking(result.question)):
                return Transcript(self.agent.ticket_for(Pending(result, audio)))
            result = result.rejected(f"{result.reason}, and {obstacle}")
        elif result.written:
            if await self._is_safe_command(result):
                self.report("command", result, audio)
                return self._command(result)
            result = result.rejected(_WITHHELD)
        elif self.fallback and (heard := await asyncio.to_thread(self._free_text, hearing)):
            is_passed_on = await self._is_inert(heard)
            reason = "it is passed on as free text" if is_passed_on else _WITHHELD
            result = replace(result, heard=heard, reason=f"{result.reason}, and {reason}")
            self.report("rejected", result, audio)
            return Transcript(heard if is_passed_on else "")
        self.report("rejected", result, audio)
        return Transcript("")

    def obstacle_to_asking(self, question: Question) -> str | None:
        """Why the agent cannot ask this question and how to fix that, or None if it can."""
        if not self.judge.policy.questions:
            return "questions are turned off"
        if not self.answers:
            return NO_WAY_TO_ANSWER
        return None if self.home or question.intent else _NO_INTENT

    def report(self, kind: Kind, result: Result, audio: Samples) -> None:
        if kind == "rejected":
            log.info("rejected: %s", explain(result.nearest, result.reason, result.heard))
        if kind != "wake" and result.nearest:
            log.debug("%s", describe(result))
        if self.on_event:
            self.on_event(Event.of(kind, result), audio)

    def wakes_named(self, names: Sequence[str] | None) -> dict[str, str]:
        """The wake words that a client asks for, each with the client's name for it."""
        wakes, found = self.judge.wakes, {}
        for name in names or wakes:
            if wake := find_phrase(name, wakes) or find_phrase(name.replace("_", " "), wakes):
                found[wake] = name
            else:
                log.warning(
                    "a client asks for the wake word %s, which is not served.", excerpt(name)
                )
        return found

    def _asked(self, questions: Sequence[Pending]) -> list[Asked]:
        """The speakers of the commands in question. A typed command has none."""
        return [
            Asked(Levels.of(audio, x.start, x.end), self.judge.is_guarded(x.nearest))
            for x, audio in questions
            if len(audio)
        ]

    def _command(self, result: Result) -> Transcript:
        """The transcript of an accepted command, with its intent and slots.

        A sentence that lacks its area gets no intent, or a client might apply it everywhere.
        """
        reading = self.judge.search.read(result.nearest, self.judge.area)
        meaning = (None, {}) if reading and reading.lacks_area else (result.intent, result.slots)
        details = {"intent": meaning[0], "slots": meaning[1], "confidence": result.confidence}
        return Transcript(result.written or "", details)

    def _free_text(self, hearing: Hearing) -> str:
        judge, frames = self.judge, hearing.frames
        if not (frames and frames.has_speech) or self._may_be_a_sentence(hearing.result):
            return ""
        whisper = judge.second_pass.whisper() if judge.second_pass else None
        return free_text(whisper, hearing.audio, judge.search.model.language) if whisper else ""

    def _may_be_a_sentence(self, result: Result) -> bool:
        """Whether a rejected recording may be one of the model's sentences after all.

        It then gets no free transcript, since a language model could guess the sentence even from a
        garbled one.
        """
        judge, reading = self.judge, self.judge.search.read(result.nearest)
        is_at_risk = (reading and reading.is_excluded) or judge.is_guarded(result.nearest)
        return result.confidence >= (_LEAST_RISKY_CONFIDENCE if is_at_risk else judge.policy.ask_at)

    async def _is_safe_command(self, result: Result) -> bool:
        """Whether an accepted sentence may be passed on.

        An answer to an automation's question may hold any words in its wildcard, and may reach an
        agent. It is withheld if that agent might act on those words.
        """
        reading = self.judge.search.read(result.nearest) if result.intent == ANSWER else None
        return not (reading and reading.has_wildcard and await self._domains(result.nearest))

    async def _is_inert(self, text: str) -> bool:
        """Whether free text is safe to pass on: no sentence, not guarded, and not understood.

        Home Assistant's own agent must make nothing of it.
        """
        judge, plain = self.judge, normalise(text)
        if await asyncio.to_thread(lambda: judge.search.knows(plain) or judge.is_guarded(plain)):
            return False
        if self.agent.open_questions and self.answers.read(text):  # It was no clear yes.
            return False
        return await self._domains(text) is None

    async def _domains(self, text: str) -> frozenset[str] | None:
        if self.home:
            return await self.home.domains(text, {})
        return await asyncio.to_thread(self._any_home.domains, text)
