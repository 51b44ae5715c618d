"""The conversation agent of `serve`: it asks about doubtful and guarded commands.

Home Assistant's own agent carries a command out, if the home is linked and the request really is
that home's. Any other client gets the intent, to carry out itself.
"""

import asyncio
import secrets
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from wyoming.handle import Handled
from wyoming.intent import Entity, Intent, NotRecognized

from odessa_torch.assistant.answers import spoken
from odessa_torch.assistant.questions import (
    ANSWER_TIME,
    COLLECTION_TIME,
    Pending,
    Waiting,
    is_ticket,
    new_ticket,
)
from odessa_torch.language.sentences import ANY_DOMAIN
from odessa_torch.language.sentences.home import ANSWER, TRIGGER
from odessa_torch.recognition.guards import ALL
from odessa_torch.recognition.result import EXCLUDED, GUARDED, NO_AREA, Result

if TYPE_CHECKING:
    from odessa_torch.assistant.service import Service

Answer = Handled | Intent | NotRecognized

NOT_THE_AGENT = (
    "only a pipeline with Odessa as its conversation agent can ask. In Home Assistant, open "
    "Settings, then Voice assistants, and choose Odessa as the conversation agent"
)

_AT_RISK = frozenset({"lock", "alarm_control_panel", "cover", ANY_DOMAIN})
_SPEAKER_KEYS = ("conversation_id", "satellite_id", "device_id")
_APOLOGIES = {
    NO_AREA: "That needs an area, and this satellite is in none that I know.",
    EXCLUDED: "I am not allowed to control that.",
}


class Request(NamedTuple):
    """Text for the agent. Home Assistant's `context` names the conversation and the satellite."""

    text: str
    context: Mapping[str, object] = {}
    language: str | None = None
    host: str = ""

    @property
    def speaker(self) -> tuple[str, ...]:
        """Its host, conversation and device. Only the same speaker can answer a question."""
        return self.host, *(str(self.context.get(key) or "") for key in _SPEAKER_KEYS)


class Area(NamedTuple):
    id: str
    name: str


class LinkedHome(Protocol):
    """What the services need of a Home Assistant that they are linked to."""

    @property
    def excluded_domains(self) -> frozenset[str]: ...

    def area_of(self, context: Mapping[str, object]) -> Area | None:
        """The area of the satellite that a request's context names."""

    async def domains(self, text: str, context: Mapping[str, object]) -> frozenset[str] | None:
        """The domains that Home Assistant's own agent might change for `text`.

        None means that it would not understand the text.
        """

    async def carry_out(self, text: str, request: Request) -> Handled | NotRecognized | None:
        """Have Home Assistant's own agent carry out `text`.

        None means that `request` is not known to have come from this Home Assistant.
        """


class Agent:
    """Answers requests: it carries a command out, asks for a yes first, or refuses it."""

    def __init__(self, service: "Service") -> None:
        self._service = service
        self._tickets = Waiting[str](COLLECTION_TIME, self._uncollected)
        self._questions = Waiting[tuple[str, ...]](ANSWER_TIME, self._unanswered)

    @property
    def open_questions(self) -> list[Pending]:
        return self._questions.values()

    def ticket_for(self, pending: Pending) -> str:
        """Hold a command that needs a yes, and return a ticket to send as its transcript.

        The ticket means nothing to any other agent. When this one receives it, it asks the
        question.
        """
        self._tickets.put(ticket := new_ticket(), pending)
        return ticket

    async def answer(self, request: Request) -> Answer:
        """Respond to a command, a ticket, or the answer to a question.

        Anything but a yes drops the speaker's open question.
        """
        if asked := self._questions.take(request.speaker):
            is_yes = self._service.answers.read(request.text)
            if is_yes:
                return await self._confirmed(asked, request)
            self._reject(asked, "the answer was no" if is_yes is False else "no yes followed")
            if is_yes is False:
                return Handled("")
        if not request.text.strip():  # Speech-to-text has reported that rejection already.
            return NotRecognized()
        if is_ticket(request.text):
            pending = self._tickets.take(request.text)
            return await self._ask(pending, request) if pending else NotRecognized()
        result = await self._result_of(request)
        if result.text:
            return await self._carry_out(request.text, request)
        pending = Pending(result, np.zeros(0, np.float32))
        if result.question:
            return await self._ask(pending, request)
        return self._reject(pending, result.reason or "")

    async def _result_of(self, request: Request) -> Result:
        """Accept, ask about or reject the request's text.

        The text may be typed, or come from another recogniser, so the guards apply here too.
        """
        text, judge, home = request.text, self._service.judge, self._service.home
        result = Result(text, 0.0, 0.0, text, 0.0, 0.0, confidence=1.0, written=text)
        reading = await asyncio.to_thread(judge.search.read, text, self._area(request))
        if reading and reading.meaning.intent != ANSWER:
            result = replace(result, intent=reading.meaning.intent, slots=reading.meaning.slots)
            if reading.is_excluded or reading.lacks_area:
                return result.rejected(EXCLUDED if reading.is_excluded else NO_AREA)
        elif home and (domains := await home.domains(text, request.context)):
            if domains & home.excluded_domains:
                return result.rejected(EXCLUDED)
            confirm, trust = (
                {*map(str.lower, x)} for x in (judge.guards.confirm, judge.guards.trust)
            )
            if domains & confirm or (domains & _AT_RISK - trust and ALL not in trust):
                return result.asked(GUARDED)
        return result.asked(GUARDED) if await asyncio.to_thread(judge.is_guarded, text) else result

    async def _ask(self, pending: Pending, request: Request) -> Answer:
        service, question = self._service, pending.result.question
        assert question is not None
        read = service.judge.search.read
        reading = await asyncio.to_thread(read, question.written, self._area(request))
        if reading and reading.lacks_area:
            return self._reject(pending, NO_AREA)
        if obstacle := service.obstacle_to_asking(question):
            return self._reject(pending, f"{pending.result.reason}, and {obstacle}")
        # A client that names no conversation must send this one back with its answer.
        conversation = request.context.get("conversation_id") or secrets.token_hex(16)
        context = {**request.context, "conversation_id": conversation}
        self._questions.put(request._replace(context=context).speaker, pending)
        service.report("question", *pending)
        return Handled(spoken(question), context, continue_conversation=True)

    async def _confirmed(self, asked: Pending, request: Request) -> Answer:
        command = asked.result.confirmed()
        self._service.report("command", command, asked.audio)
        return await self._carry_out(command.written or "", request)

    async def _carry_out(self, text: str, request: Request) -> Answer:
        judge, home = self._service.judge, self._service.home
        if home and (answer := await home.carry_out(text, request)):
            return answer
        reading = await asyncio.to_thread(judge.search.read, text, self._area(request))
        if reading is None or reading.lacks_area or reading.meaning.intent in (TRIGGER, ANSWER):
            return NotRecognized()
        entities = [Entity(*slot) for slot in reading.meaning.slots.items()]
        if area := home and home.area_of(request.context):  # It decides between shared names.
            entities.append(Entity("preferred_area_id", area.id))
        return Intent(reading.meaning.intent, entities, reading.reply)

    def _area(self, request: Request) -> str | None:
        home = self._service.home
        area = home.area_of(request.context) if home else None
        return area.name if area else self._service.judge.area

    def _uncollected(self, pending: Pending) -> None:
        self._reject(pending, f"{pending.result.reason}, and {NOT_THE_AGENT}")

    def _unanswered(self, pending: Pending) -> None:
        self._reject(pending, "the question got no answer")

    def _reject(self, pending: Pending, reason: str) -> NotRecognized:
        self._service.report("rejected", pending.result.rejected(reason), pending.audio)
        return NotRecognized(_APOLOGIES.get(reason))
