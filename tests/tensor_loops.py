"""Runs the loops over time on CPU tensors, which is the code that a GPU takes, with real values."""

from odessa_torch.hmm.recursions import (
    backtrace,
    forward_backward_banded,
    forward_backward_dense,
    forward_banded,
)


def loop_on_tensors(monkeypatch):
    def view(tensor, flat=True):
        return tensor.view(-1) if flat else tensor

    for module in (backtrace, forward_backward_banded, forward_backward_dense, forward_banded):
        monkeypatch.setattr(module, "view", view)
    monkeypatch.setattr(backtrace, "_FEW_PATHS", 0)
