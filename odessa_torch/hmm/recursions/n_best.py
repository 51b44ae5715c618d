"""The few likeliest sentences of a large graph, by a beam search that keeps histories apart.

Viterbi keeps one token in a state, so a close second such as "thirty" for "thirteen" is lost where
the two paths meet. Here tokens merge only if they have also said the same words.

A sentence may follow other speech, such as "please". By then "play music" fits so much better than
the filler that a beam would have dropped every path that was still waiting. So a path that begins
late is lent enough to stay in the beam, and repays it in the final ranking. For the same reason a
sentence is noted as soon as it is complete, whatever is said after it.

The time goes into the number of numpy calls more than into their size. So words begin and end, and
tokens are pruned, only at every other frame. The caller scores the few results exactly.
"""

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from odessa_torch.hmm.graphs.graph import NO_WORD, START, Graph, Ints
from odessa_torch.hmm.graphs.prefixes import shared_prefixes
from odessa_torch.hmm.recursions.beam_search import SearchGraph, Tokens

_BEAM = 90.0
_LATE = 60.0  # how far behind the best token a sentence begins, at most
_MOST_TOKENS = 1_000
_MOST_WORD_ENDS = 100
_IN_A_STATE = 4
_LISTED = 6
_STRIDE = 2  # frames

# A token's link is a hash of the words that it has said, above the frame that it began at.
_FRAME = (1 << 16) - 1
_ODD = 0x5851F42D4C957F2D


class NBestSearch:
    def __init__(self, graph: Graph, parameters: Tensor) -> None:
        self._graph = SearchGraph(shared_prefixes(graph), parameters)
        self._is_final = np.isfinite(self._graph.final)

    def best(self, scores: Tensor) -> list[tuple[int, ...]]:
        """The labels of the best complete paths through scores (frames, densities), best first.

        The last density is the filler, which reads what comes before and after a path.
        """
        graph, histories = self._graph, _Histories()
        tokens = junctions = Tokens(np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64))
        loans, finished, top = np.zeros(len(scores)), [tokens], 0.0
        frames = (scores - scores[:, -1:]).cpu().numpy()
        for now in range(0, len(frames), _STRIDE):
            loans[now] = max(top - _LATE, 0)
            start = Tokens(np.array([-1 - START]), loans[now : now + 1], np.array([now]))
            entering = graph.word_starts.follow(junctions.beside(start))
            for later, frame in enumerate(frames[now : now + _STRIDE]):
                tokens = graph.within.follow(tokens)
                tokens = tokens if later else tokens.beside(entering)
                tokens.scores[:] += frame[graph.densities[tokens.nodes]]
            top = tokens.scores.max(initial=-np.inf)
            tokens = _survivors(tokens, top)
            ending = tokens.take(
                graph.word_ends.counts[tokens.nodes].nonzero()[0][:_MOST_WORD_ENDS]
            )
            links = histories.extended(ending.links, graph.labels[ending.nodes])
            junctions = graph.word_ends.follow(Tokens(ending.nodes, ending.scores, links))
            finished.append(tokens.take(self._is_final[tokens.nodes].nonzero()[0]))
        nodes, totals, links = map(np.concatenate, zip(*finished, strict=True))
        order = np.argsort(loans[links & _FRAME] - totals - graph.final[nodes], kind="stable")
        said = histories.extended(links[order], graph.labels[nodes[order]]) & ~_FRAME
        firsts = np.sort(np.unique(said, return_index=True)[1])
        return histories.words(said[firsts[:_LISTED]])


class _Histories:
    """Hashes sequences of words, and remembers how each came about."""

    def __init__(self) -> None:
        self._steps: list[tuple[Ints, Ints, Ints]] = []

    def extended(self, links: Ints, labels: Ints) -> Ints:
        longer = (((links >> 16) + labels + 1) * _ODD & ~_FRAME) | (links & _FRAME)
        longer = np.where(labels == NO_WORD, links, longer)
        self._steps.append((links, labels, longer))
        return longer

    def words(self, hashes: Ints) -> list[tuple[int, ...]]:
        links, labels, longer = map(np.concatenate, zip(*self._steps, strict=True))
        longer = np.where(labels == NO_WORD, 0, longer & ~_FRAME)

        def words(said: int) -> tuple[int, ...]:
            if not said:
                return ()
            step = (longer == said).argmax()
            return (*words(links[step] & ~_FRAME), int(labels[step]))

        return [*map(words, hashes)]


def _survivors(tokens: Tokens, top: float) -> Tokens:
    """In order, the best token of each of the best few histories in each node, within the beam."""
    behind = top - tokens.scores
    rows = (behind < _BEAM).nonzero()[0]
    by_score = behind[rows].astype(np.float32).view(np.int32)  # These sort as the floats do.
    rows = rows[_order(by_score.astype(np.int64), 32)[: 6 * _MOST_TOKENS]]
    paths = ((tokens.links[rows] >> 16) + tokens.nodes[rows]) * _ODD >> 16
    rows = rows[_among_first(1, paths)][:_MOST_TOKENS]
    return tokens.take(rows[_among_first(_IN_A_STATE, tokens.nodes[rows])])


def _among_first(count: int, keys: Ints) -> NDArray[np.bool_]:
    """Whether each key has come fewer than `count` times before."""
    order = _order(keys, 16)
    keys, is_early = keys[order], np.ones(len(order), bool)
    is_early[order[count:]] = keys[count:] != keys[:-count]
    return is_early


def _order(keys: Ints, bits: int) -> Ints:
    """A stable argsort, with the positions in the low `bits`. It takes a fifth of numpy's time."""
    packed = keys << bits | np.arange(len(keys))
    packed.sort()
    return packed & ((1 << bits) - 1)
