"""Time-synchronous Viterbi with beam pruning and word links, for large graphs and endless streams.

Only the states within the beam hold a token, and only their arcs are touched, so the work follows
the number of live paths and not the size of the graph. That makes every step's shape depend on the
data, which a GPU would have to wait for. The search therefore runs on the host, in numpy, whatever
device computed the scores.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from torch import Tensor

from odessa_torch.hmm.graphs.graph import END, NO_WORD, START, Floats, Graph, Ints, ranges

_COMMIT_EVERY = 100  # Frames between partial tracebacks within one call.


class WordSpan(NamedTuple):
    """A decoded word and its frames."""

    label: int
    start: int  # frames
    end: int


class _Tokens(NamedTuple):
    """The ends of the live paths, as parallel arrays."""

    nodes: Ints
    scores: Floats
    links: Ints  # the last word end on the token's path

    def take(self, rows: NDArray) -> "_Tokens":
        return _Tokens(self.nodes[rows], self.scores[rows], self.links[rows])

    def joined(self, other: "_Tokens") -> "_Tokens":
        return _Tokens._make(map(np.concatenate, zip(self, other, strict=True)))


class _ArcTable:
    """Arcs sorted by source, so that those of any set of nodes are slices."""

    def __init__(self, sources: Ints, targets: Ints, weights: Floats, size: int) -> None:
        order = np.argsort(sources, kind="stable")
        self.targets, self.weights = targets[order], weights[order]
        self.counts = np.bincount(sources, minlength=size)
        self.firsts = self.counts.cumsum() - self.counts

    def follow(self, tokens: _Tokens) -> _Tokens:
        """A new token at the target of each arc that leaves one of these."""
        counts = self.counts[tokens.nodes]
        arcs = ranges(self.firsts[tokens.nodes], counts)
        scores = tokens.scores.repeat(counts) + self.weights[arcs]
        return _Tokens(self.targets[arcs], scores, tokens.links.repeat(counts))


class SearchGraph:
    """A graph with its arc weights, indexed for search. Any number of searches can share it."""

    def __init__(self, graph: Graph, parameters: Tensor) -> None:
        arcs = graph.arcs
        weights = arcs.weights + parameters.cpu().numpy()[arcs.parameters].sum(1)
        self.densities, self.labels = graph.densities, graph.labels
        self.size = max(graph.size, graph.junctions)

        def table(chosen: NDArray) -> _ArcTable:
            # Junction -1 - j is numbered j. No table mixes states and junctions on one side.
            sources, targets = (np.maximum(nodes[chosen], -1 - nodes[chosen]) for nodes in arcs[:2])
            return _ArcTable(sources, targets, weights[chosen], self.size)

        self.within = table((arcs.sources >= 0) & (arcs.targets >= 0))
        self.word_ends = table(arcs.targets < END)
        self.word_starts = table(arcs.sources < 0)
        self.final = np.full(graph.size, -np.inf)
        np.maximum.at(self.final, arcs.sources[arcs.targets == END], weights[arcs.targets == END])


class BeamSearch:
    """Decodes one stream. With an infinite beam it finds exactly the Viterbi path."""

    def __init__(self, graph: SearchGraph, beam: float = float("inf")) -> None:
        self.graph, self.beam = graph, beam
        self.frames = 0
        self.score = 0.0  # of the best path; the tokens' scores are relative to it
        self._tokens = _Tokens(np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64))
        # Rows of (previous link, label, end frame). Link 0 is the last word returned.
        self._links = [np.array([[0, NO_WORD, 0]])]
        self._link_count = 1
        self._best, self._winner = np.full(graph.size, -np.inf), np.zeros(graph.size, np.int64)

    def advance(self, scores: Tensor) -> list[WordSpan]:
        """Take scores (frames, densities) and return the words that all live paths now share."""
        words = []
        for block in scores.cpu().split(_COMMIT_EVERY):
            for frame in block.numpy():
                self._step(frame)
            words += self._commit(self._tokens.links)
        return words

    def finish(self) -> list[WordSpan]:
        """The rest of the best complete path, or of the best path if none is complete."""
        nodes, scores, links = self._tokens
        if not len(nodes):
            return []
        complete = scores + self.graph.final[nodes]
        best = (complete if np.isfinite(complete).any() else scores).argmax(0, keepdims=True)
        self.score += complete[best[0]]
        labels = self.graph.labels[nodes[best]]
        is_whole = np.isfinite(complete[best])
        return self._commit(self._link(links[best], np.where(is_whole, labels, NO_WORD)))

    def _step(self, frame: NDArray) -> None:
        graph = self.graph
        tokens = graph.within.follow(self._tokens)
        tokens = tokens.joined(graph.word_starts.follow(self._junctions()))
        scores = tokens.scores
        scores += frame[graph.densities[tokens.nodes]]
        best = scores.max(initial=-np.inf)
        self.frames += 1
        self.score += best
        if best > -np.inf:
            scores -= best
        self._tokens = tokens.take(self._survivors(tokens))

    def _junctions(self) -> _Tokens:
        """The best token to reach each junction by ending a word, with a new word link."""
        if not self.frames:
            return _Tokens(np.array([-1 - START]), np.zeros(1), np.zeros(1, np.int64))
        tokens = self._tokens
        ended = self.graph.word_ends.follow(tokens._replace(links=np.arange(len(tokens.nodes))))
        nodes, scores, owners = ended.take(self._survivors(ended))
        links = self._link(tokens.links[owners], self.graph.labels[tokens.nodes[owners]])
        return _Tokens(nodes, scores, links)

    def _survivors(self, tokens: _Tokens) -> Ints:
        """The rows of the best token in each node, if that is within the beam."""
        rows = (tokens.scores > -self.beam).nonzero()[0]
        nodes, scores = tokens.nodes[rows], tokens.scores[rows]
        np.maximum.at(self._best, nodes, scores)
        is_best = scores == self._best[nodes]
        self._best[nodes] = -np.inf
        rows, nodes = rows[is_best], nodes[is_best]
        self._winner[nodes] = rows  # Of equal tokens, one remains.
        return rows[self._winner[nodes] == rows]

    def _link(self, previous: Ints, labels: Ints) -> Ints:
        """Record that these words end at this frame, and return the numbers of the new links."""
        rows = np.empty((len(labels), 3), np.int64)
        rows[:, 0], rows[:, 1], rows[:, 2] = previous, labels, self.frames
        self._links.append(rows)
        self._link_count += len(rows)
        return np.arange(self._link_count - len(rows), self._link_count)

    def _commit(self, live: Ints) -> list[WordSpan]:
        """Partial traceback: return the words that all `live` links share, and drop dead links."""
        if not len(live):
            return []
        links = np.concatenate(self._links)
        keep, front = np.zeros(len(links), bool), np.unique(live)
        keep[front] = True
        while len(front) > 1:  # Step all but the oldest back, until they meet in one ancestor.
            front = np.unique(np.append(links[front[1:], 0], front[0]))
            keep[front] = True
        words, link = [], front[0]
        while link:
            previous, label, end = links[link].tolist()
            if label != NO_WORD:
                words.append(WordSpan(label, int(links[previous, 2]), end))
            link = previous
        numbers = np.maximum(keep.cumsum() - 1, 0)
        links = links[keep]
        links[:, 0] = numbers[links[:, 0]]
        self._links, self._link_count = [links], len(links)
        self._tokens = self._tokens._replace(links=numbers[self._tokens.links])
        return words[::-1]
