"""What the libraries cannot do is explained or avoided."""

import sys
import threading
import time
from types import SimpleNamespace

import pytest
import torch

import odessa_torch
from odessa_torch import OdessaError, cli
from odessa_torch.common import libraries
from odessa_torch.common.threads import pool_for
from odessa_torch.features import FeatureSettings
from odessa_torch.recognition.files import map_files
from tests.helpers import DATA


@pytest.mark.parametrize("kind", ["OSError", "ImportError", "RuntimeError"])
@pytest.mark.parametrize(("build", "source"), [("", "torchaudio"), ("+cpu", "/whl/cpu")])
def test_a_torchaudio_that_does_not_load(odessa, tmp_path, monkeypatch, kind, build, source):
    (tmp_path / "torchaudio.py").write_text(f"raise {kind}('Could not load this library')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "torchaudio", raising=False)
    versions = {"torch": f"2.14.1{build}", "torchaudio": "2.6.0"}
    monkeypatch.setattr(libraries.metadata, "version", versions.get)
    for module in (cli, odessa_torch):
        monkeypatch.setattr(module, "import_module", lambda name: __import__("torchaudio"))
    run = odessa("recognize", "a.wav")
    assert run.status == 1
    assert f"torchaudio 2.6.0 does not load beside torch 2.14.1{build}: 'Could not" in run.err
    assert run.err.rstrip().endswith(source)
    with pytest.raises(OdessaError, match="--force-reinstall torch torchaudio"):
        odessa_torch.load()


def test_another_librarys_error_keeps_its_words(odessa, monkeypatch):
    def fail(name):
        raise OSError("sndfile library not found")

    monkeypatch.setattr(cli, "import_module", fail)
    assert odessa("recognize", "a.wav").err == "error: the system: sndfile library not found.\n"


@pytest.mark.parametrize(("device", "is_alone"), [("mps", True), ("cpu", False)])
def test_batches_on_mps_stay_on_the_callers_thread(monkeypatch, device, is_alone):
    monkeypatch.setattr(torch, "get_num_threads", lambda: 2)
    monkeypatch.setattr(torch, "set_num_threads", lambda count: None)
    model = SimpleNamespace(features=FeatureSettings(), device=torch.device(device))
    paths = sorted((DATA / "test/odessa").iterdir())
    threads = map_files(lambda _, clips: [threading.get_ident()] * len(clips), paths, model, 1)
    assert (set(threads) == {threading.get_ident()}) == is_alone


@pytest.mark.parametrize(("device", "is_alone"), [("mps", True), ("cpu", False)])
def test_a_pool_for_mps_has_one_thread(device, is_alone):
    def work(_):
        time.sleep(0.05)
        return threading.get_ident()

    with pool_for(torch.device(device)) as pool:
        assert (len(set(pool.map(work, range(4)))) == 1) == is_alone
