"""From monophones to tied triphones."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from odessa_torch.common import ranks
from odessa_torch.common.errors import OdessaError
from odessa_torch.config import ModelSettings
from odessa_torch.hmm.emissions.gaussians import Gaussians
from odessa_torch.language.tree import ContextStatistics, find_questions, grow_trees
from odessa_torch.model import Model
from odessa_torch.training.gaussians import em

_MOST_UNITS = 256  # The table of contexts grows with the square of this.
_LEAST_FRAMES = 100.0  # in a leaf


def tie_triphones(
    model: Model, data: em.Supervised, settings: ModelSettings, floor: Tensor
) -> Model:
    """Align with `model`, grow the trees, and give each leaf one Gaussian."""
    units, least = model.units, floor.cpu().double().numpy()
    if len(units.names) > _MOST_UNITS:
        raise OdessaError(f"triphones need at most {_MOST_UNITS} units. Set model.tied_states = 0.")
    mean, variance = data.examples.mean_and_variance
    single = Gaussians.flat(1, mean, variance)
    statistics = _context_statistics(model, data, single)
    by_unit = np.zeros((len(units.names), statistics.moments.shape[1]))
    np.add.at(by_unit, units.owners[statistics.contexts[:, 0]], statistics.moments)
    questions = find_questions(by_unit, least)
    tying = grow_trees(
        statistics, questions, units.owners > 0, settings.tied_states, _LEAST_FRAMES, least
    )

    sums = np.zeros((tying.max() + 1, 1, by_unit.shape[1]), np.float32)
    np.add.at(sums[:, 0], tying[tuple(statistics.contexts.T)], statistics.moments)
    leaves = Gaussians.flat(len(sums), mean, variance)
    leaves = leaves.reestimated(torch.as_tensor(sums, device=model.device), floor)
    return replace(model, emissions=settings.shaped(leaves), tying=tying)


def _context_statistics(model: Model, data: em.Supervised, single: Gaussians) -> ContextStatistics:
    owners, count = model.units.owners, len(model.units.names)
    shape = (len(owners), count, count)
    sums: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(2 * single.dimensions + 1))
    for _, features, graph, path in em.best_paths(model, data):
        rows = graph.rows[path]
        begins = model.units.beginnings(rows, graph.labels[path])
        said, place = np.pad(owners[rows[begins]], 1), begins.cumsum()  # Edges count as silence.
        own = np.ravel_multi_index((rows, said[place - 1], said[place + 1]), shape)
        runs = np.flatnonzero(np.diff(own, prepend=-1))
        moments = np.add.reduceat(single.moments(features).cpu().double().numpy(), runs)
        for key, row in zip(own[runs].tolist(), moments, strict=True):
            sums[key] += row
    keys, totals = zip(*ranks.concatenate([*sums.items()]), strict=True)
    contexts = np.stack(np.unravel_index(keys, shape), axis=1)  # Ranks may repeat a context.
    return ContextStatistics(contexts, np.array(totals))
