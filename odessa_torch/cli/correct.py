"""`odessa wrong` and `odessa missed`."""

from argparse import Namespace

from odessa_torch.assistant.correcting import judge_of, mark_said, mark_wrong, model_of
from odessa_torch.assistant.history import ACTED, NOT_ACTED, kept_recordings
from odessa_torch.cli.terminal import say
from odessa_torch.common import locations
from odessa_torch.common.errors import OdessaError


def run(arguments: Namespace) -> int:
    is_missed = arguments.command == "missed"
    recordings = kept_recordings(NOT_ACTED if is_missed else ACTED)
    kept = next((one for one in recordings if arguments.event in (None, one.note.event)), None)
    if kept is None:
        what = "no rejection" if is_missed else "no such event"
        raise OdessaError(f"{what} has been kept. Run: odessa listen --keep 10")
    model = locations.named_model(arguments.model) if arguments.model else model_of(kept)
    judge = judge_of(kept, model, arguments.device)
    if is_missed:
        done = mark_said(kept, arguments.phrase, judge, model)
    elif kept.note.has_home or judge.search.knows(kept.note.text or ""):
        done = mark_wrong(kept, judge, model)
    else:
        raise OdessaError(
            f"{model} has no phrase or sentence {kept.note.text!r}. Name the model that heard it "
            "with --model."
        )
    saved = f" Saved {done.saved}." if done.saved else ""
    say(
        f'The {done.correction.event} "{done.correction.text}" was {arguments.command}.{saved} '
        "Restart `listen` or `serve` to use it."
    )
    return 0
