"""Odessa: offline voice commands on an HMM speech engine in PyTorch.

The names in `__all__` are the stable API. They load on first use, so importing the package does not
import torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from odessa_torch.api import load
    from odessa_torch.common.errors import AudioError, OdessaError
    from odessa_torch.recognition.decision import Result
    from odessa_torch.recognition.recognizer import Recognizer

__version__ = "0.1.0"
__all__ = ["AudioError", "OdessaError", "Recognizer", "Result", "load"]

_HOMES = {
    "AudioError": "common.errors",
    "OdessaError": "common.errors",
    "Recognizer": "recognition.recognizer",
    "Result": "recognition.decision",
    "load": "api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
