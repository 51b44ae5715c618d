"""The recursions of `recursions/definition.py`, compiled for a CPU.

They work on vectors of eight cells. Clips that share a graph go in groups of up to eight, and a
vector then holds one state of each clip: the group's `width` is 8. A clip on its own has a width of
1, and a vector holds eight of its states. Either way, a frame is a row of whole vectors in which
state j of the k-th clip is cell `j * width + k`.

A bundle is up to eight arcs that lead from one stretch of cells into one vector: the same arc of
eight clips, or a piece of a diagonal of one clip's transition matrix. Its empty lanes have a weight
of log zero, so what they read, even from beyond their row, counts for nothing.

The arguments that the kernels share:
    groups   (groups, 6)        each one's graph, first clip, number of clips, width, first cell
                                in the tables, and cells in a row
    clips    (3, clips)         their places in the batch, first frames and lengths. The longest
                                of a group comes first.
    arcs     (graphs, 2, arcs)  sources and targets
    weights  (graphs, slots)    log weights of starting in each state, of ending there, and of arcs
    alpha    (cells,)           each group's rows in order of time, with a spare vector at each end
"""

import math

import numpy as np
from numpy import uint64
from numpy.typing import NDArray

from odessa_torch.hmm.kernels.compiling import kernel, subroutine
from odessa_torch.hmm.kernels.vectors import (
    LANES,
    as_float64,
    exp,
    filled,
    if_above,
    load,
    log,
    maximum,
    maximum_across,
    minus_distance,
    store,
    sum_across,
)

_SHARED = "int64[:, ::1], int64[:, ::1], uint32[:, :, ::1], real[:, ::1], real[::1]"
_SCRATCH = "uint32[:, ::1], real[::1], real[::1]"
_BLOCK = 64  # frames that stay in the cache while they are copied
_SUM_EVERY = 256  # frames, after which counts move from float32 into float64
# In float32 and float64, a smaller posterior becomes 0 before it can become a denormal number.
_NEGLIGIBLE_32, _NEGLIGIBLE_64 = 1e-30, 1e-280
_LEAST_WEIGHT, _MOST_WEIGHT = -35.0, 5.0  # A fully connected graph has all its log weights in here.

# The rows of `links`, which lists each vector's bundles. Bundle 0 is empty, and ends a list.
_FIRST, _NEXT, _READS, _PLACE = range(4)


@subroutine
def _copy(
    groups: NDArray, group: int, clips: NDArray, frames: NDArray, table: NDArray, is_inward: bool
) -> None:
    """Copy a group's rows of `frames` (frames, states) into its table, or back."""
    first, width, cells = groups[group, 1], groups[group, 3], groups[group, 5]
    for lane in range(groups[group, 2]):
        frame, length, start = clips[1, first + lane], clips[2, first + lane], groups[group, 4]
        for block in range(0, length, _BLOCK):
            for j in range(frames.shape[1]):
                for t in range(block, min(block + _BLOCK, length)):
                    cell = uint64(start + t * cells + j * width + lane)
                    if is_inward:
                        table[cell] = frames[uint64(frame + t), j]
                    else:
                        frames[uint64(frame + t), j] = table[cell]


@subroutine
def _bundle(
    arcs: NDArray,
    weights: NDArray,
    graph: int,
    width: int,
    side: int,
    links: NDArray,
    bundled: NDArray,
) -> bool:
    """Bundle a graph's arcs by the vector of their source (`side` 0) or of their target (1).

    `links` gets each vector's first bundle, each bundle's next, the cell that a bundle reads from
    plus LANES, and each arc's place in `bundled`, which gets the weights.

    It returns whether the graph is fully connected. A sum over arcs can then be taken as
    log sum_i exp(alpha_i) a_ij, with one exp a state. States far below the best underflow in that,
    but the best has an arc to every state, so they are smaller than the rounding of the sum.
    """
    states = (weights.shape[1] - arcs.shape[2]) // 2
    bundles, distinct, pair = 0, 0, -1
    links[_NEXT, 0], links[_READS, 0] = 0, LANES
    store(bundled, 0, filled(bundled, -np.inf))
    for vector in range(states):
        links[_FIRST, vector] = 0
    for arc in range(arcs.shape[2]):
        weight, links[_PLACE, arc] = weights[graph, 2 * states + arc], 0
        if weight > -np.inf:
            own, other = arcs[graph, side, arc] * width, arcs[graph, 1 - side, arc] * width
            vector, lane = own // LANES, own % LANES
            bundle, reads = links[_FIRST, vector], other - lane + LANES
            is_new = own * states + other != pair  # Parallel arcs are neighbours.
            if bundle == 0 or links[_READS, bundle] != reads or not is_new:
                bundles += 1
                links[_NEXT, bundles], links[_READS, bundles] = bundle, reads
                links[_FIRST, vector] = bundle = bundles
                store(bundled, bundle * LANES, filled(bundled, weight if width > 1 else -np.inf))
            links[_PLACE, arc], bundled[bundle * LANES + lane] = bundle * LANES + lane, weight
            distinct += is_new and _LEAST_WEIGHT < weight < _MOST_WEIGHT
            pair = own * states + other
    return distinct == states * states == arcs.shape[2]


@kernel(_SHARED, _SCRATCH, "real[::1], real[:, :], boolean, real[:, ::1]", *["float64[::1]"] * 2)
def forward(
    groups: NDArray,
    clips: NDArray,
    arcs: NDArray,
    weights: NDArray,
    alpha: NDArray,
    links: NDArray,
    bundled: NDArray,
    shares: NDArray,
    sums: NDArray,
    scores: NDArray,
    best_path: bool,
    endings: NDArray,
    totals: NDArray,
    lane_totals: NDArray,
) -> None:
    """alpha_t(j) = log b_t(j) + logsumexp_i(alpha_{t-1}(i) + log a_ij), or max with `best_path`.

    Each clip's row is stored less its maximum. `sums`, unless it is empty, gets the sums over arcs.
    `totals` gets each log likelihood, or NaN if a score is NaN or +inf.
    `endings` gets the log posterior of ending in each state. `links`, `bundled`, `shares`
    (a row's exp, after a vector of zeros) and `lane_totals` are scratch.
    """
    states, zero, log_zero = endings.shape[1], filled(alpha, 0), filled(alpha, -np.inf)
    bundled_for, is_full, one = -1, False, filled(alpha, 1)
    for group in range(len(groups)):
        graph, first, count = groups[group, 0], groups[group, 1], groups[group, 2]
        width, start, cells = groups[group, 3], groups[group, 4], groups[group, 5]
        end = start + cells * clips[2, first]
        if bundled_for != graph * LANES + width:
            bundled_for = graph * LANES + width
            is_full = _bundle(arcs, weights, graph, width, 1, links, bundled) and not best_path
            for bundle in range(LANES, len(bundled) * is_full, LANES):
                store(bundled, bundle, exp(load(bundled, bundle)))

        # The table starts out as the scores.
        for cell in range(start, end, LANES):
            store(alpha, cell, log_zero)
        _copy(groups, group, clips, scores, alpha, True)
        for lane in range(count):
            for j in range(states):
                alpha[start + j * width + lane] += weights[graph, j]

        offsets = as_float64(zero)
        for row in range(start, end, cells):
            peak, faults = log_zero, zero
            for cell in range(0, cells, LANES):
                arriving, bundle = zero, links[_FIRST, uint64(cell) // LANES]
                if row == start:
                    kept = zero
                elif is_full:
                    while bundle:
                        earlier = load(shares, links[_READS, bundle])
                        arriving = arriving + earlier * load(bundled, bundle * LANES)
                        bundle = links[_NEXT, bundle]
                    kept, arriving = arriving, log(arriving)
                else:  # The sum so far is total * exp(arriving), and the best term is `arriving`.
                    before, total = row - cells - LANES, one
                    earlier = load(alpha, before + links[_READS, bundle])
                    arriving = maximum(earlier + load(bundled, bundle * LANES), log_zero)
                    bundle = links[_NEXT, bundle]
                    while bundle:
                        earlier = load(alpha, before + links[_READS, bundle])
                        term = earlier + load(bundled, bundle * LANES)
                        if not best_path:
                            ratio = exp(minus_distance(term, arriving))
                            total = if_above(term, arriving, total * ratio + one, total + ratio)
                        arriving, bundle = maximum(term, arriving), links[_NEXT, bundle]
                    kept = arriving = arriving if best_path else arriving + log(total)
                if len(sums):
                    store(sums, row + cell, kept)
                value = store(alpha, row + cell, load(alpha, row + cell) + arriving)
                peak = maximum(value, peak)
                faults = faults + zero * maximum(zero, value)  # NaN for NaN or +inf, and else 0
            if width == 1:
                peak, faults = maximum_across(peak), sum_across(faults)
            peak = if_above(peak, log_zero, peak, zero)
            offsets = offsets + as_float64(peak + faults)
            for cell in range(0, cells, LANES):
                value = store(alpha, row + cell, load(alpha, row + cell) - peak)
                if is_full:
                    store(shares, LANES + cell, exp(value))

        # Each clip ends in its own last row.
        store(lane_totals, 0, offsets)
        for lane in range(count):
            clip, last = clips[0, first + lane], start + cells * (clips[2, first + lane] - 1) + lane
            best, share = -np.inf, 0.0
            for j in range(states):
                endings[clip, j] = alpha[last + j * width] + weights[graph, states + j]
                best = endings[clip, j] if endings[clip, j] > best else best
            if best > -np.inf and not best_path:
                for j in range(states):
                    share += math.exp(endings[clip, j] - best)
                best += math.log(share)
            for j in range(states * (best > -np.inf)):
                endings[clip, j] -= best
            totals[clip] = lane_totals[lane] + best


@kernel(
    _SHARED,
    _SCRATCH,
    *["real[::1]"] * 2,
    "real[:, ::1], real[:, :]",
    "float64[::1], float64[:, ::1]",
)
def backward(
    groups: NDArray,
    clips: NDArray,
    arcs: NDArray,
    weights: NDArray,
    alpha: NDArray,
    links: NDArray,
    bundled: NDArray,
    later: NDArray,
    uses: NDArray,
    sums: NDArray,
    endings: NDArray,
    gamma: NDArray,
    clip_weights: NDArray,
    counts: NDArray,
) -> None:
    """Write state posteriors to `gamma`, and add expected counts, weighted by clip, to `counts`.

    It needs no table of beta. The probability of state j at frame t is shared out among the arcs
    into j, in proportion to what each brought in `forward`. Row by row, that overwrites alpha:

        xi_t(i, j) = gamma_t(j) exp(alpha_{t-1}(i) + log a_ij - sums_t(j))
        gamma_{t-1}(i) = sum_j xi_t(i, j)

    `links`, `bundled`, `later` (gamma_t, after a vector of zeros) and `uses` (xi) are scratch.
    """
    states, zero = endings.shape[1], filled(alpha, 0)
    negligible = filled(alpha, _NEGLIGIBLE_32 if alpha.itemsize == 4 else _NEGLIGIBLE_64)
    bundled_for, is_full = -1, False
    for group in range(len(groups)):
        graph, first, count = groups[group, 0], groups[group, 1], groups[group, 2]
        width, start, cells = groups[group, 3], groups[group, 4], groups[group, 5]
        if bundled_for != graph * LANES + width:
            bundled_for = graph * LANES + width
            is_full = _bundle(arcs, weights, graph, width, 0, links, bundled)
            for bundle in range(LANES, len(bundled) * is_full, LANES):
                store(bundled, bundle, exp(load(bundled, bundle)))

        begun, row = 0, start + cells * (clips[2, first] - 1)
        for cell in range(row, row + cells, LANES):
            store(alpha, cell, zero)
        for t in range(clips[2, first] - 1, -1, -1):
            while begun < count and clips[2, first + begun] == t + 1:  # It is a clip's last frame.
                clip = clips[0, first + begun]
                for j in range(states):
                    alpha[row + j * width + begun] = share = math.exp(endings[clip, j])
                    counts[graph, states + j] += clip_weights[clip] * share
                begun += 1

            scale = filled(alpha, 1)
            if not is_full or t % _SUM_EVERY == 0:  # Normalise, or rounding would add up.
                total = zero
                for cell in range(row, row + cells, LANES):
                    total = total + load(alpha, cell)
                scale = scale / maximum(sum_across(total) if width == 1 else total, negligible)
            for cell in range(0, cells, LANES):
                value = load(alpha, row + cell)
                value = store(alpha, row + cell, if_above(value, negligible, value * scale, zero))
                if is_full:  # Then `sums` holds no logs.
                    value = value / maximum(load(sums, row + cell), negligible)
                store(later, LANES + cell, value)

            if t % _SUM_EVERY == 0:  # Move the arcs' uses into `counts`.
                for lane in range(count):
                    weight = clip_weights[clips[0, first + lane]]
                    for arc in range(arcs.shape[2]):
                        place = uint64(links[_PLACE, arc] + lane)
                        counts[graph, uint64(2 * states + arc)] += weight * uses[place]
                        uses[place] = 0

            row -= cells
            for cell in range(0, cells * (t > 0), LANES):
                own, total = load(alpha, row + cell), zero
                own, bundle = exp(own) if is_full else own, links[_FIRST, uint64(cell) // LANES]
                while bundle:
                    place, reads = bundle * LANES, links[_READS, bundle]
                    if is_full:
                        xi = own * load(bundled, place)
                    else:
                        arrived = load(sums, row + cells - LANES + reads)
                        xi = exp(own + load(bundled, place) - arrived)
                    xi = xi * load(later, reads)
                    store(uses, place, load(uses, place) + xi)
                    total, bundle = total + xi, links[_NEXT, bundle]
                store(alpha, row + cell, total)

        _copy(groups, group, clips, gamma, alpha, False)
        for lane in range(count):
            for j in range(states):
                share = alpha[start + j * width + lane]
                counts[graph, j] += clip_weights[clips[0, first + lane]] * share


@kernel(_SHARED, "uint32[:, ::1], int64[:, :, ::1], int64[:, :, ::1]")
def trace_back(
    groups: NDArray,
    clips: NDArray,
    arcs: NDArray,
    weights: NDArray,
    delta: NDArray,
    links: NDArray,
    paths: NDArray,
    taken: NDArray,
) -> None:
    """Follow the best paths back from their last states, which fill `paths` on entry.

    `paths` is (clips, alternatives, frames), and `taken` gets the arc into each later frame. There
    are no back pointers: the arc that won is found again, and of equal arcs the last wins.
    """
    states, listed_for = (weights.shape[1] - arcs.shape[2]) // 2, -1
    for group in range(len(groups)):
        graph, first, count = groups[group, 0], groups[group, 1], groups[group, 2]
        width, start, cells = groups[group, 3], groups[group, 4], groups[group, 5]
        if listed_for != graph:  # List the arcs into each state, from the last. They count from 1.
            listed_for = graph
            for state in range(states):
                links[_FIRST, state] = 0
            for arc in range(arcs.shape[2]):
                if weights[graph, 2 * states + arc] > -np.inf:
                    links[_NEXT, arc + 1] = links[_FIRST, arcs[graph, 1, arc]]
                    links[_FIRST, arcs[graph, 1, arc]] = arc + 1
        for lane in range(count):
            clip = clips[0, first + lane]
            for alternative in range(paths.shape[1]):
                state = paths[clip, alternative, 0]
                for t in range(clips[2, first + lane] - 2, -1, -1):
                    best, winner, link = -np.inf, -1, links[_FIRST, state]
                    while link:
                        cell = start + t * cells + arcs[graph, 0, uint64(link - 1)] * width + lane
                        term = delta[uint64(cell)] + weights[graph, uint64(2 * states + link - 1)]
                        if term > best:
                            best, winner = term, link - 1
                        link = links[_NEXT, link]
                    if winner >= 0:
                        state, taken[clip, alternative, t] = arcs[graph, 0, winner], winner
                    paths[clip, alternative, t] = state
