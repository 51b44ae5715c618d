"""Recursions: forward, forward-backward, Viterbi and two beam searches.

`definition` has the first three in plain PyTorch, and `compiled` runs their kernels on a CPU. Most
callers want the functions of `batches`, which choose between the two and are exported here.
"""

from odessa_torch.hmm.recursions.batches import (
    Occupancy,
    Paths,
    advance,
    best_path_occupancy,
    log_likelihood,
    posteriors,
    viterbi,
    warm_up,
)

__all__ = [
    "Occupancy",
    "Paths",
    "advance",
    "best_path_occupancy",
    "log_likelihood",
    "posteriors",
    "viterbi",
    "warm_up",
]
