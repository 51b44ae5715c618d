"""The functions of the public API."""

from os import PathLike
from pathlib import Path

from odessa_torch.checkpoint import load_model
from odessa_torch.common import locations
from odessa_torch.common.devices import choose_device
from odessa_torch.common.errors import OdessaError
from odessa_torch.common.progress import log
from odessa_torch.model import Model
from odessa_torch.recognition.recognizer import Recognizer


def load(path: str | PathLike[str] | None = None, device: str = "auto") -> Recognizer:
    """Open a model file. Without a path, open the model that the user trained last."""
    return Recognizer(open_model(path, device))


def open_model(path: str | PathLike[str] | None, device: str) -> Model:
    place = choose_device(device)
    return load_model(_default_model() if path is None else Path(path)).to(place)


def _default_model() -> Path:
    path = locations.own_model()
    if path is None:
        raise OdessaError(f"no model in {locations.home()}. Train one, or name one with --model.")
    log.info("Using your model, %s", path)
    return path
