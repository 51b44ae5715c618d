"""The few likeliest sentences of a large graph, by a beam search that keeps histories apart.

Viterbi keeps one token in a state, so a close second such as "thirty" for "thirteen" is lost where
the two paths meet. Here tokens merge only if they have also said the same words.

A sentence may follow other speech, such as "please". By then "play music" fits so much better than
the filler that a beam would have dropped every path that was still waiting. So a path that begins
late is lent enough to stay in the beam, and repays it in the final ranking. For the same reason a
sentence is noted as soon as it is complete, whatever is said after it.
"""

import numpy as np
from torch import Tensor

from odessa_torch.hmm.graphs.graph import NO_WORD, START, Graph, Ints
from odessa_torch.hmm.recursions.beam_search import SearchGraph, Tokens

_BEAM = 90.0
_LATE = 60.0  # how far behind the best token a sentence begins, at most
_MOST_TOKENS = 1_500
_IN_A_STATE = 4
_LISTED = 6


class NBestSearch:
    def __init__(self, graph: Graph, parameters: Tensor) -> None:
        self._graph = SearchGraph(graph, parameters)

    def best(self, scores: Tensor) -> list[tuple[int, ...]]:
        """The labels of the best complete paths through scores (frames, densities), best first.

        The last density is the filler, which reads what comes before and after a path.
        """
        graph, histories, count = self._graph, _Histories(), len(scores)
        # A token's link is the number of its history times `count`, plus the frame it began at.
        tokens = junctions = Tokens(np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64))
        loans, finished = np.zeros(count), [tokens]
        for now, frame in enumerate((scores - scores[:, -1:]).cpu().numpy()):
            loans[now] = max(tokens.scores.max(initial=0) - _LATE, 0)
            start = Tokens(np.array([-1 - START]), loans[now : now + 1], np.array([now]))
            entering = graph.word_starts.follow(junctions.beside(start))
            tokens = graph.within.follow(tokens).beside(entering)
            tokens = tokens._replace(scores=tokens.scores + frame[graph.densities[tokens.nodes]])
            tokens = _survivors(tokens, count)
            ending = tokens.take(graph.word_ends.counts[tokens.nodes].nonzero()[0])
            said, began = np.divmod(ending.links, count)
            links = histories.extended(said, graph.labels[ending.nodes]) * count + began
            junctions = _survivors(graph.word_ends.follow(ending._replace(links=links)), count)
            finished.append(tokens.take(np.isfinite(graph.final[tokens.nodes])))
        nodes, totals, links = map(np.concatenate, zip(*finished, strict=True))
        said, began = np.divmod(links, count)
        listed: dict[tuple[int, ...], None] = {}
        for row in np.argsort(loans[began] - totals - graph.final[nodes]):
            (whole,) = histories.extended(said[row, None], graph.labels[nodes[row, None]])
            listed[histories.words[whole]] = None
            if len(listed) == _LISTED:
                break
        return [*listed]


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


def _survivors(tokens: Tokens, count: int) -> Tokens:
    """Within the beam, the best token of each of the best few histories in each node."""
    order = np.flatnonzero(tokens.scores > tokens.scores.max(initial=-np.inf) - _BEAM)
    order = order[np.argsort(-tokens.scores[order])[: 3 * _MOST_TOKENS]]
    keys = tokens.nodes[order] << 32 | tokens.links[order] // count
    order = order[np.sort(np.unique(keys, return_index=True)[1])[:_MOST_TOKENS]]
    order = order[np.argsort(tokens.nodes[order], kind="stable")]
    nodes, is_kept = tokens.nodes[order], np.ones(len(order), bool)
    is_kept[_IN_A_STATE:] = nodes[_IN_A_STATE:] != nodes[:-_IN_A_STATE]
    return tokens.take(order[is_kept])
