"""Drawing a clip from a model."""

import numpy as np
import torch
from torch import Tensor

from odessa_torch.common.errors import OdessaError
from odessa_torch.engine.stack import ModelStack
from odessa_torch.engine.structure import Parameters, Structure
from odessa_torch.hmm.graphs.graph import Ints


def sample(
    structure: Structure, parameters: Parameters, frames: int, seed: int | None
) -> tuple[Tensor, Tensor]:
    """The frames and their states, where the emissions' parameters are. Any device draws alike."""
    like, random = parameters[structure.names[-1]], np.random.default_rng(seed)
    on_host = {name: value.cpu().double() for name, value in parameters.items()}
    stack = ModelStack.of(structure, [on_host])
    states = _path(stack.tables[0].log().numpy(), frames, structure.end == "last", random)
    clip = torch.from_numpy(stack.emissions.draw(states, random))
    clip = clip.to(like) if clip.is_floating_point() else clip.to(like.device)
    return clip, torch.from_numpy(states).to(like.device)


def _path(table: np.ndarray, frames: int, ends_in_last: bool, random: np.random.Generator) -> Ints:
    """`table` has the log probabilities of starting, and then of moving from each state.

    Each state is drawn by its move, times its chance of leading to an end in the frames left.
    """
    ahead = np.zeros((frames, table.shape[1]))
    if ends_in_last:
        ahead[-1, :-1] = -np.inf
        for t in range(frames - 1, 0, -1):
            ahead[t - 1] = np.logaddexp.reduce(table[1:] + ahead[t], axis=1)
        if (table[0] + ahead[0]).max() == -np.inf:
            raise OdessaError(f"no path ends in the last state after {frames} frames. Draw more.")
    state, path = -1, []
    for noisy in ahead + random.gumbel(size=ahead.shape):  # The best of these is a fair draw.
        path.append(state := (table[1 + state] + noisy).argmax())
    return np.array(path)
