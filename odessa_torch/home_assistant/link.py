"""A recogniser for a home: built from its names, and rebuilt when they change."""

import logging
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from odessa_torch.assistant.loose_matching import LooseMatcher
from odessa_torch.common.errors import suggest
from odessa_torch.common.progress import log
from odessa_torch.home_assistant.client import Access, Status
from odessa_torch.home_assistant.following import Follower, first_home
from odessa_torch.home_assistant.home import Home
from odessa_torch.home_assistant.names import NameProblem, name_problems
from odessa_torch.language.codes import family
from odessa_torch.language.sentences import Reading, Vocabulary, read_sentences
from odessa_torch.recognition.judge import Judge
from odessa_torch.recognition.search import PhraseSearch
from odessa_torch.second_pass.choice import check_second_pass
from odessa_torch.training.calibration import corrections
from odessa_torch.training.typed import with_sentences

_TURN = 1e-4  # seconds
_SOME_ROOM = "\0"  # the name of no real one


@dataclass(frozen=True)
class Additions:
    """What the user gives besides the home."""

    files: Sequence[Path] = ()
    lexicon: Path | None = None
    language: str | None = None  # in place of the home's
    excluded_domains: frozenset[str] = frozenset()


class Link:
    """`judge` is `plain` with the sentences of `home`. Both are replaced as the home changes.

    A link that `is_satellite` speaks from the judge's area, and needs no answers to automations.
    """

    def __init__(
        self, access: Access, plain: Judge, additions: Additions, is_satellite: bool = False
    ) -> None:
        self.access, self.plain, self.additions = access, plain, additions
        self._is_satellite = is_satellite
        self._built: tuple[str, Vocabulary] | None = None
        self._warned: set[str] = set()
        self.home, self.judge = first_home(access), plain
        self._room = self.home.area_named(plain.area) if plain.area else None
        domains = {entity.domain for entity in self.home.entities}
        for domain in sorted(additions.excluded_domains - domains):
            log.warning(
                "no exposed entity is in the domain %r. %s", domain, suggest(domain, domains)
            )
        self._use(self.home)
        self._log_size()

    @property
    def status(self) -> Status:
        """Whether Home Assistant is connected, is down or has refused the token."""
        return self.access.status

    @property
    def language(self) -> str:
        return self.additions.language or self.home.language

    @property
    def area(self) -> str | None:
        """The present name of the `--area` room, if commands can be placed in it."""
        return self.judge.area

    def name_problems(self) -> list[NameProblem]:
        """The names that are left out, guessed or cannot be told apart. It may take seconds."""
        return name_problems(
            self.home, self.judge.search.model, self.plain.search.model, self.additions.lexicon
        )

    def use_offsets(self, offsets: Mapping[str, float]) -> None:
        """Give the thresholds these offsets, now and after the home has changed."""
        self.plain = replace(self.plain, offsets=offsets)
        self.judge = replace(self.judge, offsets=offsets)

    def following(self, on_change: Callable[[], None]) -> Follower:
        def changed(home: Home) -> None:
            with _taking_short_turns():
                if is_rebuilt := self._use(home):
                    self.judge.prepare()
            on_change()
            if is_rebuilt:
                self._log_size()

        return Follower(self.access, self.home, changed)

    def _use(self, home: Home) -> bool:
        """Returns whether the sentences had to be compiled again."""
        self.home = home
        self.matcher = LooseMatcher(self.language, home.gazetteer())
        vocabulary = home.vocabulary(self.additions.excluded_domains)
        if self._is_satellite:
            vocabulary = replace(vocabulary, answers=[])
        with self._each_warning_once():
            if (area := self._find_room()) != self.judge.area:
                self.judge = replace(self.judge, area=area)
            if (self.language, vocabulary) == self._built:
                return False
            search = self._search(vocabulary)
            judge = replace(self.plain, search=search, area=area)
            self.judge = corrections.corrected(judge, corrections.stored(search))
        self._built = self.language, vocabulary
        return True

    def _log_size(self) -> None:
        home = self.home
        names = sum(len(entity.names) for entity in home.entities)
        log.info(
            "The home has %d names of entities, %d areas, %d floors and %d sentence triggers.",
            *(names, len(home.areas), len(home.floors), len(home.triggers)),
        )

    def _search(self, vocabulary: Vocabulary) -> PhraseSearch:
        model, language = self.plain.search.model, self.language
        if not vocabulary.lists["name"]:
            log.warning(
                "no entity is exposed, so none can be controlled. In Home Assistant, open "
                "Settings, then Voice assistants, then Expose, and add some for Assist."
            )
        if (own := model.all_sentences) and family(own.language) != family(language):
            log.warning("the model's sentences are left out, as they are not in %s.", language)
            own = None
        sentences = read_sentences(self.additions.files, language, vocabulary, own)
        search = _HomeSearch(with_sentences(model, sentences, self.additions.lexicon))
        check_second_pass(search.model, self.plain.second_pass)
        return search

    def _find_room(self) -> str | None:
        """The room is followed by its id, so it may be renamed."""
        if (last := self._room) is None:
            return None
        same = (x for x in self.home.areas if (x.id == last.id if last.id else x.name == last.name))
        room = next(same, None) or next((x for x in self.home.areas if x.name == last.name), None)
        if room is None:
            log.warning(
                "the area %r has been deleted, so commands for this room are rejected. "
                "Start Odessa with another --area.",
                last.name,
            )
            return None
        if room.name != last.name:
            log.warning("the area %r is now called %r. Odessa stays in it.", last.name, room.name)
        self._room = room
        if self._is_satellite and not self.home.marker_of(room.name):
            log.warning(
                "the area %r holds no device or entity but phones and satellites, so commands for "
                "this room are rejected. Put a light or any other device in it.",
                room.name,
            )
            return None
        return room.name

    @contextmanager
    def _each_warning_once(self) -> Iterator[None]:
        def is_new(record: logging.LogRecord) -> bool:
            message = record.getMessage()
            is_repeat = record.levelno == logging.WARNING and message in self._warned
            self._warned.add(message)
            return not is_repeat

        log.addFilter(is_new)
        try:
            yield
        finally:
            log.removeFilter(is_new)


def speech_of(result: Mapping[str, Any]) -> str | None:
    """The words of the reply in a conversation's result."""
    speech: str = result["response"]["speech"].get("plain", {}).get("speech") or ""
    return speech.strip() or None


class _HomeSearch(PhraseSearch):
    """In a home, a sentence about the speaker's room never falls back on meaning the whole house.

    A file such as configs/home.yaml has that fallback, for use where there are no rooms.
    """

    def read(self, text: str, area: str | None = None) -> Reading | None:
        reading = super().read(text, area)
        if reading is None or area is not None or reading.is_built_in:
            return reading
        in_a_room = super().read(text, _SOME_ROOM)
        is_local = in_a_room and _SOME_ROOM in in_a_room.meaning.slots.values()
        return replace(reading, lacks_area=True) if is_local else reading


@contextmanager
def _taking_short_turns() -> Iterator[None]:
    """Make threads swap the GIL often, so that recognition stays quick while a home is compiled.

    Recognition releases it at thousands of numpy calls, and waits a whole interval after each.
    """
    usual = sys.getswitchinterval()
    sys.setswitchinterval(_TURN)
    try:
        yield
    finally:
        sys.setswitchinterval(usual)
