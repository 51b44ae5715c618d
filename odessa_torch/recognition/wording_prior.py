"""A language model prior over the wordings of Home Assistant's built-in English sentences.

The templates also allow much that nobody says, such as "our kitchen lights on", and that can fit
the sound of "are the kitchen lights on". So each path gets a weight from a trigram model of natural
wordings, in which a class such as "{area}" stands for each name and number.
scripts/make_wording_prior.py estimates the model.
"""

from functools import cache
from math import log
from typing import NamedTuple

from odessa_torch.common.locations import SHIPPED
from odessa_torch.language.arpa import read_arpa
from odessa_torch.language.codes import is_english
from odessa_torch.language.ngram import BEGIN, END, UNKNOWN, NGrams
from odessa_torch.language.sentences import Reading

WORDING = "wording"
"""The name under which the prior appears in a hypothesis's evidence."""
MODEL_FILE = SHIPPED / "wordings-en.arpa.gz"


class Prior(NamedTuple):
    """The log probability (base e) of a whole wording, and that of its least likely word."""

    total: float
    worst_word: float


def wording_prior(reading: Reading | None, language: str) -> Prior | None:
    """The prior of a parsed sentence, or None unless it is a built-in English one.

    The user's own sentences are taken to be natural as they are written.
    """
    if not (reading and reading.is_built_in and is_english(language)):
        return None
    ngrams = _ngrams()
    words = [word if (word,) in ngrams.log_probabilities else UNKNOWN for word in reading.pattern]
    history = (BEGIN, *words)
    scores = [log(10) * ngrams.score(history[: n + 1], x) for n, x in enumerate([*words, END])]
    return Prior(sum(scores), min(scores))


@cache
def _ngrams() -> NGrams:
    return read_arpa(MODEL_FILE)
