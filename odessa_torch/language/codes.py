"""Codes of languages, such as "de" and "pt-BR"."""

import re
from collections.abc import Collection

ENGLISH = "en"


def family(code: str) -> str:
    """The code without its region or script."""
    return re.split("[-_]", code.strip().lower())[0]


def is_english(code: str) -> bool:
    return family(code) == ENGLISH


def closest(code: str, known: Collection[str]) -> str | None:
    """The same code, else its family's, else that of another region of the same language."""
    wanted = code.strip().lower().replace("_", "-")
    related = sorted(other for other in known if family(other) == family(code))
    return next((other for other in related if other.lower() == wanted), next(iter(related), None))
