"""`odessa train`."""

from argparse import Namespace

from odessa_torch.cli.terminal import say
from odessa_torch.common import locations, ranks
from odessa_torch.common.progress import log
from odessa_torch.config import choose_recipe
from odessa_torch.training.pipeline import train_and_save

_FLAGS = "data out base wake polite lexicon lm ignore sounds language second_pass"


def run(arguments: Namespace) -> int:
    recipe = choose_recipe(arguments.config, arguments.sentences)
    recipe = recipe.overridden(**{flag: getattr(arguments, flag) for flag in _FLAGS.split()})
    with ranks.joined(arguments.device) as device:
        path = train_and_save(recipe, str(device))
        if ranks.is_first():
            say(f"Saved {path}")
            if (pinned := locations.pinned_model()) and pinned.resolve() != path.resolve():
                log.info(
                    "`listen` keeps using %s. To change that: odessa use %s", pinned.stem, path
                )
    return 0
