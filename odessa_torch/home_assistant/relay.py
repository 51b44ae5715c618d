"""What `serve` asks of Home Assistant's own conversation agent."""

import asyncio
from collections.abc import Mapping
from typing import Any

from wyoming.handle import Handled
from wyoming.intent import NotRecognized

from odessa_torch.assistant.agent import Area, Request
from odessa_torch.common.errors import OdessaError, excerpt
from odessa_torch.common.progress import log
from odessa_torch.home_assistant.client import COMMAND_PATIENCE, Session, connect
from odessa_torch.home_assistant.link import Link, speech_of
from odessa_torch.language.sentences import ANY_DOMAIN
from odessa_torch.language.sentences.domains import is_query


class Relay:
    """The `LinkedHome` of the services."""

    def __init__(self, link: Link) -> None:
        self._link = link

    @property
    def excluded_domains(self) -> frozenset[str]:
        return self._link.additions.excluded_domains

    def area_of(self, context: Mapping[str, object]) -> Area | None:
        area = self._link.home.area_of(context)
        return Area(area.id, area.name) if area else None

    async def domains(self, text: str, context: Mapping[str, object]) -> frozenset[str] | None:
        """Home Assistant says what its templates match. What it matches loosely is worked out here.

        If it cannot be asked, the text might do anything.
        """
        link, area = self._link, self.area_of(context)
        try:
            async with connect(link.access) as session:
                done = await session.call(
                    "conversation/agent/homeassistant/debug",
                    sentences=[text],
                    language=link.language,
                    device_id=context.get("device_id"),
                )
                exact = _domains_of(done["results"][0])
        except OdessaError as error:
            log.warning("what Home Assistant would do with %s is unknown: %s", excerpt(text), error)
            return frozenset([ANY_DOMAIN])
        loose = await asyncio.to_thread(link.matcher.domains, text, area.id if area else None)
        return loose if exact is None else exact | (loose or frozenset())

    async def carry_out(self, text: str, request: Request) -> Handled | NotRecognized | None:
        """Wyoming has no passwords, so the token serves only what Home Assistant itself asks."""
        conversation, is_sent = request.context.get("conversation_id"), False
        if not isinstance(conversation, str):
            return None
        try:
            async with connect(self._link.access) as session:
                if not await _is_being_asked(session, conversation, request.text):
                    return None
                is_sent = True
                done = await session.call(
                    "conversation/process",
                    COMMAND_PATIENCE,
                    text=text,
                    language=request.language or self._link.language,
                    conversation_id=f"odessa-{conversation}",  # Its own is busy with the request.
                    device_id=request.context.get("device_id"),
                    satellite_id=request.context.get("satellite_id"),
                )
                speech, is_error = speech_of(done), done["response"].get("response_type") == "error"
        except OdessaError as error:
            if not is_sent:
                log.debug("%s is answered with its intent: %s", excerpt(text), error)
                return None
            log.warning("%s was sent, but got no reply: %s", excerpt(text), error)
            return NotRecognized("I sent that, but got no reply.")
        return NotRecognized(speech) if is_error else Handled(speech)


async def _is_being_asked(session: Session, conversation: str, text: str) -> bool:
    """Whether `text` is the last thing said in that conversation, and has had no reply yet."""
    await session.call("conversation/chat_log/subscribe", conversation_id=conversation)
    last = (await session.event())["data"]["content"][-1]
    return bool(last["role"] == "user" and last["content"] == text)


def _domains_of(result: dict[str, Any] | None) -> frozenset[str] | None:
    """A result with no unmatched slots lacks at most an area, which a satellite would supply."""
    if result is None or result.get("unmatched_slots"):
        return None
    if "intent" not in result or is_query(result["intent"]["name"]):
        return frozenset()
    domains = [key.partition(".")[0] for key in result["targets"]]
    return frozenset(filter(None, [*domains, result["details"].get("domain", {}).get("value")]))
