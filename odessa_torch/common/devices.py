"""Choosing where tensors live."""

import re

import torch

from odessa_torch.common.errors import OdessaError


def choose_device(name: str | torch.device = "auto") -> torch.device:
    """Resolve auto, cpu, cuda[:N] or mps. `auto` is CUDA where there is one, else the CPU."""
    name = str(name)
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    if not re.fullmatch(r"cpu|mps|cuda(:(0|[1-9]\d?))?", name):
        raise OdessaError(f"unknown device {name!r}. Use auto, cpu, cuda, cuda:N or mps.")
    device = torch.device(name)
    if device.type == "cuda" and (device.index or 0) >= torch.cuda.device_count():
        count = torch.cuda.device_count()
        raise OdessaError(f"device {name}: torch sees {count} CUDA devices. Use --device cpu.")
    if device.type == "mps" and not torch.backends.mps.is_available():
        raise OdessaError("device mps: not available on this computer. Use --device cpu.")
    return device
