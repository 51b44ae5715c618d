"""`odessa train`."""

from argparse import Namespace
from dataclasses import replace

from odessa_torch.checkpoint import save_model
from odessa_torch.cli.terminal import say
from odessa_torch.common.devices import choose_device
from odessa_torch.common.files import check_writable
from odessa_torch.config import load_recipe
from odessa_torch.training.pipeline import train_model


def run(arguments: Namespace) -> int:
    flags = {name: getattr(arguments, name) for name in ("data", "out", "wake")}
    recipe = load_recipe(arguments.config)
    recipe = replace(recipe, **{name: value for name, value in flags.items() if value is not None})
    assert recipe.out is not None
    check_writable(recipe.out)
    save_model(train_model(recipe, choose_device(arguments.device)), recipe.out)
    say(f"Saved {recipe.out}")
    return 0
