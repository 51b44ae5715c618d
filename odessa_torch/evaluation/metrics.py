"""Counting errors: of whole utterances, and of words."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple


class WordErrors(NamedTuple):
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0


def word_errors(reference: Sequence[str], hypothesis: Sequence[str]) -> WordErrors:
    """The fewest edits that turn `reference` into `hypothesis` (Levenshtein)."""
    if reference == hypothesis:
        return WordErrors()
    row = [(count, 0, 0, count) for count in range(len(hypothesis) + 1)]  # total first
    for said in reference:
        above, row = row, [(row[0][0] + 1, 0, row[0][2] + 1, 0)]
        for heard, diagonal, up in zip(hypothesis, above, above[1:], strict=False):
            wrong, left = int(said != heard), row[-1]
            row.append(
                min(
                    (diagonal[0] + wrong, diagonal[1] + wrong, diagonal[2], diagonal[3]),
                    (up[0] + 1, up[1], up[2] + 1, up[3]),
                    (left[0] + 1, left[1], left[2], left[3] + 1),
                )
            )
    return WordErrors(*row[-1][1:])


@dataclass(frozen=True)
class Outcome:
    """One file's label and what was heard. None stands for no phrase."""

    path: Path
    label: str
    expected: str | None  # None if the label is outside the vocabulary, so should be rejected
    heard: str | None
    score: float | None = None

    @property
    def is_right(self) -> bool:
        return self.expected == self.heard

    @property
    def errors(self) -> WordErrors:
        return word_errors((self.expected or "").split(), (self.heard or "").split())


@dataclass(frozen=True)
class Evaluation:
    outcomes: list[Outcome]
    skipped: list[tuple[Path, str]]

    @property
    def wrong(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if not outcome.is_right]

    @property
    def confusions(self) -> Counter[tuple[str | None, str | None]]:
        """How often each (expected, heard) pair occurred."""
        return Counter((outcome.expected, outcome.heard) for outcome in self.outcomes)

    def summary(self) -> dict[str, Any]:
        """What `evaluate --json` prints. Rates are fractions."""
        wrong = self.wrong
        errors = WordErrors(*map(sum, zip(*(outcome.errors for outcome in wrong), strict=True)))
        words = sum(len((outcome.expected or "").split()) for outcome in self.outcomes)
        return {
            "utterances": len(self.outcomes),
            "accuracy": 1 - len(wrong) / len(self.outcomes),
            "wer": sum(errors) / max(words, 1),
            "words": words,
            **errors._asdict(),
            "rejected": sum(outcome.heard is None for outcome in self.outcomes),
            "confusions": [
                {"expected": expected, "heard": heard, "count": count}
                for (expected, heard), count in self.confusions.most_common()
                if expected != heard
            ],
            "errors": [
                {"path": str(item.path), "expected": item.expected, "heard": item.heard}
                for item in wrong
            ],
            "skipped": [{"path": str(path), "error": error} for path, error in self.skipped],
        }
