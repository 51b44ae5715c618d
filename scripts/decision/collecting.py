"""Running the trials in small jobs, each of which is kept in a file once it is done."""

import pickle
import zlib
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import torch
from filelock import FileLock, Timeout
from numpy.random import Generator

from odessa_torch.common.files import write_atomically
from odessa_torch.recognition.bank import Hypothesis
from odessa_torch.recognition.decision import shipped
from odessa_torch.recognition.hearing import Hearing
from odessa_torch.recognition.proposals import IN_DOUBT
from odessa_torch.recognition.rescoring import can_rescore, rescore
from odessa_torch.recognition.second_opinion import SecondOpinion
from odessa_torch.recognition.text_search import TextSearch
from odessa_torch.second_pass.choice import DEFAULT
from odessa_torch.second_pass.loading import SecondPass
from odessa_torch.second_pass.whisper import Whisper
from scripts.decision.cases import Case, Trial
from scripts.decision.foreign import ForeignTrials
from scripts.decision.household import HouseholdTrials
from scripts.decision.taught import TaughtTrials
from scripts.decision.trials import Clip, Exam, Material
from scripts.decision.typed import TypedTrials

JOBS = {
    "commands": 26,
    "quoted": 4,
    "drowned": 2,
    "orders": 3,
    "wakes": 12,
    "taught": 80,
    "household": 30,
    "foreign": 12,
    "foreign_household": 4,
}
"""How many there are of each kind. Each takes two or three minutes."""

_SIZES = {DEFAULT: 0.83, "whisper-tiny": 0.15, "whisper-small": 0.02}  # shares of the clips
_MARGIN = 1.0  # log odds around the doubtful ones, since the new decision will differ a little
_BEYOND_DOUBT = 0.15  # A corrected phrase gets the second pass however sure it is.
_SAME_WINDOW = 15  # frames


class Collector:
    def __init__(self, material: Material) -> None:
        self._material = material

    def collect(self, kinds: Sequence[str] = tuple(JOBS)) -> None:
        """Do the jobs that no other process is doing, with all kinds advancing together."""
        order = sorted((n / JOBS[kind], kind, n) for kind in kinds for n in range(JOBS[kind]))
        for _, kind, number in order:
            path = self._material.folder / f"{kind}-{number}.cases"
            try:
                with FileLock(f"{path}.lock", timeout=0):
                    if not path.exists():
                        write_atomically(path, pickle.dumps([*self._cases(kind, number)]))
                        print("done:", path.name, flush=True)
            except Timeout:
                continue

    def _cases(self, kind: str, number: int) -> Iterator[Case]:
        random = np.random.default_rng([zlib.crc32(kind.encode()), number])
        for clip in self._generators[kind](random):
            name = str(random.choice([*_SIZES], p=[*_SIZES.values()]))
            hearings: list[Hearing] = []  # All the models of one clip share Whisper's work.
            for exam in clip.exams:
                is_heard = exam.search.model.is_foreign or _is_worth_hearing(exam, random)
                second, heard = (
                    _second_pass(exam, _whisper(name), hearings) if is_heard else (None, None)
                )
                yield Case(
                    *(
                        kind,
                        clip.speaker or f"{kind} {number}",
                        exam.role,
                        exam.said,
                        exam.is_command,
                    ),
                    _trials(exam, exam.hypotheses),
                    None if second is None else _trials(exam, second),
                    *(heard, name, exam.spotted, exam.stands_for, exam.hours),
                )

    @cached_property
    def _generators(self) -> dict[str, Callable[[Generator], Iterator[Clip]]]:
        typed, household = TypedTrials(self._material), HouseholdTrials(self._material)
        return {
            "commands": typed.commands,
            "quoted": typed.quoted,
            "drowned": typed.drowned,
            "orders": typed.orders,
            "wakes": typed.wakes,
            "taught": TaughtTrials(self._material).family,
            "household": household.english,
            "foreign": ForeignTrials(self._material, typed).texts,
            "foreign_household": household.foreign,
        }


def collected(folder: Path) -> list[Case]:
    """The cases of all the jobs that are done."""
    paths = sorted(folder.glob("*.cases"))
    return [case for path in paths for case in pickle.loads(path.read_bytes())]


def _trials(exam: Exam, hypotheses: Sequence[Hypothesis]) -> list[Trial]:
    key = exam.search.key
    return [Trial(x.text, str(key(x.text)), exam.truth(x), x.evidence) for x in hypotheses]


def _is_worth_hearing(exam: Exam, random: Generator) -> bool:
    """Whisper is slow, so the decision that is shipped now picks the cases that need it.

    It sees only the first pass's evidence, so its choice does not bias the fit.
    """
    is_open = bool(exam.search.model.all_sentences)
    if not (is_open or any(map(can_rescore, exam.hypotheses))):
        return False
    verdicts = shipped().verdicts([one.evidence for one in exam.hypotheses], exam.role)
    odds, (low, high) = max((x.log_odds for x in verdicts), default=-np.inf), IN_DOUBT[exam.role]
    if odds > high + _MARGIN:
        return random.random() < _BEYOND_DOUBT
    return is_open or odds > low - _MARGIN


def _second_pass(
    exam: Exam, whisper: Whisper, hearings: list[Hearing]
) -> tuple[list[Hypothesis], str | None]:
    """What the `Judge` would get from it."""
    search, clip = exam.search, exam.clip
    if search.model.is_foreign:
        text_search = search.shared(TextSearch)
        hearings[:] = hearings or [text_search.hear(whisper, clip)]
        return text_search.hypotheses(hearings[0], clip)
    opinion, best = search.shared(SecondOpinion), exam.hypotheses[:1]
    here = [x for x in exam.hypotheses if x.first < best[0].end and best[0].first < x.end]
    span = opinion.span(clip, here, exam.role)
    near = (x for x in hearings if np.abs(np.subtract(x.span, span)).max() < _SAME_WINDOW)
    if (hearing := next(near, None)) is None:
        hearings.append(hearing := opinion.hear(whisper, clip, span))
    if exam.role == "wake":
        return rescore(hearing, here), None
    return opinion.reconsider(hearing, clip, here)


@cache
def _whisper(name: str) -> Whisper:
    whisper = SecondPass(name, torch.device("cpu")).whisper()
    assert whisper is not None
    return whisper
