"""The recursions against enumeration of every path, and against their plain versions."""

from itertools import pairwise

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

from odessa_torch.hmm import recursions
from odessa_torch.hmm.graphs.graph import END, START, GraphBuilder, union
from odessa_torch.hmm.graphs.trellis import Trellis
from odessa_torch.hmm.logmath import log_add_
from odessa_torch.hmm.recursions import backtrace, textbook
from tests.helpers import enumerate_paths, graph_from_matrix, padded, random_hmm
from tests.tensor_loops import loop_on_tensors


def ragged_case(seed, longest=6):
    random = np.random.default_rng(seed)
    hmms = [random_hmm(random, random.integers(1, 5)) for _ in range(random.integers(1, 5))]
    clips = [3 * random.normal(size=(random.integers(1, longest + 1), len(h[0]))) for h in hmms]
    trellis = Trellis.of([graph_from_matrix(*hmm) for hmm in hmms], dtype=torch.float64)
    scores, lengths = padded(clips)
    return hmms, clips, (scores, trellis, lengths)


def arc_ends(trellis):
    return trellis.arc_sources.numpy(), trellis.arc_targets.numpy()


@pytest.mark.parametrize("seed", range(40))
def test_likelihood_gamma_and_xi_equal_enumeration(seed):
    hmms, clips, batch = ragged_case(seed)
    trellis = batch[1]
    total, found = recursions.log_likelihood(*batch), recursions.posteriors(*batch)
    xi = recursions.transition_posteriors(*batch).numpy()
    gamma = np.zeros(found.states.shape)
    true_xi = np.zeros((len(xi), trellis.cells, trellis.cells))
    for index, (hmm, clip) in enumerate(zip(hmms, clips, strict=True)):
        paths, weights = enumerate_paths(clip, *hmm)
        truth = np.logaddexp.reduce(weights)
        assert_allclose([total[index, 0], found.log_likelihood[index]], truth)
        shares = np.exp(weights - truth) if np.isfinite(truth) else np.zeros(len(paths))
        cells = paths + index * trellis.states
        for t in range(len(clip)):
            np.add.at(gamma[index, t], paths[:, t], shares)
            if t:
                np.add.at(true_xi[t - 1], (cells[:, t - 1], cells[:, t]), shares)
    dense = np.zeros_like(true_xi)
    np.add.at(dense, (slice(None), *arc_ends(trellis)), xi)
    assert_allclose(found.states, gamma, atol=1e-10)
    assert_allclose(dense, true_xi, atol=1e-10)
    last = gamma[np.arange(len(clips)), batch[2].numpy() - 1]
    assert_allclose(found.arcs, np.r_[gamma[:, 0].ravel(), last.ravel(), xi.sum(0)], atol=1e-10)


@pytest.mark.parametrize("seed", range(40))
def test_viterbi_finds_the_best_enumerated_path(seed):
    hmms, clips, batch = ragged_case(seed)
    found, hard = recursions.viterbi(*batch), recursions.best_path_occupancy(*batch)
    sources, targets = arc_ends(batch[1])
    moves = []
    for index, (hmm, clip) in enumerate(zip(hmms, clips, strict=True)):
        paths, weights = enumerate_paths(clip, *hmm)
        assert_allclose(found.scores[index, 0], weights.max())
        assert hard.states[index].sum() == len(clip) * np.isfinite(weights.max())
        if np.isfinite(weights.max()):
            best = paths[weights.argmax()]
            assert found.states[index, 0, : len(clip)].tolist() == best.tolist()
            assert hard.states[index, : len(clip)].argmax(1).tolist() == best.tolist()
            cells = (best + index * batch[1].states).tolist()
            moves += pairwise(cells)
    counts = hard.arcs[2 * batch[1].cells :].long().numpy()
    assert sorted(zip(sources.repeat(counts), targets.repeat(counts), strict=True)) == sorted(moves)


@pytest.mark.parametrize("seed", range(8))
def test_a_batch_equals_its_clips_one_at_a_time(seed):
    hmms, clips, batch = ragged_case(seed, longest=150)
    together = recursions.posteriors(*batch)
    for index, (hmm, clip) in enumerate(zip(hmms, clips, strict=True)):
        scores, lengths = padded([clip])
        trellis = Trellis.of([graph_from_matrix(*hmm)], dtype=torch.float64)
        alone = recursions.posteriors(scores, trellis, lengths)
        assert_allclose(together.log_likelihood[index], alone.log_likelihood[0])
        own = together.states[index, : len(clip), : clip.shape[1]]
        assert_allclose(own, alone.states[0], atol=1e-9)


def chain(random, states, longest_step):
    """Log weights of a left-to-right HMM that must pass from its first state to its last."""
    steps = np.arange(states) - np.arange(states)[:, None]
    matrix = np.where((steps >= 0) & (steps <= longest_step), -random.random(steps.shape), -np.inf)
    first = np.where(np.arange(states) == 0, 0.0, -np.inf)
    return first, matrix, first[::-1].copy()


@pytest.mark.parametrize("library", ["numpy", "torch"])
@pytest.mark.parametrize("is_sorted", [False, True])
@pytest.mark.parametrize("longest_step", [1, 2, 5, None])
def test_the_tuned_recursions_equal_the_plain_ones(longest_step, is_sorted, library, monkeypatch):
    """The scores are far enough apart to underflow any recursion that leaves log space."""
    if library == "torch":
        loop_on_tensors(monkeypatch)
    random = np.random.default_rng(0)
    hmm = chain(random, 12, longest_step) if longest_step else random_hmm(random, 12, 0.5)
    sizes = sorted(random.integers(12, 80, 45)) if is_sorted else random.integers(12, 80, 45)
    clips = [300 * random.normal(size=(size, 12)) for size in sizes[::-1]]
    trellis = Trellis.of([graph_from_matrix(*hmm)], [0] * len(clips), dtype=torch.float64)
    scores, lengths = padded([*clips, np.zeros((90, 12))])
    batch = scores[:-1], trellis, lengths[:-1]
    found, paths = recursions.posteriors(*batch), recursions.viterbi(*batch)
    alpha = recursions.forward(*batch)
    moves = torch.zeros(trellis.cells, trellis.cells, dtype=torch.float64)
    moves.index_put_(
        (trellis.arc_sources, trellis.arc_targets), found.arcs[2 * trellis.cells :], True
    )
    initial, transitions, final = map(torch.tensor, hmm)
    for index, clip in enumerate(map(torch.tensor, clips)):
        total, gamma, xi = textbook.posteriors(clip, transitions, initial, final)
        own, frames = slice(12 * index, 12 * index + 12), len(clip)
        values = alpha.values[:frames, index] + alpha.offsets[:frames, index, None]
        assert_allclose(values, textbook.forward(clip, transitions, initial), atol=1e-8)
        assert_allclose(found.log_likelihood[index], total)
        assert_allclose(found.states[index, :frames], gamma, atol=1e-8)
        assert_allclose(moves[own, own], xi.sum(0), atol=1e-7)
        best = textbook.viterbi(clip, transitions, initial, final)
        assert paths.states[index, 0].tolist() == best + best[-1:] * (90 - frames)


@pytest.mark.parametrize("seed", range(10))
def test_both_ways_back_agree_even_where_paths_tie(seed, monkeypatch):
    random = np.random.default_rng(seed)
    graphs = [graph_from_matrix(*map(np.round, random_hmm(random, 5))) for _ in range(3)]
    scores, lengths = padded([random.integers(2, size=(size, 15)) for size in (9, 40, 1, 20)])
    trellis = Trellis.of([union(graphs)], [0] * 4, dtype=torch.float64)
    mask = torch.eye(3, dtype=torch.bool).repeat_interleave(5, dim=1)
    each = recursions.viterbi(scores, trellis, lengths, mask)
    monkeypatch.setattr(backtrace, "_FEW_PATHS", 0)
    together = recursions.viterbi(scores, trellis, lengths, mask)
    fits = each.scores.isfinite()
    assert fits.any()
    assert all(torch.equal(a[fits], b[fits]) for a, b in zip(each, together, strict=True))
    cells = each.states + 15 * torch.arange(4)[:, None, None]
    assert torch.equal(trellis.arc_sources[each.arcs][fits], cells[fits][:, :-1])
    assert torch.equal(trellis.arc_targets[each.arcs][fits], cells[fits][:, 1:])


def test_a_wild_frame_leaves_float32_posteriors_finite():
    random = np.random.default_rng(0)
    clip = random.normal(size=(40, 6))
    clip[10] = -1e12 * (1 + random.random(6))
    scores, lengths = padded([clip], dtype=torch.float32)
    trellis = Trellis.of([graph_from_matrix(*chain(random, 6, 1))])
    found = recursions.posteriors(scores, trellis, lengths)
    assert_allclose(found.states.sum(2), 1, rtol=1e-5)
    assert found.arcs.isfinite().all()


def test_alpha_and_beta_give_the_likelihood_at_every_frame():
    random = np.random.default_rng(0)
    trellis = Trellis.of(
        [graph_from_matrix(*random_hmm(random, 4, 1))], [0, 0], dtype=torch.float64
    )
    scores, lengths = padded([random.normal(size=(size, 4)) - 40 for size in (90, 70)])
    alpha, beta = recursions.forward_backward(scores, trellis, lengths)
    totals = (alpha.values + beta.values - scores.transpose(0, 1)).logsumexp(2)
    totals += alpha.offsets + beta.offsets
    truth = recursions.log_likelihood(scores, trellis, lengths).T
    assert_allclose(totals[:70], truth.expand(70, 2))


def test_a_bank_scores_each_alternative_as_its_own_graph_does():
    random = np.random.default_rng(1)
    graphs = [graph_from_matrix(*random_hmm(random, 3, 1)) for _ in range(4)]
    scores, lengths = padded([random.normal(size=(size, 12)) for size in (50, 7)])
    mask = torch.eye(4, dtype=torch.bool).repeat_interleave(3, dim=1)
    bank = Trellis.of([union(graphs)], [0, 0], dtype=torch.float64)
    totals = recursions.log_likelihood(scores, bank, lengths, mask)
    paths = recursions.viterbi(scores, bank, lengths, mask)
    for index, graph in enumerate(graphs):
        own = (scores[..., mask[index]], Trellis.of([graph], [0, 0], dtype=torch.float64), lengths)
        assert_allclose(totals[:, index], recursions.log_likelihood(*own)[:, 0])
        assert torch.equal(
            paths.states[:, index], recursions.viterbi(*own).states[:, 0] + 3 * index
        )


def test_paths_through_a_junction_count_like_direct_arcs():
    builder = GraphBuilder()
    states, junction = [builder.state(index) for index in range(3)], builder.junction()
    into, out = np.array([-1.0, -2.0, 0.5]), np.array([0.3, -0.7, -0.1])
    for state in states:
        for arc in [(START, state), (state, END), (state, state, -0.2)]:
            builder.arc(*arc)
        builder.arc(state, junction, into[state])
        builder.arc(junction, state, out[state])
    matrix = np.logaddexp(into[:, None] + out, np.where(np.eye(3), -0.2, -np.inf))
    clip = np.random.default_rng(0).normal(size=(5, 3))
    scores, lengths = padded([clip])
    found = recursions.log_likelihood(
        scores, Trellis.of([builder.build()], dtype=scores.dtype), lengths
    )
    weights = enumerate_paths(clip, np.zeros(3), matrix, np.zeros(3))[1]
    assert_allclose(found[0, 0], np.logaddexp.reduce(weights))


def test_the_fast_log_add_equals_torchs():
    values = torch.randn(2, 5_000, generator=torch.Generator().manual_seed(0)) * 20
    values[0, :200] = values[1, 100:300] = -torch.inf
    total = values[0].numpy().copy()
    with np.errstate(invalid="ignore"):
        log_add_(total, values[1].numpy())
    assert_allclose(total, torch.logaddexp(*values), atol=1e-5)


def test_float32_is_stable_over_100_000_frames():
    from hmmlearn.hmm import GaussianHMM

    peer = GaussianHMM(2, random_state=0)
    peer.startprob_, peer.transmat_ = np.array([0.6, 0.4]), np.array([[0.9, 0.1], [0.2, 0.8]])
    peer.means_, peer.covars_ = np.array([[0.0], [2.0]]), np.ones((2, 1))
    frames = np.random.default_rng(0).normal(1, 1.5, (100_000, 1))
    shift = -50  # as low as real frames score
    scores, lengths = padded([peer._compute_log_likelihood(frames) + shift], dtype=torch.float32)
    graph = graph_from_matrix(np.log(peer.startprob_), np.log(peer.transmat_), np.zeros(2))
    total, gamma = peer.score_samples(frames)
    found = recursions.posteriors(scores, Trellis.of([graph]), lengths)
    assert_allclose(found.log_likelihood, total + shift * len(frames), rtol=1e-6)
    assert_allclose(found.states[0], gamma, atol=2e-3)
    path = recursions.viterbi(scores, Trellis.of([graph]), lengths).states[0, 0]
    assert np.mean(path.numpy() == peer.predict(frames)) > 0.999
