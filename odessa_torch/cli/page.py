"""The flag that gives `listen` and `serve` their page."""

from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack

from odessa_torch.common.errors import OdessaError
from odessa_torch.common.progress import log
from odessa_torch.page.listener import Listener


def open_page(arguments: Namespace, stack: ExitStack) -> Callable[[Listener], None]:
    """Take the port of --page now, before the slow start. Call the result to show the page."""
    if arguments.page is None:
        return lambda _: None
    try:
        from odessa_torch.page.server import open_port, showing
    except ImportError:
        raise OdessaError(
            "--page needs an optional package. Install it: pip install aiohttp"
        ) from None
    is_ingress = getattr(arguments, "supervisor", False)
    port = stack.enter_context(open_port(arguments.page, is_ingress))

    def show(listener: Listener) -> None:
        stack.enter_context(showing(listener, port, is_ingress))
        if not is_ingress:
            log.info("The page is at http://127.0.0.1:%d/", port.getsockname()[1])

    return show
