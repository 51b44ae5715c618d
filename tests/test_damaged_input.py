"""Our own parsers on seeded damage: they succeed or raise OdessaError, in bounded memory."""

import json
import random
import tracemalloc
from contextlib import suppress

import pytest
import safetensors.torch
import torch

from odessa_torch import OdessaError, Recognizer, checkpoint
from odessa_torch.checkpoint import load_model
from odessa_torch.config import load_recipe
from odessa_torch.corpus.reading import read_corpus
from odessa_torch.language.arpa import format_arpa, read_arpa
from odessa_torch.language.lexicon import read_lexicon
from odessa_torch.language.ngram import count_ngrams
from tests.helpers import RATE, ROOT, take

SPLINTERS = [b"\0", b"\xff\xfe", b'"', b"\n", b"[" * 3_000, b"9" * 5_000, b"nan", b"-inf", b"1e999"]
SPLINTERS += [b"\\data\\\n", b"\\9-grams:\n", b"~x/", b",", b"=", "\u200b".encode(), b"x" * 200_000]
ODD_VALUES = [None, -1, 0, 10**12, 1e308, "", "x", [], [[]], {}, True, float("nan")]


def damage(data, seed):
    chance, data = random.Random(seed), bytearray(data)
    for _ in range(chance.randint(1, 3)):
        start = chance.randrange(len(data) + 1)
        end = chance.choice([start, start + 1, start + chance.randrange(20), len(data)])
        pieces = [b"", chance.randbytes(2), chance.choice(SPLINTERS), data[start:end] * 2]
        data[start:end] = chance.choice(pieces)
    return bytes(data)


def use_arpa(path):
    model = read_arpa(path)
    model.perplexity([["a", "b"]])
    model.grammar({"a", "b", "c"}, 1, 0)


PARSERS = {
    "manifest": (read_corpus, 'path,text,speaker\na.wav,one,x\n"b c.wav","two, é",y\n'),
    "config": (load_recipe, (ROOT / "configs" / "starter.toml").read_text()),
    "lexicon": (read_lexicon, ";;; words\nONE  W AH1 N\nONE(2) HH W AH N\ntwo T UW # second\n"),
    "arpa": (use_arpa, format_arpa(count_ngrams([["a", "b", "c"], ["b", "a"]], 3))),
}


@pytest.fixture
def bounded():
    """Python's own allocations stay small. Tensors are checked against the file's size on load."""
    tracemalloc.start()
    yield
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50 * 2**20


def refusals(parse, path, contents):
    count = 0
    for content in contents:
        path.write_bytes(content)
        try:
            parse(path)
        except OdessaError as error:
            count, message = count + 1, str(error)
        else:
            continue
        assert path.name in message
        assert len(message) < 700
    return count


@pytest.mark.usefixtures("bounded")
@pytest.mark.parametrize("name", PARSERS)
def test_text_formats(name, tmp_path):
    parse, text = PARSERS[name]
    assert refusals(parse, tmp_path / "input", [text.encode()]) == 0
    assert refusals(parse, tmp_path / "input", (damage(text.encode(), s) for s in range(300))) > 50


@pytest.fixture(scope="module")
def small_model(odessa, tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    (folder / "r.toml").write_text(
        'phrases = ["odessa"]\n[language]\norder = 2\n'
        "[training]\niterations = 1\nsplit_iterations = 1\n"
        '[model]\nunits = "phones"\ntied_states = 20\ntied_components = 1'
    )
    odessa(
        "train",
        "--config",
        folder / "r.toml",
        "--data",
        ROOT / "data/test/odessa",
        "--out",
        folder / "m",
    )
    return folder / "m"


@pytest.mark.usefixtures("bounded")
def test_any_change_to_a_model_file_is_noticed(small_model, tmp_path):
    whole = small_model.read_bytes()
    changed = [data for seed in range(200) if (data := damage(whole, seed)) != whole]
    assert refusals(load_model, tmp_path / "model", changed) == len(changed)


def test_a_model_that_is_wrong_under_a_right_checksum(small_model, tmp_path):
    """Such as another program might write: it is refused, or it works."""

    def rewritten(seed):
        chance, tensors = random.Random(seed), safetensors.torch.load_file(small_model)
        with safetensors.safe_open(small_model, "pt") as file:
            header = json.loads(file.metadata()["odessa"])
        if seed % 2:
            parent, key = header, "model"
            while isinstance(node := parent[key], dict | list) and node and chance.random() < 0.8:
                parent, key = (
                    node,
                    chance.choice([*node] if isinstance(node, dict) else range(len(node))),
                )
            parent[key] = chance.choice(ODD_VALUES)
        else:
            name = chance.choice(sorted(tensors))
            old = tensors.pop(name)
            options = [old[1:], old[:0], old[None], old.half(), -old, old * 0, old / 0, old.sum()]
            tensors[chance.choice([name] * 9 + ["other"])] = chance.choice(
                [*options, old.to(torch.bfloat16)]
            ).clone()
        with suppress(TypeError):
            header["sha256"] = checkpoint._digest(header["model"], tensors)
        return safetensors.torch.save(tensors, {"odessa": json.dumps(header)})

    def use(path):
        recognizer = Recognizer(load_model(path))
        with suppress(OdessaError):
            recognizer.recognize(clip, RATE)
            list(recognizer.transcribe(clip, RATE))

    clip = take("odessa")[6_000:14_000]
    assert refusals(use, tmp_path / "model", map(rewritten, range(200))) > 120
