"""Home Assistant's websocket API. This is the only code that sees the token."""

import asyncio
import os
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any, Self

import aiohttp
from yarl import URL

from odessa_torch.assistant.actions import TOKEN_VARIABLE
from odessa_torch.audio.types import Seconds
from odessa_torch.common.errors import OdessaError, excerpt
from odessa_torch.common.text import read_text

_PATIENCE: Seconds = 15.0  # for a connection, and for each answer
_NEW_TOKEN = "In Home Assistant, open your profile, then Security, and create a long-lived token."
_EXAMPLE = "such as http://homeassistant.local:8123"


class UnreachableError(OdessaError):
    """Home Assistant does not answer now, but it may later."""


class RefusedError(OdessaError):
    """The token is no good. Trying it again could get this computer banned."""


@dataclass(frozen=True)
class Access:
    url: URL
    token: str = field(repr=False)
    trust: ssl.SSLContext | bool = True

    @classmethod
    def of(cls, url: str, token_file: Path | None = None, ca_file: Path | None = None) -> Self:
        try:
            trust = ssl.create_default_context(cafile=ca_file)
        except OSError as error:
            raise OdessaError(
                f"{ca_file}: holds no certificate that can be read ({error.strerror}). "
                "Give a PEM file."
            ) from None
        return cls(_checked(url), _token(token_file), trust)


class Session:
    """One connection, used by one task."""

    def __init__(self, socket: aiohttp.ClientWebSocketResponse, url: URL) -> None:
        self._socket, self._url, self._numbers = socket, url, count(1)
        self._has_event = False

    async def call(self, command: str, **arguments: object) -> Any:
        number = next(self._numbers)
        async with asyncio.timeout(_PATIENCE):
            await self._socket.send_json({"id": number, "type": command, **arguments})
            while (answer := await self.receive())["type"] != "result" or answer["id"] != number:
                pass
        if answer["success"]:
            return answer["result"]
        if answer["error"]["code"] == "unauthorized":
            raise RefusedError(
                f"{self._url}: the token is not allowed to use {command}. "
                f"It must belong to an administrator. {_NEW_TOKEN}"
            )
        raise UnreachableError(
            f"{self._url}: {command} failed with {excerpt(answer['error'].get('message'), 200)}. "
            "Home Assistant must be recent, and have Assist set up."
        )

    async def wait_for_event(self, most: Seconds) -> None:
        """Return when one has come since the last time, or after `most` seconds."""
        try:
            async with asyncio.timeout(most):
                while not self._has_event:
                    await self.receive()
        except TimeoutError:
            pass
        self._has_event = False

    async def receive(self) -> dict[str, Any]:
        message = await self._socket.receive()
        if message.type != aiohttp.WSMsgType.TEXT:
            raise ConnectionResetError("it closed the connection")
        content: dict[str, Any] = message.json()
        self._has_event |= content["type"] == "event"
        return content


@asynccontextmanager
async def connect(access: Access) -> AsyncIterator[Session]:
    """Whatever goes wrong with the connection, also later, is an OdessaError with its cure."""
    url, trace = access.url, aiohttp.TraceConfig()

    async def refuse_redirect(*details: Any) -> None:
        raise OdessaError(
            f"{url} redirects to {excerpt(details[-1].response.headers.get('Location'), 200)}. "
            "The token is sent only to the URL that you give, so give Home Assistant's own."
        )

    trace.on_request_redirect.append(refuse_redirect)
    try:
        async with aiohttp.ClientSession(trace_configs=[trace]) as client:
            async with asyncio.timeout(_PATIENCE):
                address = url / "api" / "websocket"
                socket = await client.ws_connect(address, ssl=access.trust, max_msg_size=1 << 28)
                session = Session(socket, url)
                if (await session.receive())["type"] != "auth_required":
                    raise ValueError("another greeting")
                await socket.send_json({"type": "auth", "access_token": access.token})
                if (await session.receive())["type"] != "auth_ok":
                    raise RefusedError(f"{url} does not accept the token. {_NEW_TOKEN}")
            async with socket:
                yield session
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
