"""How sure Whisper is of the words that fill a wildcard.

The decision judges whether a sentence was said. But a wildcard takes any words, so "add aspen to
the list" fits well where "aspirin" was said. Only Whisper can tell that it hesitated over them.
"""

import re
from math import exp, log

from odessa_torch.language.sentences import Reading
from odessa_torch.recognition.evidence import Evidence
from odessa_torch.recognition.hearing import Hearing

WILDCARD_LEAD = "wildcard lead"
"""The name of the evidence that is the log odds of a wildcard's words against any others."""

_UNDERSTATED = 1.0  # log odds: Whisper is right about a word more often than it believes.
_CLOSING = 2  # the full stop and the end, which follow every text that is scored


def wildcard_evidence(hearing: Hearing, text: str, reading: Reading | None) -> Evidence:
    """The evidence for a text's wildcards. Its log odds are at least 0, so a doubt only asks.

    A timer's delayed command gets none, since it must itself match a sentence.
    """
    if not (reading and reading.has_wildcard) or reading.delayed:
        return {}
    total = 0.0
    for words in reading.wildcards:
        found = re.search(rf"\b{re.escape(words)}\b", text)
        start, end = found.span() if found else (0, len(text))  # as in a script without spaces
        total += _beginning(hearing, text[:end]) - _beginning(hearing, text[:start].strip())
    right = min(max(exp(total), 1e-6), 1 - 1e-6)
    return {WILDCARD_LEAD: max(log(right / (1 - right)) + _UNDERSTATED, 0.0)}


def _beginning(hearing: Hearing, text: str) -> float:
    """The log probability that the transcript begins with this text."""
    if not text:
        return 0.0
    return float(hearing.scores([text])[text].log_probabilities[:-_CLOSING].sum())
