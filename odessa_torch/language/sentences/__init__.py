"""Sentences with slots: Home Assistant's templates, compiled to a word automaton."""

from collections.abc import Sequence
from pathlib import Path

from odessa_torch.language.sentences.automaton import (
    START,
    Meaning,
    Place,
    Reading,
    Sentences,
    minimal_grammar,
)
from odessa_torch.language.sentences.home import Vocabulary
from odessa_torch.language.sentences.tokens import is_wildcard

__all__ = [
    "START",
    "Meaning",
    "Place",
    "Reading",
    "Sentences",
    "Vocabulary",
    "is_wildcard",
    "minimal_grammar",
    "read_sentences",
]


def read_sentences(
    paths: Sequence[Path],
    language: str | None = None,
    home: Vocabulary | None = None,
    earlier: Sentences | None = None,
) -> Sentences:
    """Compile custom-sentences YAML files, and the ones in folders, as one set of sentences.

    The path "home-assistant", or a `home`, adds Home Assistant's own. Files in another `language`
    are left out. `earlier` sentences are kept, and yield to the new ones.
    """
    # Imported here so that stored sentences load without hassil and PyYAML.
    from odessa_torch.language.sentences.reading import compile_sources
    from odessa_torch.language.sentences.sources import read_sources

    return compile_sources(read_sources(paths, language, home), earlier)
