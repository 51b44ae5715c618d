"""Runs the loops over time on CPU tensors, which is the code that a GPU takes, with real values."""

from odessa_torch.hmm.recursions import (
    backtrace,
    chunked,
    forward_backward_banded,
    forward_backward_dense,
    forward_banded,
    seams,
)


def loop_on_tensors(monkeypatch):
    def view(tensor, flat=True):
        return tensor.view(-1) if flat else tensor

    loops = forward_backward_banded, forward_backward_dense, forward_banded
    for module in (*loops, backtrace, chunked, seams):
        monkeypatch.setattr(module, "view", view)
    monkeypatch.setattr(backtrace, "_FEW_PATHS", 0)
