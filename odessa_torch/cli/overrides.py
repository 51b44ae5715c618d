"""Opening a model with the search settings and words that the command line gives."""

from argparse import Namespace
from dataclasses import replace

from odessa_torch.checkpoint import open_model
from odessa_torch.common.progress import log
from odessa_torch.language.arpa import read_arpa
from odessa_torch.language.lexicon import missing_words
from odessa_torch.model import Model

_SETTINGS = ("beam", "insertion_penalty", "language_scale", "acoustic_scale")


def open_for_search(arguments: Namespace) -> Model:
    model = open_model(arguments.model, arguments.device)
    given = {name: value for name in _SETTINGS if (value := getattr(arguments, name)) is not None}
    model = replace(model, decoding=replace(model.decoding, **given))
    if arguments.lm:
        ngrams = read_arpa(arguments.lm)
        model = replace(model.with_words(ngrams.words, arguments.lexicon), language_model=ngrams)
        if missing := set(ngrams.words) - model.lexicon.keys():
            log.warning("%s: %s", arguments.lm, missing_words(missing))
    return model
