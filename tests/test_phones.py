"""Phone models from training to decoding, and typed phrases on the starter model."""

import pytest
import torch
from numpy.testing import assert_allclose
from praatio import textgrid

from odessa_torch import load
from odessa_torch.checkpoint import load_model
from odessa_torch.common import locations
from odessa_torch.hmm.network import Network
from odessa_torch.recognition.transcriber import Transcriber
from tests.helpers import DATA, RATE, padded, session, take

MONOPHONES = '[features]\ndeltas = 2\n[language]\norder = 2\n[model]\nunits = "phones"\n'
RECIPES = {
    "monophones": MONOPHONES + "components = 2",
    "letters": MONOPHONES.replace("phones", "letters") + "components = 2",
    "triphones": MONOPHONES + "word_onsets = true\ntied_states = 120\ntied_components = 2",
    "hybrid": MONOPHONES
    + "tied_states = 90\ntied_components = 1\n[network]\nepochs = 12\nwidth = 48\n"
    "layers = 2\nlearning_rate = 0.01\ncopies = 1\n"
    "[decoding]\nlanguage_scale = 4\ninsertion_penalty = 5",
}


@pytest.fixture(scope="module", params=RECIPES)
def trained(request, tmp_path_factory, odessa):
    folder = tmp_path_factory.mktemp(request.param)
    (folder / "r.toml").write_text(RECIPES[request.param] + '\n[training]\nmethod = "viterbi"')
    run = odessa(
        "train", "--config", folder / "r.toml", "--data", DATA / "train", "--out", folder / "m"
    )
    assert run.status == 0, run.err
    return request.param, folder / "m"


def test_each_kind_transcribes_aligns_and_streams(odessa, trained, tmp_path):
    kind, path = trained
    model = load_model(path)
    assert (model.emissions.size > sum(model.units.sizes)) == (kind in ("triphones", "hybrid"))
    assert (
        odessa("evaluate", "--model", path, "--data", DATA / "test", "--json").json[0]["wer"] < 0.06
    )

    assert (
        odessa(
            "align", "--model", path, "--data", DATA / "test" / "odessa", "--out", tmp_path
        ).status
        == 0
    )
    tier = textgrid.openTextgrid(tmp_path / "1.TextGrid", False).getTier("phones")
    expected = list("odessa") if kind == "letters" else ["OW", "D", "EH", "S", "AH"]
    assert [entry.label for entry in tier.entries] == expected

    audio = session(*["turn on the lights", "play music"] * 3)
    chunks = (audio[start : start + 4_000] for start in range(0, len(audio), 4_000))
    assert [list(load(path).transcribe(chunks, RATE))] == Transcriber(model).transcribe_clips(
        [audio]
    )


def test_a_networks_scores_are_posteriors_over_priors_whatever_the_padding():
    priors = torch.tensor([0.7, 0.2, 0.1])
    network = Network.random(torch.zeros(4), torch.ones(4), priors.log(), width=16, layers=3)
    clips = [
        torch.randn(size, 4, generator=torch.Generator().manual_seed(0)).numpy() for size in (30, 3)
    ]
    scores = network.scores(*padded(clips, dtype=torch.float32))
    assert_allclose((scores.exp() * priors).sum(2), 1, atol=1e-5)
    assert_allclose(
        scores[1, :3], network.scores(*padded(clips[1:], dtype=torch.float32))[0], atol=1e-5
    )


def test_the_starter_listens_right_after_install(odessa):
    run = odessa("listen", "--input", DATA / "session.flac", "--json")
    assert "starter model" in run.err
    assert [event["text"] for event in run.json if event["event"] == "command"] == [
        *("turn on the lights", "what time is it", "play music", "turn off the lights")
    ]
    assert locations.STARTER.stat().st_size < 10_000_000


def test_typed_phrases_work_without_recordings_and_reject_the_rest(odessa, recipe):
    config = recipe(
        'phrases = ["Odessa", "order a large pizza", "open the garage"]\nwake = "odessa"'
    )
    assert odessa("train", "--config", config).status == 0
    events = load().listen(DATA / "session.flac")
    assert [event.text for event in events if event.event == "command"] == ["order a large pizza"]
    assert load().recognize(take("what time is it"), RATE).text is None


def test_a_missing_word_is_named_and_can_be_added(odessa, recipe, tmp_path):
    config = recipe('phrases = ["ohdessuh", "play music"]')
    run = odessa("train", "--config", config)
    assert run.status == 1
    assert "no pronunciation for 'ohdessuh'" in run.err
    assert "--lexicon" in run.err
    (tmp_path / "d").write_text("ohdessuh OW D EH SS AH")
    assert (
        "'SS', which the model lacks"
        in odessa("train", "--config", config, "--lexicon", tmp_path / "d").err
    )
    (tmp_path / "d").write_text("ohdessuh OW D EH S AH")
    assert odessa("train", "--config", config, "--lexicon", tmp_path / "d").status == 0
    assert load().recognize(take("odessa"), RATE).text == "ohdessuh"
