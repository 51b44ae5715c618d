"""What users have stored with a release keeps opening, and keeps scoring the same."""

import json
from pathlib import Path

import pytest

from odessa_torch import load
from odessa_torch.assistant.takes import TakeFolder
from odessa_torch.checkpoint import FORMAT_VERSION
from odessa_torch.corpus.reading import read_corpus

FORMATS = Path(__file__).parent / "formats"


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_stored_models_and_takes(version):
    folder = FORMATS / str(version)
    (item,) = read_corpus(folder / "takes")
    assert item.text == TakeFolder(folder / "takes").wake == "play music"
    expected = json.loads((folder / "scores.json").read_text())
    assert len(expected) == len(list(folder.glob("*.safetensors"))) > 0
    for name, score in expected.items():
        result = load(folder / name).recognize(item.path, closed=True)
        assert (result.text, result.score) == ("play music", pytest.approx(score, abs=0.05))
