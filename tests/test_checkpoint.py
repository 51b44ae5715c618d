import os
import pickle

import pytest
import safetensors.torch
import torch

from odessa_torch import OdessaError, checkpoint
from odessa_torch.checkpoint import load_model, save_model


def test_a_model_comes_back_byte_for_byte(model, model_path, tmp_path):
    save_model(model, tmp_path / "again")
    assert (tmp_path / "again").read_bytes() == model_path.read_bytes()


@pytest.mark.parametrize("failure", [OSError(28, "No space left"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_old_file_and_no_litter(model, tmp_path, monkeypatch, failure):
    def fail(descriptor):
        raise failure

    (tmp_path / "m").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises((OdessaError, KeyboardInterrupt)):
        save_model(model, tmp_path / "m")
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("m", b"old")]


def test_a_newer_format_asks_for_an_upgrade(model, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(checkpoint, "FORMAT_VERSION", 99)
        save_model(model, tmp_path / "m")
    with pytest.raises(OdessaError, match=r"format 99.*Upgrade"):
        load_model(tmp_path / "m")


@pytest.mark.parametrize(
    "content", [b"", pickle.dumps({"a": 1}), safetensors.torch.save({"a": torch.ones(1)})]
)
def test_other_files_are_refused(tmp_path, content):
    (tmp_path / "m").write_bytes(content)
    with pytest.raises(OdessaError, match="not an Odessa model"):
        load_model(tmp_path / "m")
