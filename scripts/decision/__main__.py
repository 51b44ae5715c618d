"""Fit the shipped decision from nothing, for the shipped starter and adapter. It resumes.

python -m scripts.decision SPEECH FOLDER

SPEECH is the folder that scripts.starter_corpus made. FOLDER keeps the trials. Several copies may
run at once, and share out the work. It needs flite and espeak-ng.
"""

import logging
import sys
from pathlib import Path

from odessa_torch.recognition.decision import WEIGHTS
from scripts.decision.collecting import Collector
from scripts.decision.fitting import fit, report
from scripts.decision.trials import Material


def main(speech: Path, folder: Path) -> None:
    logging.getLogger("odessa").setLevel(logging.ERROR)
    collector = Collector(Material(speech, folder))
    rows = collector.first_pass()
    rows += collector.second_pass(fit(rows))
    report(rows)
    fit(rows).save(WEIGHTS)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        raise SystemExit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))
