"""A stand-in for what an app needs of the Supervisor: its websocket proxy and its discovery."""

import asyncio
import threading
from typing import Any

import aiohttp
from aiohttp import web

from benchmarks.real_home.instance import URL

ADDRESS = "172.30.32.2"
"""The real one's. The Makefile gives it to the loopback of the tests' own network."""
TOKEN = "the-apps-token"


class Supervisor:
    """Serves on a thread. `token` is a real one of Home Assistant's, which the app never sees."""

    def __init__(self, token: str) -> None:
        self._token, self._loop = token, asyncio.new_event_loop()
        self.announcements: list[Any] = []
        app = web.Application()
        app.router.add_get("/core/websocket", self._proxy)
        app.router.add_post("/discovery", self._discover)
        self._runner = web.AppRunner(app, shutdown_timeout=0.1)
        self._loop.run_until_complete(self._runner.setup())
        self._loop.run_until_complete(web.TCPSite(self._runner, ADDRESS, 80).start())
        threading.Thread(target=self._loop.run_forever, daemon=True).start()

    def close(self) -> None:
        asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result()

    async def _discover(self, request: web.Request) -> web.Response:
        if request.headers.get("Authorization") != f"Bearer {TOKEN}":
            raise web.HTTPUnauthorized
        self.announcements.append(await request.json())
        return web.json_response({"result": "ok", "data": {"uuid": "0"}})

    async def _proxy(self, request: web.Request) -> web.WebSocketResponse:
        await (app := web.WebSocketResponse()).prepare(request)
        await app.send_json({"type": "auth_required"})
        if (await app.receive_json())["access_token"] != TOKEN:
            await app.send_json({"type": "auth_invalid"})
            return app
        async with (
            aiohttp.ClientSession() as client,
            client.ws_connect(f"{URL}/api/websocket", max_msg_size=0) as core,
        ):
            await core.receive_json()
            await core.send_json({"type": "auth", "access_token": self._token})
            await asyncio.gather(_forward(app, core), _forward(core, app))
        return app


async def _forward(source: Any, target: Any) -> None:
    async for message in source:
        await target.send_str(message.data)
    await target.close()
