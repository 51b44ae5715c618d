"""How sure Whisper is of the words that fill a wildcard.

The decision judges whether a sentence was said. But a wildcard takes any words, so "add aspen to
the list" fits well where "aspirin" was said. Only Whisper can tell that it hesitated over them.
"""

from math import exp, log

from odessa_torch.language.sentences import Reading
from odessa_torch.recognition.evidence import Evidence
from odessa_torch.recognition.hearing import Hearing

WILDCARD_LEAD = "wildcard lead"
"""The name of the evidence that is the log odds of a wildcard's words against any others."""

_UNDERSTATED = 1.0  # log odds: Whisper is right about a word more often than it believes.
_CLOSING = 2  # the full stop and the end, which follow every text that is scored


def wildcard_evidence(hearing: Hearing, text: str, reading: Reading | None) -> Evidence:
    """For a text and its parse. The odds are at least even, so a doubt leads to a question.

    A command that a timer puts off is no free text, since it must be a sentence itself.
    """
    if not (reading and reading.has_wildcard) or reading.delayed:
        return {}
    total = 0.0
    for words in reading.wildcards:
        before, found, _ = text.partition(words)
        total += _beginning(hearing, before + found) - _beginning(hearing, before.strip())
    right = min(max(exp(total), 1e-6), 1 - 1e-6)
    return {WILDCARD_LEAD: max(log(right / (1 - right)) + _UNDERSTATED, 0.0)}


def _beginning(hearing: Hearing, text: str) -> float:
    """The log probability that the transcript begins with this text."""
    if not text:
        return 0.0
    return float(hearing.scores([text])[text].log_probabilities[:-_CLOSING].sum())
