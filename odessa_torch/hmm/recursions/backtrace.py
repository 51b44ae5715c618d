"""The way back along the best paths through a finished Viterbi table.

The sweep stores no back pointers. The arc that won a state is found again by repeating that one
maximum, so the work goes with the number of paths and not with the number of states.
"""

import numpy as np
from torch import Tensor

from odessa_torch.hmm.arrays import largest, library, take, view
from odessa_torch.hmm.graphs.incoming import Incoming
from odessa_torch.hmm.graphs.trellis import Trellis
from odessa_torch.hmm.logmath import LOG_ZERO
from odessa_torch.hmm.recursions.packing import Packing

_FEW_PATHS = 40  # Up to this many, plain Python is quicker than a dozen array calls a frame.


def trace_back(
    delta: Tensor, trellis: Trellis, packing: Packing, last: Tensor, frames: int
) -> tuple[Tensor, Tensor]:
    """The `states` and `arcs` of the Paths that end in the states `last` (batch, alternatives)."""
    layout, tensor, states = trellis.layout, trellis.tensor, trellis.states
    clips = np.arange(trellis.batch).repeat(last.shape[1])
    first_node = tensor(trellis.choice[clips] * states)
    # Way 0 into a node stays there, as a path does past its clip's end.
    ways = (last.flatten() + first_node).repeat(frames, 1)
    incoming, is_few = Incoming.of(layout), len(layout.weights) == 1 and len(clips) <= _FEW_PATHS
    walk = _walk_each if is_few and delta.is_cpu else _walk_together
    walk(delta, trellis, incoming, packing, tensor(clips * states) - first_node, ways)
    ways = ways.T.flatten()

    def along(by_way: np.ndarray) -> Tensor:
        return tensor(by_way).view(-1).index_select(0, ways).view(*last.shape, frames)

    # Trellis.arc_sources lists band after band, each clip by clip, and then each clip's jumps.
    own = incoming.arcs
    bands = (own // states).clip(max=layout.band_count)
    strides = np.where(bands < layout.band_count, states, layout.jump_sources.shape[1])
    arcs = along(own + bands * (trellis.cells - states))
    arcs += along(strides).mul_(tensor(clips).view(*last.shape, 1))
    return along(incoming.sources % states), arcs[..., :-1]


def _walk_together(
    delta: Tensor,
    trellis: Trellis,
    incoming: Incoming,
    packing: Packing,
    to_cell: Tensor,
    ways: Tensor,
) -> None:
    """Write to `ways` (frames, paths) the way by which each path leaves each frame.

    Nodes and ways are those of `Incoming`. A path's cell is its node plus `to_cell`. Of equally
    good ways, the last wins. This walk takes one frame of all paths at a time.
    """
    each = len(to_cell) // trellis.batch
    cells, shifts, nodes = map(view, (delta, to_cell, ways[-1].clone()))
    taken = view(ways, flat=False)
    weights = view(trellis.graph_weights.view(-1)[trellis.tensor(incoming.slots)], flat=False)
    numbers = np.arange(0, incoming.slots.size, weights.shape[1], dtype=np.int32)[:, None]
    sources, numbers, lengths = (
        view(trellis.tensor(part), flat=False)
        for part in (incoming.sources, numbers, packing.lengths.repeat(each))
    )
    xp, starts, widths = library(cells), packing.starts.tolist(), packing.widths.tolist()
    for t in range(len(widths) - 1, 0, -1):
        paths = widths[t] * each
        here = nodes[:paths]
        candidates = take(sources, here)
        candidates += shifts[:paths]
        values = take(cells[starts[t - 1] * trellis.states :], candidates)
        values += take(weights, here)
        best = largest((values == largest(values, 0)) * numbers, 0)[0]
        if packing.has_holes:
            best *= t < lengths[:paths]
        here[:] = take(sources.reshape(-1), xp.add(best, here, out=taken[t - 1, :paths]))


def _walk_each(
    delta: Tensor,
    trellis: Trellis,
    incoming: Incoming,
    packing: Packing,
    to_cell: Tensor,
    ways: Tensor,
) -> None:
    """The same, one path at a time."""
    cells, weights = view(delta).data, view(trellis.graph_weights).data
    ways_into, taken = incoming.lists, ways.numpy()
    starts = (packing.starts * trellis.states).tolist()
    lengths = packing.lengths.repeat(len(to_cell) // trellis.batch).tolist()
    for path, (node, shift) in enumerate(zip(taken[-1].tolist(), to_cell.tolist(), strict=True)):
        t, found = lengths[path] - 1, []
        while t and len(options := ways_into[node]) > 1:
            t -= 1
            best, way, first = LOG_ZERO, options[0][0], starts[t] + shift
            for number, source, slot in options:
                if (value := cells[first + source] + weights[slot]) >= best:
                    best, way, node = value, number, source
            found.append(way)
        taken[:t, path] = node  # Nothing else leads here, so the path was here from the start.
        taken[t : t + len(found), path] = found[::-1]
