"""`odessa train`."""

from argparse import Namespace

from odessa_torch.cli.terminal import say
from odessa_torch.config import load_recipe
from odessa_torch.training.pipeline import train_and_save


def run(arguments: Namespace) -> int:
    flags = ("data", "out", "wake", "lexicon", "lm", "ignore")
    recipe = load_recipe(arguments.config).overridden(**{f: getattr(arguments, f) for f in flags})
    say(f"Saved {train_and_save(recipe, arguments.device)}")
    return 0
