"""Loading Whisper for the second pass, when it is first needed or in the background."""

import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import psutil
import safetensors.torch
import torch

from odessa_torch.common.errors import OdessaError
from odessa_torch.common.locations import SHIPPED
from odessa_torch.common.progress import log
from odessa_torch.second_pass.adapter import Adapter
from odessa_torch.second_pass.download import brief_cause, find_whisper, repair_whisper
from odessa_torch.second_pass.whisper import Whisper

ADAPTER = SHIPPED / "adapter.safetensors"

_BASE_FINGERPRINT = 89.3044
"""The sum of the first convolution's weights in whisper-base, which the adapter was trained for."""
_LARGEST_WEIGHT = 1e5  # Whisper was trained in float16, which ends at 65,504.
_LIBRARIES = 250e6  # bytes of memory that transformers takes


class SecondPass:
    """A Whisper model that loads on first use. `name` is a folder, or a name on the hub.

    If it is `optional`, a failure to get it is a warning, and `whisper` then returns None.
    Otherwise it loads at once, and a failure is an error.
    """

    def __init__(self, name: str, device: torch.device, optional: bool = False) -> None:
        self.name, self._device, self._optional = name, device, optional
        self._lock, self._waits = threading.Lock(), True
        self._whisper: Whisper | None = None
        self._folder: Path | None = None
        try:
            self._folder = find_whisper(name)
        except OdessaError as error:
            self._fail(error)
        if not optional:
            self.whisper()

    def preload(self, waits: bool = True, then: Callable[[], None] = lambda: None) -> None:
        """Load in the background, and `then` do that on the same thread.

        Meanwhile `whisper` blocks if `waits`, or else gives None.
        """

        def work() -> None:
            self._load()
            then()

        self._waits = waits
        # Not a daemon: ending one while it is inside torch aborts the process.
        threading.Thread(target=work).start()

    @property
    def is_there(self) -> bool:
        """False once finding or loading the model has failed."""
        return bool(self._folder or self._whisper)

    def whisper(self, waits: bool = False) -> Whisper | None:
        if waits or self._waits:
            self._load()
        return self._whisper

    def _load(self) -> None:
        with self._lock:
            try:
                if self._folder:
                    repair_whisper(self.name, self._folder)
                    self._whisper = load_whisper(self._folder, self._device)
            except OdessaError as error:
                self._fail(error)
            finally:
                self._folder = None

    def _fail(self, error: OdessaError) -> None:
        problem = f"the second pass {self.name} {error}"
        if not self._optional:
            raise OdessaError(problem) from None
        if threading.main_thread().is_alive():  # Python's exit also makes a load fail.
            log.warning("%s Going on without it, as with --second-pass none.", problem)


@cache
def load_whisper(folder: Path, device: torch.device) -> Whisper:
    needed = _LIBRARIES + sum(file.stat().st_size for file in folder.glob("model*.safetensors"))
    if needed > (free := psutil.virtual_memory().available):
        raise OdessaError(f"needs {needed / 1e6:.0f} MB of memory, and {free / 1e6:.0f} are free.")
    try:
        return _load(folder, device)
    except Exception as error:  # A damaged file, or too little memory, can raise anything.
        raise OdessaError(
            f"could not be loaded ({brief_cause(error)}). "
            f"Check that {folder} holds a whole Whisper model."
        ) from None


def _load(folder: Path, device: torch.device) -> Whisper:
    import transformers

    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    kind: Any = transformers.WhisperForConditionalGeneration
    model, report = kind.from_pretrained(
        folder, dtype=torch.float32, use_safetensors=True, output_loading_info=True
    )
    if report["missing_keys"]:
        raise ValueError(f"it has no {min(report['missing_keys'])}")
    _check_weights(model)
    encoder, adapter = model.get_encoder(), None
    if abs(float(encoder.conv1.weight.detach().sum()) - _BASE_FINGERPRINT) < 1e-3:
        with torch.device("meta"):
            adapter = Adapter(encoder)
        weights = {name: x.float() for name, x in safetensors.torch.load_file(ADAPTER).items()}
        adapter.load_state_dict(weights, assign=True)
        adapter.merge(encoder)
    tokenizer = transformers.AutoTokenizer.from_pretrained(folder)
    extractor = transformers.WhisperFeatureExtractor(model.config.num_mel_bins)
    return Whisper(model.to(device), tokenizer, extractor, adapter and adapter.to(device))


def _check_weights(model: torch.nn.Module) -> None:
    """Find the usual damage in a model that has no checksum: runs of zeros, and random bytes."""
    for name, weights in model.named_parameters():
        low, high = weights.detach().aminmax(dim=-1)
        peaks = torch.maximum(-low, high)
        zero_rows = int((peaks == 0).sum()) if weights.ndim == 2 else 0
        if not peaks.max() < _LARGEST_WEIGHT or zero_rows > 1:  # A padding token's may be zero.
            raise ValueError(f"its {name} is damaged")
