"""The few likeliest sentences of a large graph, by a beam search that keeps histories apart.

Viterbi keeps one token in a state, so a close second such as "thirty" for "thirteen" is lost where
the two paths meet. Here tokens merge only if they have also said the same words.

A sentence may follow other speech, such as "please". By then "play music" fits so much better than
the filler that a beam would have dropped every path that was still waiting. So a path that begins
late gets a head start that keeps it in the beam, and that is taken off again in the final ranking.
For the same reason a sentence is noted as soon as it is complete, whatever is said after it.

The loop is a compiled kernel, which runs on the host and releases the GIL.
"""

import numpy as np
from torch import Tensor

from odessa_torch.common.devices import fetch
from odessa_torch.hmm.graphs.graph import END, Graph
from odessa_torch.hmm.graphs.prefixes import shared_prefixes
from odessa_torch.hmm.recursions.batches import warm_up


class NBestSearch:
    """Searches one graph. Several threads may use it at once."""

    def __init__(self, graph: Graph, parameters: Tensor) -> None:
        graph = shared_prefixes(graph)
        arcs, states = graph.arcs, graph.size
        weights = (arcs.weights + fetch(parameters)[arcs.parameters].sum(1)).astype(np.float32)
        final, is_final = np.full(states, -np.inf, np.float32), arcs.targets == END
        np.maximum.at(final, arcs.sources[is_final], weights[is_final])

        # Number the nodes as the kernel does, and sort the other arcs by their source.
        sources, targets = (np.where(x < 0, 2 * states - 1 - x, x)[~is_final] for x in arcs[:2])
        sources[targets >= states] += states
        order = sources.argsort(kind="stable")
        counts = np.bincount(sources, minlength=2 * states + graph.junctions)
        self._most_junctions = int(counts[states : 2 * states].max(initial=0))  # after one word
        self._densities = graph.densities.astype(np.int32)
        self._graph = (
            np.r_[0, counts.cumsum()].astype(np.int32),
            targets[order].astype(np.int32),
            weights[~is_final][order],
            self._densities,
            graph.labels.astype(np.int32),
            final,
        )
        self._columns = int(self._densities.max(initial=0)) + 1
        self.ranked(parameters.new_zeros(0, self._columns), 1)  # Load the kernel ahead of use.
        warm_up()

    def ranked(self, scores: Tensor, count: int) -> list[tuple[tuple[int, ...], float]]:
        """Up to `count` sentences in scores (frames, densities), best first: labels and a score.

        The last density is the filler, which reads what comes before and after a path. A sentence's
        score is the log likelihood ratio of its best path to the filler alone.
        """
        from odessa_torch.hmm.kernels import n_best as kernel  # It imports numba, which is slow.

        frames = np.ascontiguousarray(fetch(scores - scores[:, -1:]), np.float32)
        if frames.shape[1] < self._columns:  # The kernel checks no index.
            raise ValueError(f"the graph reads {self._columns} densities, not {frames.shape[1]}")
        states, ends = len(self._densities), kernel.MOST_WORD_ENDS + kernel.MOST_SENTENCE_ENDS
        live = kernel.MOST_TOKENS + kernel.MOST_WORD_ENDS * self._most_junctions + 1
        new = kernel.IN_A_STATE * states + 1  # Memory that is never touched costs nothing.
        tokens = [
            table
            for size in (live, new)
            for table in (np.empty((size, 3), np.int32), np.empty((size, 2), np.float32))
        ]
        lists = np.zeros(states, np.int32), np.empty(kernel.BINS + 2, np.int32)
        histories = np.zeros((ends * len(frames) + 1, 4), np.int32)
        totals = np.full(len(histories), -np.inf, np.float32)
        kernel.search(frames.dtype)(frames, *self._graph, *tokens, *lists, histories, totals)

        def words(history: int) -> tuple[int, ...]:
            said = []
            while history:
                said.append(int(histories[history, kernel.WORD]))
                history = histories[history, kernel.PARENT]
            return tuple(said[::-1])

        complete = np.flatnonzero(totals > -np.inf)
        best = complete[np.argsort(-totals[complete], kind="stable")[:count]]
        return [(words(history), float(totals[history])) for history in best]
