"""Lexicons, n-grams, trees and compiled graphs."""

from itertools import product
from math import log

import arpa
import numpy as np
import pytest
import torch

from odessa_torch import OdessaError
from odessa_torch.hmm import recursions
from odessa_torch.hmm.graphs.trellis import Trellis
from odessa_torch.hmm.graphs.units import SILENCE, Units
from odessa_torch.hmm.recursions.beam_search import BeamSearch, SearchGraph
from odessa_torch.language.arpa import format_arpa, parse_arpa, read_arpa
from odessa_torch.language.compiler import compile_graph
from odessa_torch.language.english import english
from odessa_torch.language.grammar import sentence
from odessa_torch.language.lexicon import letters, read_lexicon
from odessa_torch.language.ngram import count_ngrams
from odessa_torch.language.tree import ContextStatistics, find_questions, grow_trees
from tests.helpers import enumerate_paths


def random_text(seed, count=30, words="abcde"):
    random = np.random.default_rng(seed)
    return [random.choice(list(words), random.integers(1, 6)).tolist() for _ in range(count)]


def test_cmudict_and_sphinx_formats(tmp_path):
    (tmp_path / "d").write_text(
        ";;; comment\nREAD  R EH1 D\nREAD(1)  R IY1 D\nread(2) R IY0 D # same\n\n"
        "<sil> SIL\nmā\tm a1\n#HASH-MARK  HH AE1 SH\n",
        encoding="utf-16",
    )
    assert read_lexicon(tmp_path / "d") == {
        "read": [("R", "EH", "D"), ("R", "IY", "D")],
        "mā": [("m", "a1")],
        "#hash-mark": [("HH", "AE", "SH")],
    }
    (tmp_path / "d").write_text("one W AH N\ntwo\n")
    with pytest.raises(OdessaError, match="line 2: 'two' is not a word and its phones"):
        read_lexicon(tmp_path / "d")


def test_english_and_letters():
    assert english(["it?", "qqqq"]) == {"it?": [("IH", "T")]}
    assert letters(["ça-va", "!"]) == {"ça-va": [("ç", "a", "v", "a")]}


@pytest.mark.parametrize(
    ("order", "smoothing"), list(product([1, 2, 3], ["interpolated", "backoff"]))
)
def test_counted_models_sum_to_one_and_read_the_same_elsewhere(order, smoothing):
    model = count_ngrams(random_text(0), order, smoothing, vocabulary=["z"])
    for history in product(["<s>", *"abz"], "acz"):
        total = sum(10 ** model.score(history, word) for word in [*model.words, "</s>"])
        assert total == pytest.approx(1, abs=1e-4)
    text, test = format_arpa(model), random_text(1, words="abcdez")
    assert parse_arpa(text, "").log_probabilities == model.log_probabilities
    total = sum(arpa.loads(text)[0].log_s(" ".join(words)) for words in test)
    found = model.perplexity(test)
    assert found.words == sum(map(len, test)) + len(test)
    assert found.perplexity == pytest.approx(10 ** (-total / found.words))


def test_a_worked_bigram():
    model = count_ngrams([["a", "b"], ["a", "a"]], 2, discount=0.5)
    unigram_b = (1 + 1) / (6 + 3)
    assert 10 ** model.score(("a",), "b") == pytest.approx(0.5 / 3 + 0.5 * unigram_b, abs=1e-5)


def test_an4s_flat_model(corpora):
    model = read_arpa(corpora / "an4" / "an4.lm")
    assert (model.order, len(model.words)) == (2, 104)
    assert model.perplexity([["rubout", "a", "nonsense"]]) == pytest.approx((10**2.0253, 3, 1))


def test_the_lm_command_counts_writes_and_measures(odessa, tmp_path):
    (tmp_path / "t.txt").write_text("\n".join(" ".join(words) for words in random_text(0)))
    test = ("--test", tmp_path / "t.txt", "--json")
    counted = odessa("lm", "--data", tmp_path / "t.txt", "--out", tmp_path / "lm", *test).json
    assert counted == odessa("lm", "--lm", tmp_path / "lm", *test).json
    assert counted[0]["vocabulary"] == 5
    assert 1 < counted[0]["perplexity"] < 6


LEXICON = {"a": [("x",), ("y", "x")], "b": [("y",)], "c": [("x", "z", "y")]}


def context_model(random):
    """One-state phones with a different density for nearly every context."""
    units = Units.create({SILENCE: 1, "x": 1, "y": 1, "z": 1})
    tying = random.integers(1, 12, (4, 4, 4))
    tying[0] = 0
    return units, tying


def spellings(words, units, tying):
    """The densities of every way to say `words`, with and without each silence."""
    for ways in product(*(LEXICON[word] for word in words)):
        for pauses in product([(), (SILENCE,)], repeat=len(words) + 1):
            said = [
                unit
                for pair in zip(pauses, [*ways, ()], strict=True)
                for part in pair
                for unit in part
            ]
            ids = [0, *map(units.names.index, said), 0]
            yield [tying[ids[i], ids[i - 1], ids[i + 1]] for i in range(1, len(ids) - 1)]


def chain_weights(scores, densities):
    """The log weight of each path through a chain whose states all stay or leave at even odds."""
    size = len(densities)
    if not 0 < size <= len(scores):
        return np.array([-np.inf])
    with np.errstate(divide="ignore"):
        moves = np.log(0.5 * (np.eye(size) + np.eye(size, k=1)))
        ends = np.log(np.eye(size)[0]), np.log(0.5 * np.eye(size)[-1])
    return enumerate_paths(scores[:, densities], ends[0], moves, ends[1])[1]


@pytest.mark.parametrize("seed", range(6))
def test_a_transcripts_graph_sums_over_every_pronunciation_pause_and_context(seed):
    random = np.random.default_rng(seed)
    units, tying = context_model(random)
    words, scores = random.choice(list("abac"), 2).tolist(), random.normal(size=(6, 12))
    graph = compile_graph(sentence(words), LEXICON, units, tying)
    trellis = Trellis.of([graph]).weighted(units.parameters)
    inputs = torch.tensor(scores[None, :, graph.densities]).float()
    weights = np.concatenate([chain_weights(scores, way) for way in spellings(words, units, tying)])
    found = recursions.log_likelihood(inputs, trellis, torch.tensor([6]))
    assert float(found) == pytest.approx(np.logaddexp.reduce(weights), abs=1e-4)


@pytest.mark.parametrize(("seed", "order"), list(product(range(4), [2, 3])))
def test_search_finds_the_best_sentence_under_an_ngram_model(seed, order):
    random = np.random.default_rng(seed)
    units, tying = context_model(random)
    model, scores = (
        count_ngrams(random_text(seed, 6, "abc"), order),
        4 * random.normal(size=(4, 12)),
    )
    grammar = model.grammar(LEXICON, scale=2.0, penalty=0.5)
    search = BeamSearch(
        SearchGraph(compile_graph(grammar, LEXICON, units, tying), units.parameters)
    )
    found = [grammar.words[w.label] for w in search.advance(torch.tensor(scores)) + search.finish()]

    def total(words):
        said = ("<s>", *words, "</s>")
        language = sum(model.score(said[:i], said[i]) for i in range(1, len(said)))
        sound = max(chain_weights(scores, way).max() for way in spellings(words, units, tying))
        return sound + 2.0 * log(10) * language - 0.5 * len(words)

    best = max((words for n in range(5) for words in product("abc", repeat=n)), key=total)
    assert found == list(best)
    assert search.score == pytest.approx(total(best), abs=1e-3)


def test_a_tree_finds_the_class_that_matters_and_covers_unseen_contexts():
    def moments(mean, frames=200):
        return frames * np.array([mean**2 + 1, mean, 1])

    floor = np.array([0.01])
    sounds = [-9, 0, 0.1, 5, 5.1]  # silence, then two pairs of like phones
    questions = find_questions(np.array([moments(mean) for mean in sounds]), floor)
    assert [False, False, False, True, True] in questions.tolist()
    seen = [(1, left, right) for left in range(5) for right in (1, 2)]
    sums = np.array([moments(3.0 * (left >= 3)) for _, left, _ in seen])
    tying = grow_trees(
        ContextStatistics(np.array(seen), sums), questions, np.arange(2) > 0, 3, 100, floor
    )
    assert (tying[0] == 0).all()
    assert [len(np.unique(part)) for part in (tying[1, :3], tying[1, 3:], tying[1])] == [1, 1, 2]
