"""`odessa train`."""

from argparse import Namespace
from dataclasses import replace

from odessa_torch.cli.terminal import say
from odessa_torch.config import load_recipe
from odessa_torch.training.pipeline import train_and_save


def run(arguments: Namespace) -> int:
    flags = {name: getattr(arguments, name) for name in ("data", "out", "wake")}
    recipe = load_recipe(arguments.config)
    recipe = replace(
        recipe,
        rejection=replace(recipe.rejection, ignore=(*recipe.rejection.ignore, *arguments.ignore)),
        **{name: value for name, value in flags.items() if value is not None},
    )
    say(f"Saved {train_and_save(recipe, arguments.device)}")
    return 0
