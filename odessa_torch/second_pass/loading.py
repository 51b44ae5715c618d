"""Finding the second pass's model, downloading it once, and loading it when it is needed."""

import threading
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
from odessa_torch.second_pass.whisper import Whisper

ADAPTER = SHIPPED / "adapter.safetensors"

_WEIGHTS = "model.safetensors"
_SETTINGS = ("config.json", "generation_config.json", "tokenizer.json", "tokenizer_config.json")
_ADAPTED = 89.3044
"""The sum of the encoder's first weights in the model that the adapter was trained for."""
_LIBRARIES = 250e6  # bytes of memory


class SecondPass:
    """The model of that name. If it is only `optional`, a failure is a warning and not an error."""

    def __init__(self, name: str, device: torch.device, optional: bool = False) -> None:
        self.name, self._device, self._optional = name, device, optional
        self._lock, self._waits = threading.Lock(), True
        self._whisper: Whisper | None = None
        self._folder: Path | None = None
        try:
            self._folder = _found(name)
        except OdessaError as error:
            self._fail(error)
        if not optional:
            self.whisper()

    def preload(self, waits: bool = True) -> None:
        """Load in the background. Unless it `waits`, there is no second pass in the meantime."""
        self._waits = waits
        # Not a daemon: ending one while it is inside torch aborts the process.
        threading.Thread(target=self._load).start()

    @property
    def is_there(self) -> bool:
        """False once it is known that it cannot be had."""
        return bool(self._folder or self._whisper)

    def whisper(self, waits: bool = False) -> Whisper | None:
        if waits or self._waits:
            self._load()
        return self._whisper

    def _load(self) -> None:
        with self._lock:
            try:
                if self._folder:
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


def _found(name: str) -> Path:
    """A folder of that name, else the hub's model. A copy that is already here needs no network."""
    if (folder := Path(name).expanduser()).is_dir():
        return folder
    import huggingface_hub as hub
    from huggingface_hub import constants, utils

    repository = name if "/" in name else f"openai/{name}"
    try:
        cached = hub.scan_cache_dir().repos if Path(constants.HF_HUB_CACHE).is_dir() else ()
        copies = (x for repo in cached if repo.repo_id == repository for x in repo.revisions)
        if whole := [x for x in copies if {f.file_name for f in x.files} >= {_WEIGHTS, *_SETTINGS}]:
            return max(whole, key=lambda copy: copy.last_modified).snapshot_path
        # Unlike a download, this does not retry for half a minute where there is no network.
        size = hub.get_hf_file_metadata(hub.hf_hub_url(repository, _WEIGHTS)).size or 0
        log.info("Downloading %s (%d MB) for the second pass, once.", repository, size / 1e6)
        with utils.disable_progress_bars():
            for file in _SETTINGS:
                hub.hf_hub_download(repository, file)
        return Path(hub.hf_hub_download(repository, _WEIGHTS)).parent
    except Exception as error:  # The client's come from several libraries.
        raise OdessaError(
            f"is not a folder, and could not be downloaded ({_cause(error)}). "
            "Check its name and the network."
        ) from None


@cache
def load_whisper(folder: Path, device: torch.device) -> Whisper:
    needed = _LIBRARIES + sum(file.stat().st_size for file in folder.glob("model*.safetensors"))
    if needed > (free := psutil.virtual_memory().available):
        raise OdessaError(f"needs {needed / 1e6:.0f} MB of memory, and {free / 1e6:.0f} are free.")
    try:
        return _load(folder, device)
    except Exception as error:  # So do those of a damaged file, or of too little memory.
        raise OdessaError(
            f"could not be loaded ({_cause(error)}). Check that {folder} holds a Whisper model."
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
    encoder, adapter = model.get_encoder(), None
    if abs(float(encoder.conv1.weight.detach().sum()) - _ADAPTED) < 1e-3:
        with torch.device("meta"):
            adapter = Adapter(encoder)
        weights = {name: x.float() for name, x in safetensors.torch.load_file(ADAPTER).items()}
        adapter.load_state_dict(weights, assign=True)
        adapter.merge(encoder)
    tokenizer = transformers.AutoTokenizer.from_pretrained(folder)
    extractor = transformers.WhisperFeatureExtractor(model.config.num_mel_bins)
    return Whisper(model.to(device), tokenizer, extractor, adapter and adapter.to(device))


def _cause(error: Exception) -> str:
    return str(error).strip().partition("\n")[0].split(". ")[0].rstrip(".") or type(error).__name__
