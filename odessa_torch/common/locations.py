"""Where recipes, shipped models and the user's own files are kept."""

import os
from pathlib import Path

import platformdirs

MODEL_SUFFIX = ".safetensors"

_PACKAGE = Path(__file__).resolve().parent.parent
_INSTALLED = (_PACKAGE / "configs").is_dir()

RECIPES = (_PACKAGE if _INSTALLED else _PACKAGE.parent) / "configs"
SHIPPED = _PACKAGE / "shipped"
STARTER = SHIPPED / f"starter{MODEL_SUFFIX}"


def home() -> Path:
    """The user's folder: $ODESSA_HOME, else a checkout's checkpoints/, else the system's own."""
    if chosen := os.environ.get("ODESSA_HOME"):
        return Path(chosen).expanduser()
    if _INSTALLED:
        return platformdirs.user_data_path("odessa", appauthor=False)
    return _PACKAGE.parent / "checkpoints"


def own_model() -> Path | None:
    """The model that the user trained last, if any."""
    models = [path for path in home().glob(f"[!.]*{MODEL_SUFFIX}") if path.is_file()]
    return max(models, key=lambda path: path.stat().st_mtime, default=None)
