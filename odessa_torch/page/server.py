"""The page's web server, on a thread of its own beside the listener.

Every address in the page is relative, because ingress shows it under a path prefix.
"""

import asyncio
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from odessa_torch.assistant.journal import Entry
from odessa_torch.common.errors import OdessaError
from odessa_torch.page import views
from odessa_torch.page.access import HEADERS, refusal
from odessa_torch.page.listener import Listener

_STATIC = Path(__file__).with_name("static")


def open_port(port: int, is_ingress: bool) -> socket.socket:
    """With port 0, the system picks one."""
    try:
        return socket.create_server(("" if is_ingress else "127.0.0.1", port))
    except OSError as error:
        raise OdessaError(
            f"the page cannot use port {port} ({error.strerror}). Choose another with --page."
        ) from None


@contextmanager
def showing(listener: Listener, port: socket.socket, is_ingress: bool) -> Iterator[None]:
    """Serve the page within the `with` block. A correction that is under way is finished."""
    stopping = threading.Event()

    async def serve() -> None:
        app = _Routes(listener, is_ingress).application()
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
        await runner.setup()
        await web.SockSite(runner, port).start()
        await asyncio.to_thread(stopping.wait)
        await runner.cleanup()

    thread = threading.Thread(target=lambda: asyncio.run(serve()))
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join()


class _Routes:
    def __init__(self, listener: Listener, is_ingress: bool) -> None:
        self._listener, self._is_ingress = listener, is_ingress

    def application(self) -> web.Application:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            if reason := refusal(request, self._is_ingress):
                raise web.HTTPForbidden(text=reason)
            return await handler(request)

        async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
            response.headers.update(HEADERS)

        app = web.Application(middlewares=[guard])
        app.on_response_prepare.append(add_headers)
        app.router.add_get("/", self._page)
        app.router.add_get("/recording", self._recording)
        app.router.add_post("/correct", self._correct)
        app.router.add_static("/static", _STATIC)
        return app

    async def _page(self, request: web.Request) -> web.Response:
        """The script asks every second, and says with `seen` what it is showing."""
        if request.query.get("seen") == views.state_of(self._listener):
            return web.Response(status=204)
        typed = request.query.get("sentence", "")
        html = await asyncio.to_thread(views.page, self._listener, typed, self._is_ingress)
        return web.Response(body=html.encode(errors="replace"), content_type="text/html")

    async def _recording(self, request: web.Request) -> web.FileResponse:
        if (kept := self._entry(request).kept) is None:
            raise web.HTTPNotFound(text="That recording is not kept.")
        return web.FileResponse(kept.audio, headers={"Content-Type": "audio/wav"})

    async def _correct(self, request: web.Request) -> web.Response:
        entry, said = self._entry(request), (await request.post()).get("said")
        await asyncio.to_thread(self._listener.correct, entry, None if said is None else str(said))
        raise web.HTTPSeeOther(f"./#entry-{entry.number}")

    def _entry(self, request: web.Request) -> Entry:
        with suppress(KeyError):
            entries = self._listener.journal.entries()
            return {str(entry.number): entry for entry in entries}[request.query["entry"]]
        raise web.HTTPNotFound(text="That is no longer in the list. Go back, and reload the page.")
