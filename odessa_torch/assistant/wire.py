"""Reading and writing one Wyoming client's events, within limits of size and time."""

import asyncio
from contextlib import suppress
from dataclasses import dataclass
from typing import cast

from wyoming.error import Error
from wyoming.event import Event, async_read_event, async_write_event

from odessa_torch.audio.types import Seconds
from odessa_torch.common.errors import OdessaError
from odessa_torch.common.progress import log

_REFUSAL_TIME: Seconds = 2.0  # how long a refused client has to read the reason


@dataclass(frozen=True)
class Limits:
    connections: int = 100
    idle: Seconds = 600.0  # how long a client may take to send an event or to read one
    event_bytes: int = 16 << 20  # the most in an event's data, and again in its audio


class Reader(asyncio.StreamReader):
    """A stream reader that knows of a hang-up while some events are still unread."""

    has_hung_up = False

    def feed_eof(self) -> None:
        self.has_hung_up = True
        super().feed_eof()


class Client:
    """One connection. The wyoming package reads through `readline` and `readexactly`."""

    def __init__(self, reader: Reader, writer: asyncio.StreamWriter, limits: Limits) -> None:
        self._reader, self._writer, self.limits = reader, writer, limits
        self.host = str((writer.get_extra_info("peername") or [""])[0])

    @property
    def has_hung_up(self) -> bool:
        return self._reader.has_hung_up

    async def read(self) -> Event | None:
        async with asyncio.timeout(self.limits.idle):
            return await async_read_event(cast(asyncio.StreamReader, self))

    async def write(self, event: Event) -> None:
        async with asyncio.timeout(self.limits.idle):
            await async_write_event(event, self._writer)

    async def refuse(self, reason: str, code: str) -> None:
        """Send the client an error, and close our side of the connection.

        What it still sends is read and dropped, since a TCP reset could destroy the message.
        """
        log.warning("dropped a client at %s: %s", self.host, reason)
        with suppress(OSError):  # This includes TimeoutError.
            async with asyncio.timeout(_REFUSAL_TIME):
                await self.write(Error(reason, code).event())
                self._writer.write_eof()
                while await self._reader.read(1 << 16):
                    pass

    async def readline(self) -> bytes:
        try:
            return await self._reader.readline()
        except ValueError:
            raise OdessaError("an event's first line passes the limit of 64 KB.") from None

    async def readexactly(self, size: int) -> bytes:
        if size > self.limits.event_bytes:
            raise OdessaError(
                f"an event passes the limit of {self.limits.event_bytes >> 20} MB. "
                "Send audio in smaller chunks."
            )
        return await self._reader.readexactly(size)
