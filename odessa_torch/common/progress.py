"""Progress bars and the package's log. Both go to standard error."""

import logging
from collections.abc import Iterable
from typing import TypeVar

from tqdm import tqdm

T = TypeVar("T")

log = logging.getLogger("odessa")
iterations = log.getChild("iterations")
"""Where training reports its likelihoods."""


def progress(items: Iterable[T], label: str, unit: str, total: int | None = None) -> Iterable[T]:
    """Show a bar on a terminal, once the work has taken long enough to need one."""
    if not log.isEnabledFor(logging.INFO):
        return items
    return tqdm(items, desc=label, unit=unit, total=total, leave=False, delay=0.3, disable=None)
