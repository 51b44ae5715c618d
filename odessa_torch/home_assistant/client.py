"""Home Assistant's websocket API. This is the only code that sees the token."""

import asyncio
import os
import ssl
from collections import deque
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any, Final, Literal, Self

import aiohttp
from yarl import URL

from odessa_torch.assistant.actions import TOKEN_VARIABLE
from odessa_torch.audio.types import Seconds
from odessa_torch.common.errors import OdessaError, excerpt
from odessa_torch.common.text import read_text

COMMAND_PATIENCE: Seconds = 300.0
"""For a spoken command. Its answer comes only when the automation that it starts has ended."""

_PATIENCE: Seconds = 15.0  # for any other answer
_LOGIN_PATIENCE: Seconds = 10.0
_DOWNLOAD_PATIENCE: Seconds = 60.0  # Speech is made while it is fetched.
_LARGEST_FILE = 32 << 20
_NEW_TOKEN = "In Home Assistant, open your profile, then Security, and create a long-lived token."
_EXAMPLE = "such as http://homeassistant.local:8123"


class UnreachableError(OdessaError):
    """Home Assistant does not answer now, but it may later."""


class CommandError(UnreachableError):
    """Home Assistant answered one command with an error."""


class RefusedError(OdessaError):
    """The token is no good. Trying it again could get this computer banned."""


@dataclass
class Status:
    """How the latest attempt to reach Home Assistant went. "refused" is final."""

    state: Literal["connected", "down", "refused"] = "down"
    detail: str = ""  # the cause and its cure, unless it is connected

    def note(self, error: OdessaError | None) -> None:
        if self.state != "refused":
            failure: Final = "refused" if isinstance(error, RefusedError) else "down"
            self.state, self.detail = (failure, str(error)) if error else ("connected", "")


@dataclass(frozen=True)
class Access:
    """Where Home Assistant is and how to log in, shared by all connections to it."""

    url: URL
    token: str = field(repr=False)
    trust: ssl.SSLContext | bool = True
    socket_path: str = "api/websocket"  # The Supervisor's proxy has it elsewhere.
    status: Status = field(default_factory=Status, compare=False)

    @classmethod
    def of(cls, url: str, token_file: Path | None = None, ca_file: Path | None = None) -> Self:
        try:
            trust = ssl.create_default_context(cafile=ca_file)
        except OSError as error:
            raise OdessaError(
                f"{ca_file}: holds no certificate that can be read ({error.strerror}). "
                "Give a PEM file."
            ) from None
        access = cls(_checked(url), _token(token_file), trust)
        is_proxy = url.strip().endswith("/core/websocket")
        return replace(access, socket_path="websocket") if is_proxy else access


class Session:
    """One connection, used by one task."""

    def __init__(
        self, client: aiohttp.ClientSession, socket: aiohttp.ClientWebSocketResponse, access: Access
    ) -> None:
        self._client, self._socket, self._access = client, socket, access
        self._numbers, self._events = count(1), deque[Any]()

    async def call(self, command: str, patience: Seconds = _PATIENCE, **arguments: object) -> Any:
        number, url = next(self._numbers), self._access.url
        async with asyncio.timeout(patience):
            await self._socket.send_json({"id": number, "type": command, **arguments})
            while (answer := await self.receive())["type"] != "result" or answer["id"] != number:
                pass
        if answer["success"]:
            return answer.get("result")
        if answer["error"]["code"] == "unauthorized":
            raise RefusedError(
                f"{url}: the token is not allowed to use {command}. "
                f"It must belong to an administrator. {_NEW_TOKEN}"
            )
        raise CommandError(
            f"{url}: {command} failed with {excerpt(answer['error'].get('message'), 200)}. "
            "Home Assistant must be recent, and have Assist set up."
        )

    async def event(self, patience: Seconds = _PATIENCE) -> Any:
        """The next event of any subscription."""
        async with asyncio.timeout(patience):
            while not self._events:
                await self.receive()
        return self._events.popleft()

    def drop_events(self) -> None:
        self._events.clear()

    async def receive(self) -> dict[str, Any]:
        message = await self._socket.receive()
        if message.type != aiohttp.WSMsgType.TEXT:
            raise ConnectionResetError("it closed the connection")
        content: dict[str, Any] = message.json()
        if content["type"] == "event":
            self._events.append(content["event"])
        return content

    async def download(self, address: str) -> bytes:
        """A file that needs no token, from this Home Assistant whichever host `address` names."""
        url, data = self._access.url / URL(address).path.lstrip("/"), bytearray()
        async with (
            asyncio.timeout(_DOWNLOAD_PATIENCE),
            self._client.get(url, ssl=self._access.trust, raise_for_status=True) as response,
        ):
            async for block in response.content.iter_any():
                if len(data := data + block) > _LARGEST_FILE:
                    raise OdessaError(f"{self._access.url}: it sends a file of over 32 MB.")
        return bytes(data)


@asynccontextmanager
async def connect(access: Access) -> AsyncIterator[Session]:
    """Whatever goes wrong with the connection, also later, is an OdessaError with its cure.

    Once the token has been refused, it is never sent again.
    """
    if access.status.state == "refused":
        raise RefusedError(access.status.detail)
    async with AsyncExitStack() as stack:
        try:
            with _explained(access.url):
                session = await _log_in(access, stack)
        except OdessaError as error:
            access.status.note(error)
            raise
        access.status.note(None)
        with _explained(access.url):
            yield session


async def _log_in(access: Access, stack: AsyncExitStack) -> Session:
    url, trace = access.url, aiohttp.TraceConfig()

    async def refuse_redirect(*details: Any) -> None:
        raise OdessaError(
            f"{url} redirects to {excerpt(details[-1].response.headers.get('Location'), 200)}. "
            "The token is sent only to the URL that you give, so give Home Assistant's own."
        )

    trace.on_request_redirect.append(refuse_redirect)
    client = await stack.enter_async_context(aiohttp.ClientSession(trace_configs=[trace]))
    async with asyncio.timeout(_LOGIN_PATIENCE):
        opening = client.ws_connect(
            url / access.socket_path, ssl=access.trust, max_msg_size=1 << 28
        )
        socket = await stack.enter_async_context(opening)
        session = Session(client, socket, access)
        if (await session.receive())["type"] != "auth_required":
            raise ValueError("another greeting")
        await socket.send_json({"type": "auth", "access_token": access.token})
        if (await session.receive())["type"] != "auth_ok":
            raise RefusedError(f"{url} does not accept the token. {_NEW_TOKEN}")
    return session


@contextmanager
def _explained(url: URL) -> Iterator[None]:
    try:
        yield
    except aiohttp.ClientConnectorCertificateError as error:
        cause = getattr(error.certificate_error, "verify_message", "it cannot be verified")
        raise OdessaError(
            f"{url}: its certificate is not trusted ({cause}). Use the name that it was made for, "
            "and if it is your own, give it or its authority's as --ca-file."
        ) from None
    except aiohttp.WSServerHandshakeError as error:
        raise UnreachableError(
            f"{url}: answers with status {error.status}, and not as Home Assistant does. "
            f"Give the URL of its front page, {_EXAMPLE}. A proxy must pass websockets on."
        ) from None
    except (aiohttp.ClientError, OSError) as error:
        cause = getattr(error, "strerror", None) or str(error) or "no answer in time"
        raise UnreachableError(
            f"{url}: cannot be reached ({cause}). Check that Home Assistant is running, and the "
            "URL's http or https, host and port."
        ) from None
    except (KeyError, TypeError, ValueError):
        raise UnreachableError(
            f"{url}: does not answer as Home Assistant does. Check the URL, {_EXAMPLE}."
        ) from None


def _checked(text: str) -> URL:
    """The text is never repeated in a message, in case it holds a secret."""
    try:
        url = URL(text.strip())
    except ValueError:
        url = URL()
    scheme = {"ws": "http", "wss": "https"}.get(url.scheme, url.scheme)
    if scheme not in ("http", "https") or not url.host or url.user or url.password:
        raise OdessaError(f"--home-assistant needs a plain URL, {_EXAMPLE}.")
    path = url.path.rstrip("/").removesuffix("/websocket").removesuffix("/api")
    return url.with_scheme(scheme).with_path(path)


def _token(file: Path | None) -> str:
    try:
        text = read_text(file, max_megabytes=1) if file else os.environ.get(TOKEN_VARIABLE, "")
    except OdessaError:  # Its message would name the path, which may be the token itself.
        raise OdessaError(
            "--token-file must name a text file that holds the token. Check the path."
        ) from None
    if not (token := text.strip().strip("\"'").removeprefix("Bearer ")):
        raise OdessaError(
            f"there is no token. {_NEW_TOKEN} "
            f"Put it in a file and give that as --token-file, or set {TOKEN_VARIABLE}."
        )
    return token
