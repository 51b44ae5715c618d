"""Train the adapter for whisper-base. It resumes where it was stopped.

python -m scripts.adapter SPEECH FOLDER

SPEECH is the folder that scripts.starter_corpus made. FOLDER keeps the state of the training, and
gets the result, adapter.safetensors.
"""

import sys
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch
from torch import Tensor
from transformers import AutoTokenizer, WhisperFeatureExtractor, WhisperForConditionalGeneration

from odessa_torch.common.devices import fastest_dtype, half_precision
from odessa_torch.corpus.reading import read_corpus
from odessa_torch.second_pass.adapter import PHONES, Adapter
from odessa_torch.second_pass.whisper import Whisper
from scripts.adapter.examples import Example, Examples
from scripts.adapter.whitening import fit_whitening
from testbed.stretches import AlignedSpeech

_NAME = "openai/whisper-base"
_STEPS, _WARM_UP, _COOL_DOWN = 2_400, 80, 1_800
_RATE = 1e-3
_SAVE_EVERY = 50
_WHITENING = 60  # batches


def losses(whisper: Whisper, batch: Sequence[Example]) -> tuple[Tensor, Tensor]:
    """The decoder's, a word piece, and the phone recogniser's, a phone. The decoder stays fixed."""
    tokens, spectra = whisper.tokens, whisper.spectra([example.audio for example in batch])
    rows = [
        torch.tensor(tokens.opening(x.language) + (tokens.sentence(x.text) if x.text else []))
        for x in batch
    ]
    padded = torch.nn.utils.rnn.pad_sequence(rows, batch_first=True, padding_value=-1)
    pools = tokens.pools[padded[:, 1:]]
    is_text = pools < len(tokens.pools)
    with half_precision(spectra.device):
        encoded = whisper.encode(spectra)
        hidden = whisper.model.get_decoder()(
            padded[:, :-1].clamp(min=0), encoder_hidden_states=encoded.states, use_cache=False
        ).last_hidden_state
        pieces = tokens.pooled(whisper.probabilities(hidden[is_text])).log()
    written = torch.nn.functional.nll_loss(pieces, pools[is_text])

    assert encoded.phones is not None
    english = [row for row, example in enumerate(batch) if example.phones is not None]
    said = [[PHONES.index(phone) for phone in batch[row].phones or ()] for row in english]
    if not any(said):
        return written, torch.zeros(())
    spelt = torch.nn.functional.ctc_loss(
        encoded.phones[english].transpose(0, 1),
        torch.tensor([phone for phones in said for phone in phones]),
        torch.full((len(english),), encoded.phones.shape[1]),
        torch.tensor([*map(len, said)]),
        reduction="sum",
        zero_infinity=True,
    )
    return written, spelt / sum(map(len, said))


def train(speech: Path, folder: Path) -> None:
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    kinds: tuple[Any, ...] = WhisperForConditionalGeneration, AutoTokenizer, WhisperFeatureExtractor
    model, tokenizer, extractor = (kind.from_pretrained(_NAME) for kind in kinds)
    model.set_attn_implementation("eager")  # The fused kind has a slow backward pass on a CPU.
    adapter = Adapter(model.get_encoder())
    adapter.attach(model.get_encoder())
    whisper = Whisper(model, tokenizer, extractor, adapter)
    for layer in model.modules():  # Fixed weights are converted once, and not at each step.
        if isinstance(layer, torch.nn.Linear):
            layer.to(fastest_dtype(model.device))
    optimiser = torch.optim.AdamW(adapter.parameters(), betas=(0.9, 0.98), weight_decay=0.01)
    state, done = folder / "state.pt", 0
    if state.exists():
        done, weights, moments = torch.load(state)
        adapter.load_state_dict(weights)
        optimiser.load_state_dict(moments)

    aligned = AlignedSpeech(
        read_corpus(speech / "train.csv"), speech / "train", speech / "extra.dic"
    )
    examples = Examples(aligned, whisper.tokens.languages)
    batches = examples.batches(np.random.default_rng(done))
    recent = []
    for step in range(done + 1, _STEPS + 1):
        rate = _RATE * min(step / _WARM_UP, 1, (_STEPS + 1 - step) / _COOL_DOWN)
        optimiser.param_groups[0]["lr"] = rate
        written, spelt = losses(whisper, next(batches))
        (written + spelt).nan_to_num().backward()
        torch.nn.utils.clip_grad_norm_(adapter.parameters(), 1.0)
        optimiser.step()
        optimiser.zero_grad()
        recent.append([written.item(), spelt.item()])
        if step % _SAVE_EVERY == 0:
            torch.save((step, adapter.state_dict(), optimiser.state_dict()), folder / "saving")
            (folder / "saving").replace(state)
            print(step, "losses of pieces and of phones:", np.nanmean(recent, 0), flush=True)
            recent.clear()
    with half_precision(model.device):
        fit_whitening(whisper, islice(examples.batches(np.random.default_rng(0)), _WHITENING))
    halves = {name: value.half() for name, value in adapter.state_dict().items()}
    safetensors.torch.save_file(halves, folder / "adapter.safetensors")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        raise SystemExit(__doc__)
    Path(sys.argv[2]).mkdir(parents=True, exist_ok=True)
    train(Path(sys.argv[1]), Path(sys.argv[2]))
