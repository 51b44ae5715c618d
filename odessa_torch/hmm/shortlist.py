"""The few likeliest sentences of a large graph, by a beam search that keeps histories apart.

Viterbi keeps one token in a state, so a close second such as "thirty" for "thirteen" is lost where
the two paths meet. Here tokens merge only if they have also said the same words.
"""

import numpy as np
from torch import Tensor

from odessa_torch.hmm.beam import SearchGraph, Tokens
from odessa_torch.hmm.graph import NO_WORD, START, Graph, Ints

_BEAM = 90.0
_MOST_TOKENS = 1_500
_IN_A_STATE = 4
_LISTED = 6


class Shortlister:
    def __init__(self, graph: Graph, parameters: Tensor) -> None:
        self._graph = SearchGraph(graph, parameters)

    def best(self, scores: Tensor) -> list[tuple[int, ...]]:
        """The labels of the best complete paths through scores (frames, densities), best first."""
        graph, histories = self._graph, _Histories()
        # A token's link is the number of its history.
        tokens = Tokens(np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64))
        junctions = Tokens(np.array([-1 - START]), np.zeros(1), np.zeros(1, np.int64))
        for frame in scores.cpu().numpy():
            tokens = graph.within.follow(tokens).beside(graph.word_starts.follow(junctions))
            tokens = _survivors(
                tokens._replace(scores=tokens.scores + frame[graph.densities[tokens.nodes]])
            )
            ending = tokens.take(graph.word_ends.counts[tokens.nodes].nonzero()[0])
            links = histories.extended(ending.links, graph.labels[ending.nodes])
            junctions = _survivors(graph.word_ends.follow(ending._replace(links=links)))
        totals = tokens.scores + graph.final[tokens.nodes]
        order = np.argsort(-totals)[: np.isfinite(totals).sum()]
        whole = histories.extended(tokens.links[order], graph.labels[tokens.nodes[order]])
        return [histories.words[number] for number in dict.fromkeys(whole.tolist())][:_LISTED]


class _Histories:
    """Numbers each sequence of words that some token has said."""

    def __init__(self) -> None:
        self.words: list[tuple[int, ...]] = [()]
        self._numbers: dict[tuple[int, int], int] = {}

    def extended(self, histories: Ints, labels: Ints) -> Ints:
        numbers = []
        for key in zip(histories.tolist(), labels.tolist(), strict=True):
            if key not in self._numbers:
                self._numbers[key] = key[0] if key[1] == NO_WORD else len(self.words)
                self.words.append((*self.words[key[0]], key[1]))
            numbers.append(self._numbers[key])
        return np.array(numbers, np.int64)


def _survivors(tokens: Tokens) -> Tokens:
    """Within the beam, the best token of each of the best few histories in each node."""
    order = np.flatnonzero(tokens.scores > tokens.scores.max(initial=-np.inf) - _BEAM)
    order = order[np.argsort(-tokens.scores[order])[: 3 * _MOST_TOKENS]]
    keys = tokens.nodes[order] << 32 | tokens.links[order]
    order = order[np.sort(np.unique(keys, return_index=True)[1])[:_MOST_TOKENS]]
    order = order[np.argsort(tokens.nodes[order], kind="stable")]
    nodes, is_kept = tokens.nodes[order], np.ones(len(order), bool)
    is_kept[_IN_A_STATE:] = nodes[_IN_A_STATE:] != nodes[:-_IN_A_STATE]
    return tokens.take(order[is_kept])
