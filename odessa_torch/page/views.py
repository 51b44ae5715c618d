"""The page's HTML. The templates escape every value, so names and transcripts stay text."""

from typing import NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined

from odessa_torch.assistant.journal import Entry
from odessa_torch.page.listener import Listener
from odessa_torch.page.rehearsal import rehearse
from odessa_torch.recognition.ranking import UNLIKE

_OUTCOMES = {"command": "done", "question": "asked", "wake": "woke", "answer": "passed on"}
_TEMPLATES = Environment(
    loader=PackageLoader(__package__),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


class Row(NamedTuple):
    """An entry of the journal, in the page's words."""

    entry: Entry
    outcome: str
    sentence: str | None
    reason: str | None
    has_audio: bool

    @property
    def state(self) -> int:
        """Changes whenever the row would look different."""
        return hash((self.entry.number, self.outcome, self.entry.remark, self.has_audio))


def state_of(listener: Listener) -> str:
    """Changes whenever the page would look different."""
    link = listener.link
    home = link and (link.status.state, link.status.detail, id(link.home), link.area)
    return str(hash((home, *(row.state for row in _rows(listener)))))


def page(listener: Listener, typed: str, is_app: bool) -> str:
    """`typed` is a sentence to try, or empty."""
    state, judge = state_of(listener), listener.judge()
    return _TEMPLATES.get_template("page.html").render(
        state=state,
        rows=_rows(listener),
        keeps=listener.journal.history.is_on,
        is_app=is_app,
        typed=typed,
        rehearsal=rehearse(typed, judge) if typed.strip() else None,
        judge=judge,
        link=listener.link,
        problems=listener.name_problems(),
    )


def _rows(listener: Listener) -> list[Row]:
    return [_row(entry) for entry in listener.journal.entries()]


def _row(entry: Entry) -> Row:
    event, kept = entry.event, entry.kept
    sentence = event.question.written if event.question else event.written or event.text
    reason = event.reason and event.reason.replace(UNLIKE, "it did not sound enough like that")
    return Row(
        entry,
        _OUTCOMES.get(event.event, event.event),
        sentence or event.nearest,
        reason and f"{reason[0].upper()}{reason[1:].rstrip('.')}.",
        bool(kept and kept.audio.exists()),
    )
