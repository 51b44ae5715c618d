"""Recursions: forward, forward-backward, Viterbi and beam search.

The functions over padded batches, which most callers want, are also found here by name. Those for
models that are given as matrices, and clips of any length, are in `chunked`.
"""

from odessa_torch.hmm.recursions.padded import (
    Occupancy,
    Paths,
    best_path_occupancy,
    forward,
    forward_backward,
    log_likelihood,
    posteriors,
    transition_posteriors,
    viterbi,
)

__all__ = [
    "Occupancy",
    "Paths",
    "best_path_occupancy",
    "forward",
    "forward_backward",
    "log_likelihood",
    "posteriors",
    "transition_posteriors",
    "viterbi",
]
