"""Fit the shipped decision for the shipped starter. Needs flite and espeak-ng.

python -m scripts.decision SPEECH CORPORA FOLDER

SPEECH is the folder that scripts.starter_corpus made. FOLDER keeps the trials. It prints how the
decision does on speakers that it was not fitted on, and then fits it on all of them.
"""

import json
import sys
import zlib
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import safetensors.torch
import torch

from odessa_torch.recognition.decision import VERIFIERS, WEIGHTS, Fitted
from odessa_torch.recognition.verifier import Verifier
from scripts.decision import design
from scripts.decision.collecting import collect, collected
from scripts.decision.fitting import fitted, log_odds, numbers
from scripts.decision.learning import learn
from scripts.decision.material import Material, Trial

_WORKERS = 2


def decision(kind: str, trials: Sequence[Trial]) -> tuple[Verifier, Fitted]:
    torch.manual_seed(0)
    verifier = learn(Verifier(kind), trials, design.SHARES, design.KINDS[kind].steps)
    return verifier, fitted(verifier, design.KINDS[kind], trials)


def report(folder: Path) -> None:
    """Fit on three quarters of the speakers, and try the rest."""
    for kind, trials in collected(folder).items():
        is_kept = [zlib.crc32(trial.group.encode()) % 4 > 0 for trial in trials]
        verifier, weights = decision(kind, [t for t, x in zip(trials, is_kept, strict=True) if x])
        others = [t for t, kept in zip(trials, is_kept, strict=True) if not kept]
        for role, case in sorted({(trial.role, trial.truth) for trial in others}):
            if not getattr(weights, role):
                continue
            own = [trial for trial in others if (trial.role, trial.truth) == (role, case)]
            is_asked = [trial.spotted > weights.gate for trial in own]
            accepted = (log_odds(numbers(verifier, own), getattr(weights, role)) > 0) & is_asked
            hours = sum(trial.hours for trial in own)
            count = accepted @ [trial.stands_for for trial in own]
            outcome = f"{count} in {hours:.0f} h" if hours else f"{accepted.mean():.1%}"
            print(f"{kind}, {role}, {case}: {outcome} accepted, of {len(own)} trials", flush=True)


def ship(folder: Path) -> None:
    found = {kind: decision(kind, trials) for kind, trials in collected(folder).items()}
    verifiers = torch.nn.ModuleDict({kind: own[0] for kind, own in found.items()})
    safetensors.torch.save_file(verifiers.state_dict(), VERIFIERS)
    table = {kind: own[1]._asdict() for kind, own in found.items()}
    WEIGHTS.write_text(json.dumps(table, indent=1) + "\n", encoding="utf-8")


def main() -> None:
    if len(sys.argv) != 4:
        raise SystemExit(__doc__)
    speech, corpora, folder = map(Path, sys.argv[1:])
    manifests = speech / "train.csv", speech / "held-out.csv"
    material = Material(*manifests, corpora / "talk", sorted(corpora.glob("sounds/*")))
    with ProcessPoolExecutor(_WORKERS, get_context("spawn"), torch.set_num_threads, (1,)) as pool:
        list(pool.map(partial(collect, material, folder, _WORKERS), range(_WORKERS)))
        for job in [pool.submit(work, folder) for work in (report, ship)]:
            job.result()


if __name__ == "__main__":
    from scripts.decision.__main__ import main as importable_main  # for the workers

    importable_main()
