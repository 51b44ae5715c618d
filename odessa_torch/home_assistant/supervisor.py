"""Home Assistant's Supervisor, which runs Odessa as an app and stands between the two."""

import asyncio
import os
import socket

import aiohttp

from odessa_torch.common.progress import log

TOKEN_VARIABLE = "SUPERVISOR_TOKEN"
URL = "http://supervisor"
CORE_URL = "ws://supervisor/core/websocket"
"""Its proxy of Home Assistant's websocket API."""

_PATIENCE = 30.0  # seconds


async def announce(port: int) -> None:
    """Have Home Assistant offer to add the Wyoming server. A failure is only a warning."""
    host = socket.gethostname()
    message = {"service": "wyoming", "config": {"uri": f"tcp://{host}:{port}"}}
    headers = {"Authorization": f"Bearer {os.environ.get(TOKEN_VARIABLE, '')}"}
    try:
        async with asyncio.timeout(_PATIENCE), aiohttp.ClientSession(headers=headers) as client:
            answer = await client.post(f"{URL}/discovery", json=message, allow_redirects=False)
            answer.raise_for_status()
    except (aiohttp.ClientError, OSError) as error:
        log.warning(
            "cannot announce itself (%s). In Home Assistant, add the Wyoming Protocol integration "
            "with the host %s and the port %d.",
            *(str(error) or "no answer", host, port),
        )
    else:
        log.info("Announced to Home Assistant. Add it under Settings, then Devices & services.")
