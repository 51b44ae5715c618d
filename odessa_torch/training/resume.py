"""Keeping a run's progress, so that the same command picks it up after a kill."""

import glob
import hashlib
import shutil
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

from odessa_torch.checkpoint import load_model, save_model
from odessa_torch.common import ranks
from odessa_torch.common.errors import OdessaError
from odessa_torch.common.progress import log
from odessa_torch.common.version import __version__
from odessa_torch.config import Recipe
from odessa_torch.corpus.reading import read_corpus
from odessa_torch.model import Model


@dataclass(frozen=True)
class Progress:
    """The unfinished model, in a hidden file beside the output.

    The file's name holds a digest of the recipe and of the files that it reads, so progress is
    never carried into a different run. The files' dates play no part, since a machine that takes
    over a run often has fresh copies.
    """

    out: Path
    digest: str

    @staticmethod
    def of(recipe: Recipe, out: Path) -> "Progress":
        digest = hashlib.sha256(ascii((__version__, replace(recipe, out=None))).encode())
        utterances = read_corpus(recipe.data, recipe.phrases) if recipe.data else []
        files = [(item.path, item.text) for item in utterances]
        others = recipe.language.lexicon, recipe.language.lm, recipe.base
        files += [(path, "") for path in others if path]
        own = [(str(path), _checksum(path)) for path, _ in files[ranks.own_share()]]
        digest.update(ascii((files, sorted(ranks.concatenate(own)))).encode())
        return Progress(out, digest.hexdigest()[:16])

    @property
    def path(self) -> Path:
        return self.out.with_name(f".{self.out.name}.{self.digest}.resume")

    @property
    def workspace(self) -> Path:
        """A folder for what a network's training keeps besides the model."""
        return self.path.with_suffix(".work")

    def restored(self) -> Model | None:
        """Rank 0's progress, if it has any."""
        found = []
        if ranks.is_first() and self.path.exists():
            with suppress(OdessaError):  # A damaged file only means starting over.
                found.append(load_model(self.path))
        for model in ranks.concatenate(found):
            log.info(
                "Resuming after %d iterations, in: %s", len(model.history), model.history[-1].stage
            )
            return model
        if any(kept != self for kept in _kept_for(self.out)):
            log.info("The recipe or the data differs from the stopped run's, so this starts over.")
        return None

    def save(self, model: Model) -> None:
        if ranks.is_first():
            save_model(model, self.path)


def discard_progress(out: Path) -> None:
    for kept in _kept_for(out):
        kept.path.unlink(missing_ok=True)
        shutil.rmtree(kept.workspace, ignore_errors=True)


def _kept_for(out: Path) -> list[Progress]:
    paths = out.parent.glob(f".{glob.escape(out.name)}.{'?' * 16}.resume")
    return [Progress(out, path.stem[-16:]) for path in paths]


def _checksum(path: Path) -> str:
    """Empty for what cannot be read, which training reports, and for a pipe, which reads once."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""
