"""Odessa on speakers, rooms and talk that nothing was fitted on, at default settings.

python -m benchmarks.strangers FOLDER [--part fit] [--second-pass NAME] [--sample N] [WORK ...]

FOLDER keeps each work's trials as lines of JSON, so a run that was stopped goes on with the next
work. Give changed code a new folder. Choose settings on the part `fit` only. The NAME
plain-whisper is the peer. FOLDER also gets reliability.svg.
"""

import json
import logging
from argparse import ArgumentParser
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import islice, product
from pathlib import Path

from benchmarks.common import wanted
from benchmarks.strangers import enrolled, false_wakes, guarded, reliability, slots, typed, untaught
from benchmarks.strangers.systems import System, Trial
from benchmarks.strangers.tables import print_tables
from odessa_torch.common.files import write_atomically
from testbed.parts import Part

_COMMANDS, _WORDS, _PAIRS, _UNRELATED = 250, 300, 150, 100


def works(system: System, part: Part) -> dict[str, Callable[[], Iterable[Trial]]]:
    def said(count: int) -> list[typed.Said]:
        return typed.stretches(part, system.folder)[:count]

    def words() -> list[typed.Said]:
        return typed.single_words()[:_WORDS]

    def names() -> list[typed.Said]:
        return typed.guessed_words(part, system.folder)

    every: dict[str, Callable[[], Iterable[Trial]]] = {
        "commands": lambda: typed.commands(system, said(_COMMANDS), part, "commands"),
        "names": lambda: typed.commands(system, names(), part, "names"),
        "pairs": lambda: typed.pairs(system, said(_PAIRS), part),
        "enrolled": lambda: enrolled.pairs(system, part, enrolled.single_words),
        "typed-longer": lambda: typed.pairs(system, said(_PAIRS), part, goes_on=True),
        "enrolled-longer": lambda: enrolled.pairs(system, part, enrolled.with_a_word_more),
        "arabic": lambda: enrolled.files(system, part),
        "orders": lambda: slots.orders(system, part),
        "orders-pocketsphinx": lambda: slots.orders_by_pocketsphinx(part),
        "near": lambda: untaught.near_misses(system, part),
        "numbers": lambda: slots.numbers_and_letters(system, part),
        "typed-wakes": lambda: false_wakes.of_typed_words(system, part),
        "enrolled-wakes": lambda: false_wakes.of_enrolled_words(system, part),
        "family-wakes": lambda: false_wakes.of_a_family(system, part),
    }
    if part == "report":  # Nothing may be fitted on their corpora.
        every["words"] = lambda: typed.commands(system, words(), part, "words")
        every["phrases"] = lambda: untaught.phrases(system)
        every["doors"] = lambda: untaught.doors(system)
        every["unrelated"] = lambda: untaught.unrelated(system, said(_UNRELATED))
        every["guarded"] = lambda: guarded.answers(system)
    return every


def kept(path: Path, work: Callable[[], Iterable[Trial]], sample: int | None = None) -> list[Trial]:
    """The trials of `work`, which is run only if `path` does not hold them yet."""
    if not path.exists():
        lines = (json.dumps(x._asdict(), ensure_ascii=False) for x in islice(work(), sample))
        write_atomically(path, "".join(f"{line}\n" for line in lines).encode())
    return [Trial(**json.loads(line)) for line in path.read_bytes().splitlines()]


def _file_name(work: str, sample: int | None) -> str:
    return f"{work}-{sample}.jsonl" if sample else f"{work}.jsonl"


def draw_reliability(folder: Path, part: Part, sample: int | None) -> None:
    """Of the works that offer each recording its own text and a wrong one equally often."""
    by_system = defaultdict[str, list[Trial]](list)
    for name, work in product(("auto", "none"), ("commands", "words")):
        if (path := folder / f"{part}-{name}" / _file_name(work, sample)).exists():
            by_system[name] += kept(path, list)
    if by_system:
        (folder / "reliability.svg").write_text(reliability.diagram(by_system), encoding="utf-8")


def main() -> None:
    parser = ArgumentParser(usage=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("works", nargs="*")
    parser.add_argument("--part", choices=["fit", "report"], default="report")
    parser.add_argument("--second-pass", default="auto")
    parser.add_argument("--sample", type=int, metavar="N", help="the first N trials of each work")
    arguments = parser.parse_intermixed_args()
    logging.getLogger("odessa").setLevel(logging.ERROR)
    system, sample = System(arguments.second_pass, arguments.folder), arguments.sample
    place = system.folder / f"{arguments.part}-{Path(system.second_pass).name}"
    place.mkdir(parents=True, exist_ok=True)
    every, trials = works(system, arguments.part), []
    for name in wanted(list(every), arguments.works):
        trials += kept(place / _file_name(name, sample), every[name], sample)
    print_tables(trials)
    draw_reliability(system.folder, arguments.part, sample)


if __name__ == "__main__":
    main()
