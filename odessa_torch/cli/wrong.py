"""`odessa wrong`."""

from argparse import Namespace
from dataclasses import replace

from odessa_torch.assistant.history import History
from odessa_torch.assistant.takes import TakeFolder
from odessa_torch.audio.files import read_clip
from odessa_torch.audio.types import LIVE_RATE
from odessa_torch.checkpoint import open_model, save_model
from odessa_torch.cli.terminal import say
from odessa_torch.common import locations
from odessa_torch.common.errors import OdessaError
from odessa_torch.training.decision.trials import threshold_offsets


def run(arguments: Namespace) -> int:
    history = History.own()
    events = (one for one in history.newest_first() if arguments.event in (None, one.event))
    if (kept := next(events, None)) is None:
        raise OdessaError("no such event has been kept. Run: odessa listen --keep 10")
    model, path = open_model(kept.model, arguments.device), kept.model
    # Among the takes, it is also learned from at each later enrolment.
    TakeFolder(locations.own_takes()).save_ignored(read_clip(kept.audio, LIVE_RATE))
    model = replace(
        model, threshold_offsets=threshold_offsets(model, [kept.audio], (kept.event, kept.text))
    )
    if path == locations.STARTER.resolve():
        path = locations.home() / f"corrected{locations.MODEL_SUFFIX}"
    save_model(model, path)
    if path != kept.model:
        locations.pin_model(path)
    history.forget(kept.audio)
    say(f'The {kept.event} "{kept.text}" was wrong. Saved {path}. Restart `listen` to use it.')
    return 0
