"""The running `listen` or `serve`, as the page sees it and corrects it."""

import threading
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from odessa_torch.assistant.correcting import mark_said, mark_wrong
from odessa_torch.assistant.history import find_kept
from odessa_torch.assistant.journal import Entry, Journal
from odessa_torch.common.errors import OdessaError
from odessa_torch.recognition.judge import Judge

if TYPE_CHECKING:
    from odessa_torch.home_assistant.home import Home
    from odessa_torch.home_assistant.link import Link
    from odessa_torch.home_assistant.names import NameProblem


class Listener:
    """`judge` gives the one that is in use now, and `model` is the file of its model.

    `use_offsets` is called with the thresholds' new offsets after each correction.
    """

    def __init__(
        self,
        journal: Journal,
        model: Path,
        judge: Callable[[], Judge],
        use_offsets: Callable[[Mapping[str, float]], None],
        link: "Link | None" = None,
    ) -> None:
        self.journal, self.judge, self.link = journal, judge, link
        self._model, self._use_offsets = model, use_offsets
        self._correcting, self._checking = threading.Lock(), threading.Lock()
        self._checked: tuple[Home, list[NameProblem]] | None = None

    def correct(self, entry: Entry, said: str | None) -> None:
        """Learn that the entry's recording is the command `said`, or with None that it is none.

        What came of that, also a failure, is the entry's `remark`.
        """
        with self._correcting:
            try:
                if entry.kept is None:
                    raise OdessaError("its recording was not kept.")
                kept, judge = find_kept(entry.kept.id), self.judge()
                if said is None:
                    done = mark_wrong(kept, judge, self._model)
                else:
                    done = mark_said(kept, said, judge, self._model)
            except (OdessaError, OSError) as error:
                entry.remark = f"Not corrected: {error}"
                return
            if self.link:
                self.link.use_offsets(done.judge.offsets)
            self._use_offsets(done.judge.offsets)
            verb = "was" if done.correction.was_said else "was not"
            entry.kept, entry.remark = None, f'Learned that this {verb} "{done.correction.text}".'

    def name_problems(self) -> "list[NameProblem]":
        """Those of the linked home. Finding them takes seconds, so each home is checked once."""
        if self.link is None:
            return []
        with self._checking:
            if self._checked is None or self._checked[0] is not self.link.home:
                self._checked = self.link.home, self.link.name_problems()
            return self._checked[1]
