"""Back-off n-gram language models: counting, scoring, and the grammar that decoding searches."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import log, log10
from typing import Literal, NamedTuple

from odessa_torch.language.grammar import Grammar, WordArc

Gram = tuple[str, ...]
Smoothing = Literal["interpolated", "backoff"]

BEGIN, END, UNKNOWN = "<s>", "</s>", "<unk>"
NEVER = -99.0
"""What ARPA files write for the log of zero."""


_TIE_BREAK = 1e-7


class Perplexity(NamedTuple):
    perplexity: float
    words: int  # scored, with the ends of sentences
    unknown: int  # left out


@dataclass(frozen=True)
class NGrams:
    """Logs are to base 10, as in ARPA files."""

    order: int
    log_probabilities: dict[Gram, float]
    backoffs: dict[Gram, float]

    @property
    def words(self) -> list[str]:
        unigrams = (gram[0] for gram in self.log_probabilities if len(gram) == 1)
        return [word for word in unigrams if word not in (BEGIN, END, UNKNOWN)]

    def score(self, history: Gram, word: str) -> float:
        """log P(word | history): the n-gram's own, or else backoff(history) + a shorter one's."""
        history, cost = history[max(0, len(history) + 1 - self.order) :], 0.0
        while (*history, word) not in self.log_probabilities:
            if not history:
                return NEVER
            history, cost = history[1:], cost + self.backoffs.get(history, 0.0)
        return cost + self.log_probabilities[(*history, word)]

    def perplexity(self, sentences: Iterable[Sequence[str]]) -> Perplexity:
        total, scored, unknown = 0.0, 0, 0
        for sentence in sentences:
            history: Gram = (BEGIN,)
            for word in (*sentence, END):
                if (word,) in self.log_probabilities:
                    total, scored = total + self.score(history, word), scored + 1
                else:
                    word, unknown = UNKNOWN, unknown + 1
                history = (*history[-self.order :], word)
        return Perplexity(10 ** min(-total / max(scored, 1), 300), scored, unknown)

    def grammar(self, vocabulary: Iterable[str], scale: float, penalty: float) -> Grammar:
        """A node for each history that the model tells apart, and an arc for each n-gram.

        Words that sound the same and score the same resolve to the earlier in `vocabulary`.
        """
        words = [word for word in vocabulary if (word,) in self.log_probabilities]
        labels, scale = {word: label for label, word in enumerate(words)}, scale * log(10)
        following: dict[Gram, list[str]] = defaultdict(list)
        for gram in self.log_probabilities:
            following[gram[:-1]].append(gram[-1])
        distinct = {(), *following, *(gram for gram, cost in self.backoffs.items() if cost)}
        nodes: dict[Gram, int] = {}
        histories: list[Gram] = []

        def node(history: Gram) -> int:
            while history not in distinct or len(history) >= self.order:
                history = history[1:]
            if history not in nodes:
                nodes[history] = len(histories)
                histories.append(history)
            return nodes[history]

        node((BEGIN,))
        arcs, finals, backoffs = [], {}, {}
        for source, history in enumerate(histories):  # It grows as nodes are reached.
            for word in filter(labels.__contains__, following.get(history, ())):
                weight = scale * self.log_probabilities[(*history, word)] - penalty
                weight -= _TIE_BREAK * labels[word]
                arcs.append(WordArc(source, node((*history, word)), labels[word], weight))
            finals[source] = scale * self.score(history, END)
            if history:
                backoffs[source] = (node(history[1:]), scale * self.backoffs.get(history, 0.0))
        return Grammar(words, arcs, finals, backoffs)


def count_ngrams(
    sentences: Iterable[Sequence[str]],
    order: int,
    smoothing: Smoothing = "interpolated",
    discount: float = 0.75,
    vocabulary: Iterable[str] = (),
) -> NGrams:
    """Absolute discounting: P(w | h) = (c(h w) - D) / c(h), and the rest goes to shorter histories.

    Interpolation shares that rest among all words, back-off among the unseen ones only. Unigrams
    are add-one, so each word of `vocabulary` is possible even if the text lacks it.
    """
    counts: list[dict[Gram, Counter[str]]] = [defaultdict(Counter) for _ in range(order)]
    for sentence in sentences:
        words = (BEGIN, *sentence, END)
        for position in range(1, len(words)):
            for length in range(min(order, position + 1)):
                counts[length][words[position - length : position]][words[position]] += 1
    unigrams = counts[0][()] + Counter({END, *vocabulary, *counts[0][()]})
    model = NGrams(order, {(BEGIN,): NEVER}, {})
    for word in sorted(unigrams):
        model.log_probabilities[(word,)] = round(log10(unigrams[word] / unigrams.total()), 6)
    for history, seen in (item for table in counts[1:] for item in sorted(table.items())):
        total, shorter = seen.total(), {w: 10 ** model.score(history[1:], w) for w in sorted(seen)}
        rest, unseen = discount * len(seen) / total, 1 - sum(shorter.values())
        interpolate = smoothing == "interpolated" or len(seen) == len(unigrams)
        for word, lower in shorter.items():
            share = (seen[word] - discount) / total + interpolate * rest * lower
            model.log_probabilities[(*history, word)] = round(log10(share), 6)
        model.backoffs[history] = round(log10(rest if interpolate else rest / max(unseen, 1e-6)), 6)
    return model
