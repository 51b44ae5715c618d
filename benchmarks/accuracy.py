"""Closed-set accuracy of the built-in recipes.

python -m benchmarks.accuracy [phrases] [digits]
"""

import sys
from collections.abc import Iterable

from benchmarks.common import PHRASE_SETS, corpus, first_takes, row, share, table, train, wanted
from odessa_torch.corpus.utterance import Utterance
from odessa_torch.evaluation.evaluate import evaluate
from odessa_torch.model import Model


def accuracy(trials: Iterable[tuple[Model, list[Utterance]]]) -> str:
    """Pooled over models and their test sets. A file that cannot be scored counts as wrong."""
    right = total = 0
    for model, test in trials:
        right += sum(outcome.is_right for outcome in evaluate(model, test, closed=True).outcomes)
        total += len(test)
    return share(right, total)


def on_phrases(recipe: str, takes: int) -> str:
    models = {
        name: train(recipe, first_takes(corpus(f"phrases/{name}"), takes))
        for name in set(PHRASE_SETS.values())
    }
    return accuracy((models[own], corpus(f"phrases/{test}")) for test, own in PHRASE_SETS.items())


def phrases() -> None:
    for recipe, takes in (("odessa", 10), ("textbook", 10)):
        row(f"`{recipe}.toml`", f"`phrases/`, {takes} takes a phrase", on_phrases(recipe, takes))


def digits() -> None:
    for recipe in ("words",):
        model = train(recipe, corpus("fsdd/train"))
        row(f"`{recipe}.toml`", "FSDD, official split", accuracy([(model, corpus("fsdd/test"))]))


if __name__ == "__main__":
    parts = {"phrases": phrases, "digits": digits}
    table("Recipe", "Data", "Right")
    for part in wanted(list(parts), sys.argv[1:]):
        parts[part]()
