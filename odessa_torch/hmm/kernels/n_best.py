"""The loop of the N-best search in `recursions/n_best.py`, which describes it.

A token is a path's end: its node and its history in one table, and its score and its head start in
another. A history is a sequence of words, numbered by its place in a trie.
"""

import numpy as np
from numpy.typing import NDArray

from odessa_torch.hmm.graphs.graph import NO_WORD
from odessa_torch.hmm.kernels.compiling import kernel, subroutine

BEAM = 160.0
LATEST_START = 120.0  # A new path gets a head start, to score at most this far below the best.
MOST_TOKENS = 4_000  # this and the next two: at each frame
MOST_WORD_ENDS = 400
MOST_SENTENCE_ENDS = 100
IN_A_STATE = 4  # tokens with different histories
BINS = 1_024  # Tokens are sorted by their scores into so many bins across the beam.

NODE, HISTORY, NEXT = range(3)  # NEXT links the tokens of one state. Token 0 ends a list.
SCORE, HEAD_START = range(2)
PARENT, WORD, CHILD, SIBLING = range(4)  # History 0 has no words. Its PARENT counts the others.


@subroutine
def _extended(histories: NDArray, history: int, word: int) -> int:
    """The history with one more word, which is added to the trie if it is new."""
    if word == NO_WORD:
        return history
    child = histories[history, CHILD]
    while child and histories[child, WORD] != word:
        child = histories[child, SIBLING]
    if not child:
        child = histories[0, PARENT] = histories[0, PARENT] + 1
        histories[child, PARENT], histories[child, WORD] = history, word
        histories[child, SIBLING], histories[history, CHILD] = histories[history, CHILD], child
    return child


@kernel(
    "real[:, ::1], int32[::1], int32[::1], real[::1], int32[::1], int32[::1], real[::1]",
    "int32[:, ::1], real[:, ::1], int32[:, ::1], real[:, ::1], int32[::1], int32[::1]",
    "int32[:, ::1], real[::1]",
)
def search(
    frames: NDArray,
    first_arcs: NDArray,
    targets: NDArray,
    weights: NDArray,
    densities: NDArray,
    labels: NDArray,
    final: NDArray,
    live: NDArray,
    live_scores: NDArray,
    new: NDArray,
    new_scores: NDArray,
    first_in_state: NDArray,
    bins: NDArray,
    histories: NDArray,
    totals: NDArray,
) -> None:
    """Raise each history's entry in `totals` to the score of its best complete path.

    The arcs of node n are those from `first_arcs[n]` to `first_arcs[n + 1]`. Node j is state j,
    node `states + j` holds the arcs that end its word, and the junctions follow, START first.
    """
    states, count, top = len(densities), 0, 0.0
    for t in range(len(frames)):
        live[count, NODE], live[count, HISTORY] = 2 * states, 0
        live_scores[count, SCORE] = live_scores[count, HEAD_START] = max(top - LATEST_START, 0.0)

        # Follow every arc. A state keeps the best token of each of its best few histories.
        made, top = 0, -np.inf
        for token in range(count + 1):
            node, history = live[token, NODE], live[token, HISTORY]
            for arc in range(first_arcs[node], first_arcs[node + 1]):
                state = targets[arc]
                score = live_scores[token, SCORE] + weights[arc] + frames[t, densities[state]]
                if not top - BEAM < score < np.inf:
                    continue
                worst, other, occupants = 0, first_in_state[state], 0
                while other and new[other, HISTORY] != history:
                    if not worst or new_scores[other, SCORE] < new_scores[worst, SCORE]:
                        worst = other
                    other, occupants = new[other, NEXT], occupants + 1
                if other or occupants == IN_A_STATE:
                    place = other if other else worst
                    if score <= new_scores[place, SCORE]:
                        continue
                else:
                    place = made = made + 1
                    new[place, NEXT], first_in_state[state] = first_in_state[state], place
                new[place, NODE], new[place, HISTORY], top = state, history, max(top, score)
                new_scores[place, SCORE] = score
                new_scores[place, HEAD_START] = live_scores[token, HEAD_START]

        # Keep the best tokens within the beam, in order, by a counting sort. NEXT holds the bin.
        for number in range(BINS + 2):
            bins[number] = 0
        for token in range(1, made + 1):
            first_in_state[new[token, NODE]] = 0
            new[token, NEXT] = min((top - new_scores[token, SCORE]) * (BINS / BEAM), BINS)
            bins[new[token, NEXT] + 1] += 1
        for number in range(BINS):
            bins[number + 1] += bins[number]
        kept = count = min(bins[BINS], MOST_TOKENS)
        for token in range(1, made + 1):
            place = bins[new[token, NEXT]]
            if place < kept:
                bins[new[token, NEXT]] += 1
                for column in range(2):
                    live[place, column] = new[token, column]
                    live_scores[place, column] = new_scores[token, column]

        # The best tokens that can end a sentence are noted, and those that can end a word do so.
        word_ends = sentence_ends = 0
        for token in range(kept):
            state, score = live[token, NODE], live_scores[token, SCORE]
            first, end = first_arcs[states + state], first_arcs[states + state + 1]
            ends_word = first < end and word_ends < MOST_WORD_ENDS
            ends_sentence = final[state] > -np.inf and sentence_ends < MOST_SENTENCE_ENDS
            if not (ends_word or ends_sentence):
                continue
            history = _extended(histories, live[token, HISTORY], labels[state])
            if ends_sentence:
                total = score + final[state] - live_scores[token, HEAD_START]
                totals[history], sentence_ends = max(totals[history], total), sentence_ends + 1
            if ends_word:
                word_ends += 1
                for arc in range(first, end):
                    live[count, NODE], live[count, HISTORY] = targets[arc], history
                    live_scores[count, SCORE] = score + weights[arc]
                    live_scores[count, HEAD_START] = live_scores[token, HEAD_START]
                    count += 1
