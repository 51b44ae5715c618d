"""`odessa serve`."""

import asyncio
import ipaddress
from argparse import Namespace
from contextlib import suppress

import torch

from odessa_torch.assistant.dialogue import choose_wake
from odessa_torch.checkpoint import open_model
from odessa_torch.common.errors import OdessaError
from odessa_torch.common.progress import log
from odessa_torch.recognition.decision import Judge
from odessa_torch.recognition.scorer import PhraseScorer


def run(arguments: Namespace) -> int:
    try:
        from odessa_torch.assistant.server import Service, serve
    except ImportError:
        raise OdessaError(
            "serve needs an optional package. Install it: pip install wyoming"
        ) from None
    torch.set_num_threads(1)
    model = open_model(arguments.model, arguments.device)
    judge = Judge(model, choose_wake(model, arguments.wake), arguments.sensitivity)
    with suppress(ValueError):
        if not ipaddress.ip_address(arguments.host).is_loopback:
            log.warning("Wyoming has no passwords: anyone who can reach this port can use it.")

    def on_ready(port: int) -> None:
        log.info("Serving on %s:%d. Ctrl-C stops.", arguments.host, port)

    service = Service(PhraseScorer(model), judge, arguments.language)
    asyncio.run(serve(service, arguments.host, arguments.port, on_ready))
    return 0
