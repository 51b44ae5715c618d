"""DTW and its distances against the textbook's loops and scipy."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose
from scipy.linalg import solve_toeplitz, toeplitz
from scipy.signal import lfilter

from odessa_torch import load
from odessa_torch.checkpoint import load_model
from odessa_torch.features import FeatureSettings, FrontEnd
from odessa_torch.hmm import recursions
from odessa_torch.hmm.emissions.templates import ItakuraSaitoTemplates, ItakuraTemplates, Templates
from odessa_torch.hmm.graphs.trellis import Trellis
from tests.helpers import DATA, RATE, hiss, padded, session, take


def dtw(clip, template):
    """Steps of 0, 1 and 2 template frames, from corner to corner."""
    costs = np.full((len(clip), len(template)), np.inf)
    for t, frame in enumerate(clip):
        for j, other in enumerate(template):
            before = costs[t - 1, max(0, j - 2) : j + 1].min() if t else (np.inf if j else 0)
            costs[t, j] = before + np.linalg.norm(frame - other)
    return costs[-1, -1]


def train(odessa, recipe, takes, text):
    config = recipe(f'[model]\nunits = "templates"\n[templates]\n{text}')
    run = odessa("train", "--config", config, "--data", takes, "--out", takes.parent / "m")
    assert run.status == 0, run.err
    return takes.parent / "m"


def test_viterbi_on_a_template_is_dtw(odessa, recipe, takes):
    model = load_model(train(odessa, recipe, takes, ""))
    graph, rows = model.graph_of("odessa"), model.rows("odessa")
    random = np.random.default_rng(0)
    clips = [5 * random.normal(size=(size, 26)) for size in (5, 40, 70, 120)]
    features, lengths = padded(clips, 0.0, torch.float32)
    scores = model.emissions.scores(features, lengths)[..., graph.densities]
    scores[..., graph.densities == 0] = -torch.inf  # no silence
    trellis = Trellis.of([graph], [0] * 4).weighted(model.units.parameters)
    found = -recursions.viterbi(scores, trellis, lengths).scores[:, 0] / model.emissions.scale
    assert_allclose(
        found, [dtw(clip, model.emissions.frames[rows].numpy()) for clip in clips], 1e-4
    )


def test_itakura_saito_is_its_formula():
    first, second = np.random.default_rng(0).normal(size=(2, 5, 8))
    ratios = np.exp(first[:, None] - second)
    found = ItakuraSaitoTemplates.distances(torch.tensor(first[None]), torch.tensor(second[None]))
    assert_allclose(found[0], (ratios - np.log(ratios) - 1).mean(2))


def test_itakura_is_the_ratio_of_prediction_errors():
    settings = FeatureSettings(kind="autocorrelation", deltas=0, subtract_mean=0, floor_db=-120)
    clip = take("odessa")
    features = FrontEnd(settings).of_clips([clip])[0][:, 45:100:9]
    frames = [
        np.diff(clip, prepend=0)[160 * t : 160 * t + 400] * np.hamming(401)[:-1]
        for t in range(45, 100, 9)
    ]
    own = np.array([np.correlate(frame, frame, "full")[399:412] for frame in frames])
    assert_allclose(features[0, :, 1:], own[:, 1:] / own[:, :1], atol=0.03)

    correlations = np.c_[np.ones(len(own)), features[0, :, 1:]]
    predictors = [np.r_[1, -solve_toeplitz(r[:-1], r[1:])] for r in correlations]
    errors = np.array([[a @ toeplitz(r) @ a for a in predictors] for r in correlations])
    found = ItakuraTemplates.distances(features, features)[0]
    assert_allclose(found, np.log(errors / errors.diagonal()[:, None]), atol=5e-3)


def test_autocorrelation_features_are_finite_for_tones_and_silence():
    front_end = FrontEnd(FeatureSettings(kind="autocorrelation", deltas=0, subtract_mean=0))
    ringing = lfilter([1], [1, -1.8, 1], np.eye(1, RATE)[0]).astype(np.float32)
    features = front_end.of_clips([ringing, hiss(1, 0)])[0]
    assert ItakuraTemplates.distances(features, features).isfinite().all()


def test_averaging_takes_the_mean_of_the_frames_warped_together():
    templates = Templates(torch.tensor([[0.0], [10.0], [99.0]]), torch.tensor(1.0))
    _, statistics = templates.expectation(
        torch.tensor([[[1.0], [3.0], [12.0]]]), torch.tensor([[0, 1]])
    )
    occupancy = torch.tensor([[[1.0, 0.0], [1.0, 0.0], [0.0, 1.0]]])
    assert templates.reestimated(statistics(occupancy), None).frames.tolist() == [[2], [12], [99]]


@pytest.mark.parametrize("distance", ["euclidean", "itakura", "itakura-saito"])
@pytest.mark.parametrize(
    ("how", "count"), [("keep = 1", 1), ("keep = 5", 3), ("average = true", 1)]
)
def test_each_method_recognises(odessa, recipe, takes, distance, how, count):
    path = train(odessa, recipe, takes, f'distance = "{distance}"\n{how}')
    assert len(load_model(path).lexicon["odessa"]) == count
    recognizer = load(path)
    assert [recognizer.recognize(take(p), RATE).text for p in recognizer.phrases] == [
        *recognizer.phrases
    ]
    assert recognizer.recognize(hiss(1, 0.1), RATE).text is None


def test_dtw_toml_listens_after_one_take_a_phrase(odessa, takes, tmp_path):
    for path in takes.glob("*/[13].flac"):
        path.unlink()
    odessa("train", "--config", "dtw", "--data", takes, "--wake", "odessa", "--out", tmp_path / "m")
    events = load(tmp_path / "m").listen(session("odessa", 0.5, "stop music"), RATE)
    assert [event.text for event in events] == ["odessa", "stop music"]
    assert odessa("evaluate", "--model", tmp_path / "m", "--data", DATA / "test").status == 0


def test_a_template_stretched_over_silence_is_no_wake_word(odessa, tmp_path):
    options = "--data", DATA / "train", "--wake", "odessa", "--out", tmp_path / "m"
    odessa("train", "--config", "dtw", *options)
    recognizer = load(tmp_path / "m")
    for command in ("turn on the lights", "what time is it"):
        assert not [*recognizer.listen([session(6, command, 1)], RATE)]
