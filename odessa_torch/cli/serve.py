"""`odessa serve`: starting the Wyoming server, linking it to a home, and announcing it."""

import asyncio
import ipaddress
import signal
import socket
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

import torch

from odessa_torch.assistant.answers import Answers
from odessa_torch.assistant.events import Event
from odessa_torch.assistant.history import History
from odessa_torch.assistant.journal import Journal
from odessa_torch.audio.types import Samples
from odessa_torch.cli.home import open_link
from odessa_torch.cli.overrides import listening_answers, listening_judge
from odessa_torch.cli.page import open_page
from odessa_torch.common.errors import OdessaError
from odessa_torch.common.progress import log
from odessa_torch.page.listener import Listener
from odessa_torch.second_pass.choice import DEFAULT

if TYPE_CHECKING:
    from odessa_torch.assistant.service import Service


def run(arguments: Namespace) -> int:
    torch.set_num_threads(1)
    with ExitStack() as stack:
        service = _start(arguments, stack)
        _warn_of_reach(arguments)
        asyncio.run(_until_stopped(arguments, service))
    return 0


def _start(arguments: Namespace, stack: ExitStack) -> "Service":
    """Open the model, the home and the page. `stack` closes them."""
    try:
        from odessa_torch.assistant.service import Service
    except ImportError:
        raise OdessaError(
            "serve needs optional packages. Install them: pip install wyoming gazetteer-matcher"
        ) from None
    show_page = open_page(arguments, stack)
    judge, path = listening_judge(arguments)
    if arguments.fallback and not judge.second_pass:
        raise OdessaError(f"--fallback needs a second pass. Give --second-pass {DEFAULT}.")
    judge.preload()
    link = open_link(arguments, judge, path)
    answers = listening_answers(arguments, link.judge if link else judge)
    service = Service(judge, arguments.language, arguments.fallback, answers)
    (link.judge if link else judge).prepare()
    if link:
        from odessa_torch.home_assistant.relay import Relay

        def use_home() -> None:
            service.use(link.judge, Answers.of(link.judge, arguments.yes, arguments.no))

        service.waking, service.home = link.plain, Relay(link)
        service.use(link.judge, answers)
        stack.enter_context(link.following(use_home))
    journal = Journal(History(path, arguments.keep, has_home=bool(link)))
    writer = stack.enter_context(ThreadPoolExecutor(1))  # A slow disk must not delay an answer.

    def record(event: Event, audio: Samples) -> None:
        writer.submit(journal.add, event, audio, service.judge)

    service.on_event = record
    show_page(Listener(journal, path, lambda: service.judge, service.use_offsets, link))
    return service


def _warn_of_reach(arguments: Namespace) -> None:
    """An app's port is open only to Home Assistant and its other apps."""
    with suppress(ValueError):
        is_local = ipaddress.ip_address(arguments.host).is_loopback
        if not (is_local or arguments.supervisor):
            log.warning("Wyoming has no passwords: anyone who can reach this port can use it.")
        elif is_local and arguments.zeroconf:
            log.warning("only this computer can reach what is announced. Give --host 0.0.0.0.")


async def _until_stopped(arguments: Namespace, service: "Service") -> None:
    from odessa_torch.assistant.server import serve
    from odessa_torch.assistant.wire import Limits

    loop, announcing = asyncio.get_running_loop(), []

    def on_ready(port: int) -> None:
        log.info("Serving on %s:%d. Ctrl-C stops.", arguments.host, port)
        if arguments.zeroconf:
            announcing.append(loop.create_task(announce(arguments.zeroconf, arguments.host, port)))
        if arguments.supervisor:
            from odessa_torch.home_assistant import supervisor

            announcing.append(loop.create_task(supervisor.announce(port)))

    limits = Limits(arguments.max_connections, arguments.idle_timeout)
    serving = loop.create_task(serve(service, arguments.host, arguments.port, on_ready, limits))
    # An exception from a signal handler is lost if it lands in one of the loop's callbacks.
    signal.signal(signal.SIGTERM, lambda *_: loop.call_soon_threadsafe(serving.cancel))
    with suppress(asyncio.CancelledError):
        await serving


async def announce(name: str, host: str, port: int) -> None:
    """Announce the server by zeroconf until cancelled. A failure is only a warning."""
    try:
        from wyoming.zeroconf import HomeAssistantZeroconf

        address = None if host in ("", "0.0.0.0", "::") else socket.gethostbyname(host)
        announcer = HomeAssistantZeroconf(port, name, address)
        await announcer.register_server()
    except Exception as error:  # zeroconf's own errors cannot be named where it is missing.
        log.warning("cannot announce itself (%r). Add it in Home Assistant by hand.", error)
    else:
        log.info("Announced by zeroconf as %s at %s.", name, announcer.host)
        await asyncio.Event().wait()
