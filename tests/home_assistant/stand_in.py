"""A stand-in for Home Assistant's websocket API, which answers as release 2026.12 does."""

import asyncio
import threading

from aiohttp import web

TOKEN = "the.secret.token"


def entry(name, aliases=(None,), device=None):
    link = {"device_id": device, "next_name_part": device and "device"}
    return {"name": None, "original_name": name, "aliases": list(aliases), **link}


class StandIn:
    def __init__(self, certificate=None):
        self.entries = {
            "light.desk": entry("Lamp", [None, "Work light"], "desk"),
            "light.alias_only": entry("Long name", ["Short"]),
            "lock.front": entry("Front door"),
            "switch.unregistered": None,
            "switch.hidden": entry("Hidden"),
        }
        self.exposed = [key for key in self.entries if key != "switch.hidden"]
        self.state, self.is_admin, self.redirect = "RUNNING", True, None
        self.tokens, self.commands, self.port = [], [], 0
        self._certificate, self._sockets = certificate, set()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        self.start()
        return self

    def __exit__(self, *details):
        self.stop()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    @property
    def url(self):
        return f"http{'s' * bool(self._certificate)}://127.0.0.1:{self.port}"

    def start(self):
        app = web.Application()
        app.router.add_get("/api/websocket", self._talk)
        self._runner = web.AppRunner(app, shutdown_timeout=0.1)
        self._run(self._runner.setup())
        site = web.TCPSite(self._runner, "127.0.0.1", self.port, ssl_context=self._certificate)
        self._run(site.start())
        self.port = self._runner.addresses[0][1]

    def stop(self):
        self._run(self._runner.cleanup())

    def announce_change(self):
        for socket in [*self._sockets]:
            self._run(socket.send_json({"id": 1, "type": "event", "event": {}}))

    def _run(self, coroutine):
        asyncio.run_coroutine_threadsafe(coroutine, self._loop).result(30)

    async def _talk(self, request):
        if self.redirect:
            raise web.HTTPTemporaryRedirect(self.redirect)
        socket = web.WebSocketResponse()
        await socket.prepare(request)
        await socket.send_json({"type": "auth_required"})
        self.tokens.append(token := (await socket.receive_json())["access_token"])
        await socket.send_json({"type": "auth_ok" if token == TOKEN else "auth_invalid"})
        try:
            async for message in socket:
                asked = message.json()
                answer = {"success": True, "result": self._result(asked)}
                if asked["type"] == "subscribe_events":
                    self._sockets.add(socket)
                if asked["type"] == "homeassistant/expose_entity/list" and not self.is_admin:
                    answer = {"success": False, "error": {"code": "unauthorized"}}
                await socket.send_json({"id": asked["id"], "type": "result", **answer})
        finally:
            self._sockets.discard(socket)
        return socket

    def _result(self, asked):
        if asked["type"] == "conversation/process":
            self.commands.append(asked)
            return {"response": {"speech": {"plain": {"speech": "Turned on; $(done)"}}}}
        exposed = {key: {"conversation": True} for key in self.exposed}
        attributes = {"friendly_name": "Shown name"}
        return {
            "subscribe_events": None,
            "get_config": {"state": self.state, "language": "en"},
            "get_states": [{"entity_id": key, "attributes": attributes} for key in self.entries],
            "homeassistant/expose_entity/list": {"exposed_entities": exposed},
            "config/entity_registry/get_entries": self.entries,
            "config/entity_registry/list_for_display": {"entities": [{"ei": "a.sat", "ai": "den"}]},
            "config/device_registry/list": [{"id": "desk", "name": "Desk", "area_id": "office"}],
            "config/area_registry/list": [
                {"area_id": "office", "name": "Office", "aliases": ["Study"]},
                {"area_id": "den", "name": "Den", "aliases": []},
            ],
            "config/floor_registry/list": [{"name": "Attic", "aliases": []}],
            "conversation/sentences/list": {"trigger_sentences": ["good night"]},
        }[asked["type"]]
