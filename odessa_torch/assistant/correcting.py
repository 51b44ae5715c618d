"""Correcting the listener from a stored recording: it was no command, or it was a certain one.

`mark_wrong` and `mark_said` take the judge that listens and the file of its model. They store the
correction, save the model with new threshold offsets, and return a judge that a running listener
can use at once.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from odessa_torch.assistant.history import Kept, home_model
from odessa_torch.assistant.takes import TakeFolder
from odessa_torch.audio.files import read_clip
from odessa_torch.audio.types import LIVE_RATE
from odessa_torch.checkpoint import load_model, save_model
from odessa_torch.common import locations
from odessa_torch.common.devices import choose_device
from odessa_torch.common.errors import OdessaError, excerpt, suggest
from odessa_torch.common.normalisation import find_phrase, normalise
from odessa_torch.recognition.judge import Judge
from odessa_torch.training.calibration import corrections
from odessa_torch.training.calibration.corrections import Correction


class Corrected(NamedTuple):
    judge: Judge
    correction: Correction
    saved: Path | None  # None if the sentence is Home Assistant's, and not the model's own


def mark_wrong(kept: Kept, judge: Judge, model: Path) -> Corrected:
    """Record that the wake word or command that `kept` was taken for was not said."""
    if (mistake := _mistake(kept)) is None:
        raise OdessaError("that recording was rejected already.")
    return _commit(kept, _applied(judge, [mistake]), model, [mistake])


def mark_said(kept: Kept, text: str, judge: Judge, model: Path) -> Corrected:
    """Record that `kept` is the command `text`. Any other that it was taken for is marked wrong.

    If the judge would still not take it for that, this is an error and nothing changes.
    """
    said = Correction(kept.audio, "command", _command(text, judge), was_said=True)
    mistake, key = _mistake(kept), judge.search.key
    new = [mistake, said] if mistake and key(mistake.text) != key(said.text) else [said]
    judge = _applied(judge, new, quiet=True)
    if not corrections.is_mended(judge, said):
        raise OdessaError(
            f"that recording of {said.text!r} will still be missed, as it is too unlike the phrase "
            "or too like a mistake. Nothing was changed. Teach the phrase in your own voice with "
            "`odessa enroll`."
        )
    return _commit(kept, judge, model, new)


def model_of(kept: Kept) -> Path:
    """The file of the model that heard `kept`.

    A path outside the user's folder is trusted only while that folder is where it was. In a copy
    of the folder, the path would lead to the original's model.
    """
    home, path = locations.home().resolve(), locations.from_portable_name(kept.note.model)
    is_inside = path == locations.STARTER or path.resolve().is_relative_to(home)
    if is_inside or kept.note.user_folder == str(home):
        return path
    if (own := home / path.name).is_file():
        return own
    raise OdessaError(
        f"that recording was heard by {path}, which is not in your folder {home}. "
        "Name the model to correct with --model."
    )


def judge_of(kept: Kept, model: Path, device: str) -> Judge:
    """A judge like the one that heard `kept`, for a process that is not the listener."""
    note, own = kept.note, load_model(model)
    if note.has_home and not note.text and home_model().is_file():
        own = replace(load_model(home_model()), threshold_offsets=own.threshold_offsets)
    return Judge.of(own.to(choose_device(device)), note.second_pass, area=note.area)


def _mistake(kept: Kept) -> Correction | None:
    """The correction that undoes what the recording was taken for, if anything."""
    text = kept.note.taken_for
    return Correction(kept.audio, kept.note.event, text, was_said=False) if text else None


def _command(typed: str, judge: Judge) -> str:
    """The phrase or sentence that the user typed, as the judge would give it."""
    phrases = judge.search.model.all_phrases
    text = find_phrase(typed, phrases) or normalise(typed)
    if text in judge.wakes:
        raise OdessaError(
            f"{text!r} is a wake word, and only what follows a wake is kept. To wake more easily, "
            "raise --sensitivity, or teach it your voice with `odessa enroll`."
        )
    if not (text and judge.search.knows(text)):
        hint = suggest(text, [phrase for phrase in phrases if phrase not in judge.wakes])
        raise OdessaError(f"the model has no phrase or sentence {excerpt(typed)}. {hint}".rstrip())
    if judge.needs_area and (reading := judge.search.read(text, judge.area)) and reading.lacks_area:
        raise OdessaError(f"{text!r} needs an area to be said in. Give `listen` its --area.")
    return text


def _applied(judge: Judge, new: list[Correction], quiet: bool = False) -> Judge:
    """The judge with its threshold offsets fitted to the stored corrections and the `new` ones."""
    known = [one for one in new if judge.search.knows(one.text)]
    return corrections.corrected(judge, [*corrections.stored(judge.search), *known], quiet=quiet)


def _commit(kept: Kept, judge: Judge, path: Path, new: list[Correction]) -> Corrected:
    """Save the offsets and the corrections, and take the recording out of the history."""
    samples = read_clip(kept.audio, LIVE_RATE)
    saved = _save_offsets(judge, path, new)
    for correction in new:
        corrections.store(correction)
    if not new[-1].was_said:  # The background model learns from it at the next enrolment.
        TakeFolder(locations.own_takes()).save_ignored(samples)
    kept.forget()
    return Corrected(judge, new[-1], saved)


def _save_offsets(judge: Judge, path: Path, new: list[Correction]) -> Path | None:
    """Write the judge's offsets into the model, and return the file that was written.

    None means that the model has none of the corrected texts. The shipped starter model is never
    changed: a corrected copy takes its place.
    """
    model = load_model(path)
    sentences = model.all_sentences

    def is_own(text: str) -> bool:
        return text in model.all_phrases or bool(sentences and sentences.read(text))

    if not any(is_own(one.text) for one in new):
        return None
    offsets = {text: offset for text, offset in judge.offsets.items() if is_own(text)}
    target = locations.corrected_starter() if locations.is_starter_file(path) else path
    save_model(replace(model, threshold_offsets={**model.threshold_offsets, **offsets}), target)
    if target != path:
        locations.pin_model(target)
    return target
