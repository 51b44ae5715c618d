"""Phone models from training to decoding, and typed phrases on the starter model."""

import pytest
from praatio import textgrid

from odessa_torch import load
from odessa_torch.checkpoint import load_model
from odessa_torch.common import locations
from odessa_torch.recognition.transcriber import Transcriber
from tests.helpers import DATA, RATE, session, take

MONOPHONES = '[features]\ndeltas = 2\n[language]\norder = 2\n[model]\nunits = "phones"\n'
RECIPES = {
    "monophones": MONOPHONES + "components = 2",
    "letters": MONOPHONES.replace("phones", "letters") + "components = 2",
    "triphones": MONOPHONES + "word_onsets = true\ntied_states = 120\ntied_components = 2",
    "hybrid": MONOPHONES
    + "tied_states = 90\ntied_components = 1\n[network]\nepochs = 12\nwidth = 48\n"
    "layers = 2\nattention = 1\nlearning_rate = 0.01\ncopies = 1\n"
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


def test_a_network_is_trained_further_and_gaussians_are_not(odessa, trained, recipe, tmp_path):
    kind, path = trained
    text = RECIPES["hybrid"].replace("epochs = 12", "epochs = 1").replace("0.01", "0.001")
    text = text.replace("layers = 2\nattention = 1", "layers = 3\nattention = 2")
    options = "--config", recipe(text), "--data", DATA / "train"
    run = odessa("train", *options, "--base", path, "--out", tmp_path / "m")
    if kind != "hybrid":
        assert run.status != 0
        assert "it needs a network" in run.err
        return
    base, model = load_model(path), load_model(tmp_path / "m")
    assert (len(model.emissions.blocks), len(model.emissions.attentions)) == (3, 2)
    assert model.emissions.downs[-1].any()
    assert model.history[:-1] == base.history
    # One epoch from random weights gets most words wrong.
    run = odessa("evaluate", "--model", tmp_path / "m", "--data", DATA / "test", "--json")
    assert run.json[0]["wer"] < 0.06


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


def test_a_missing_word_is_guessed_and_can_be_corrected(odessa, recipe, tmp_path):
    run = odessa("train", "--config", recipe('phrases = ["одесса"]'))
    assert run.status == 1
    assert "no pronunciation for 'одесса'" in run.err
    config = recipe('phrases = ["ohdessuh", "play music"]')
    run = odessa("train", "--config", config)
    assert run.status == 0
    assert "  ohdessuh OW D " in run.err
    assert "no wake word" in run.err
    assert "--lexicon" in run.err
    (tmp_path / "d").write_text("ohdessuh OW D EH SS AH")
    assert (
        "'SS', which the model lacks"
        in odessa("train", "--config", config, "--lexicon", tmp_path / "d").err
    )
    (tmp_path / "d").write_text("ohdessuh OW D EH S AH")
    assert odessa("train", "--config", config, "--lexicon", tmp_path / "d").status == 0
    assert load().recognize(take("odessa"), RATE).text == "ohdessuh"


def test_a_short_typed_wake_word_is_warned_of(odessa, recipe):
    run = odessa("train", "--config", recipe('phrases = ["hi", "play music"]\nwake = "hi"'))
    assert "the wake word 'hi' is too short" in run.err


def test_transcribe_says_when_the_model_knows_few_words(odessa):
    run = odessa("transcribe", "--model", "starter", DATA / "test" / "play_music" / "1.flac")
    assert "knows only 13 words" in run.err
    assert run.out.endswith("\tplay music\n")
