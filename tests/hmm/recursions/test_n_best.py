"""The N-best search over a lexical tree."""

from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest
import torch

from odessa_torch.hmm import recursions
from odessa_torch.hmm.graphs.graph import NO_WORD
from odessa_torch.hmm.graphs.prefixes import shared_prefixes
from odessa_torch.hmm.graphs.trellis import Trellis
from odessa_torch.hmm.graphs.units import SILENCE, Units
from odessa_torch.hmm.recursions.beam_search import BeamSearch, SearchGraph
from odessa_torch.hmm.recursions.n_best import NBestSearch
from odessa_torch.language.compiler import compile_graph
from odessa_torch.language.grammar import sentence
from odessa_torch.language.sentences import minimal_grammar

UNITS = Units.create({SILENCE: 1} | dict.fromkeys("abcd", 2))
FILLER = sum(UNITS.sizes)


def compiled(grammar):
    return compile_graph(
        grammar, {word: [tuple(word)] for word in grammar.words}, UNITS, None, FILLER
    )


@pytest.mark.parametrize("seed", range(10))
def test_sharing_prefixes_changes_no_best_path(seed):
    random = np.random.default_rng(seed)
    words = ["".join(random.choice(list("abcd"), random.integers(1, 5))) for _ in range(12)]
    graph = compiled(minimal_grammar(None, [random.choice(words, 2).tolist() for _ in range(20)]))
    shared, scores = shared_prefixes(graph), torch.tensor(random.normal(0, 3, (40, FILLER + 1)))
    found = []
    for one in (graph, shared):
        search = BeamSearch(SearchGraph(one, UNITS.parameters))
        found.append((search.advance(scores) + search.finish(), search.score))
    assert found[1] == (found[0][0], pytest.approx(found[0][1]))
    assert shared.size < graph.size


@pytest.mark.parametrize("seed", range(6))
def test_each_sentence_gets_the_score_of_its_own_best_path(seed):
    random = np.random.default_rng(seed)
    sentences = {tuple(random.choice(["ab", "ac", "d", "bda"], 2)) for _ in range(4)}
    grammar = minimal_grammar(None, [list(words) for words in sentences])
    scores, expected = torch.tensor(random.normal(0, 2, (25, FILLER + 1))).float(), {}
    for words in sentences:
        graph = compiled(sentence(list(words)))
        trellis = Trellis.of([graph]).weighted(UNITS.parameters)
        ratios = (scores - scores[:, -1:])[:, graph.densities]
        expected[words] = recursions.viterbi(ratios, trellis, np.array([25])).scores.item()
    search = NBestSearch(compiled(grammar), UNITS.parameters)
    found = {tuple(grammar.words[n] for n in labels): x for labels, x in search.ranked(scores, 9)}
    assert found == pytest.approx(expected, abs=1e-3)
    assert list(found) == sorted(expected, key=expected.get, reverse=True)
    with ThreadPoolExecutor(4) as pool:
        assert [*pool.map(search.ranked, [scores] * 8, [6] * 8)] == [search.ranked(scores, 6)] * 8
    assert (
        search.ranked(scores[:1], 6) == search.ranked(torch.full_like(scores, torch.nan), 6) == []
    )


def test_one_of_thousands_of_words_that_begin_alike_is_found():
    words = ["aa" + "".join(rest) for rest in product("abcd", repeat=6)]
    grammar = minimal_grammar(None, [[word] for word in words])
    search = NBestSearch(compiled(grammar), UNITS.parameters)
    for word in words[5::1_300]:
        path = compiled(sentence([word]))
        clear = path.densities[path.labels != NO_WORD].repeat(3)
        scores = torch.full((len(clear), FILLER + 1), -4.0)
        scores[range(len(clear)), clear] = 0
        assert grammar.words[search.ranked(scores, 1)[0][0][0]] == word
