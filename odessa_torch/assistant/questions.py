"""The questions of `serve`, on their way from speech-to-text to the agent and then to an answer.

Speech-to-text is not told which satellite it hears, nor which agent will get its text, and any
other agent would act on a command. So it keeps a command that needs a yes, and returns a ticket
that says nothing about it. Odessa's own agent exchanges the ticket for the command, and asks.
"""

import asyncio
import secrets
from collections.abc import Callable, Hashable
from typing import Generic, NamedTuple, TypeVar

from odessa_torch.audio.types import Samples, Seconds
from odessa_torch.recognition.result import Result

COLLECTION_TIME: Seconds = 5.0
"""How long a pipeline has to bring a ticket to the agent."""
ANSWER_TIME: Seconds = 15.0
"""How long a satellite has to speak the question, record the answer and have it transcribed."""

_TICKET = "[inaudible "  # A ticket's prefix, chosen so that a language model will not act on it.

K = TypeVar("K", bound=Hashable)


class Pending(NamedTuple):
    """A result with a question, and the audio that it came from. Typed text has none."""

    result: Result
    audio: Samples


def new_ticket() -> str:
    return f"{_TICKET}{secrets.token_hex(8)}]"


def is_ticket(text: str) -> bool:
    return text.startswith(_TICKET)


class Waiting(Generic[K]):
    """Commands that can each be taken once, until their time is up. Use it from one event loop."""

    def __init__(self, time: Seconds, on_expiry: Callable[[Pending], None]) -> None:
        self._time, self._on_expiry = time, on_expiry
        self._entries: dict[K, tuple[Pending, asyncio.TimerHandle]] = {}

    def values(self) -> list[Pending]:
        return [pending for pending, _ in self._entries.values()]

    def put(self, key: K, pending: Pending) -> None:
        self._expire(key)
        timer = asyncio.get_running_loop().call_later(self._time, self._expire, key)
        self._entries[key] = pending, timer

    def take(self, key: K) -> Pending | None:
        if (entry := self._entries.pop(key, None)) is None:
            return None
        entry[1].cancel()
        return entry[0]

    def _expire(self, key: K) -> None:
        if pending := self.take(key):
            self._on_expiry(pending)
