"""Grouping clips that share a graph, so that the kernels in `recursions.py` run eight at once."""

from numpy.typing import NDArray

from odessa_torch.hmm.kernels.compiling import kernel
from odessa_torch.hmm.kernels.vectors import LANES

_FEWEST_TOGETHER = 4  # Fewer clips would leave most lanes idle, so each goes on its own.


@kernel("int64[::1], int64[::1], int64, boolean, int64[:, ::1]", returns="UniTuple(int64, 2)")
def group_clips(
    graphs: NDArray, lengths: NDArray, states: int, keeps_rows: bool, groups: NDArray
) -> tuple[int, int]:
    """Fill `groups` for clips that are sorted by graph and then by falling length.

    It returns the number of groups, and the number of cells that their alpha tables need. No clip
    of a group is less than half as long as the first. Without `keeps_rows`, all the groups reuse
    one table.
    """
    group, first, end = 0, 0, LANES
    while first < len(lengths):
        last = min(first + LANES, len(lengths)) - 1
        while graphs[last] != graphs[first] or 2 * lengths[last] < lengths[first]:
            last -= 1
        count = last + 1 - first if last + 1 - first >= _FEWEST_TOGETHER else 1
        width, start = LANES if count > 1 else 1, end if keeps_rows else LANES
        cells = (states * width + LANES - 1) // LANES * LANES
        groups[group, 0], groups[group, 1], groups[group, 2] = graphs[first], first, count
        groups[group, 3], groups[group, 4], groups[group, 5] = width, start, cells
        group, first, end = group + 1, first + count, max(end, start + cells * lengths[first])
    return group, end + LANES
