"""Mistakes that the user has pointed out, and the threshold offsets that mend them.

A correction is a recording with a note, kept in the user's folder. Every model that knows its
phrase scores it again, so corrections add up, and outlast the model that made the mistake. An
offset raises or lowers one phrase's threshold. Offsets and margins are in log odds.
"""

import json
import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import NamedTuple

import msgspec

from odessa_torch.audio.files import rate_of, read_clip, wav_bytes
from odessa_torch.audio.types import LIVE_RATE
from odessa_torch.common import locations
from odessa_torch.common.errors import AudioError
from odessa_torch.common.files import write_atomically
from odessa_torch.common.progress import log
from odessa_torch.corpus.folders import IGNORE_FOLDER, audio_files
from odessa_torch.model import Model
from odessa_torch.recognition.frame_scores import FrameScores
from odessa_torch.recognition.judge import Judge
from odessa_torch.recognition.policy import Policy
from odessa_torch.recognition.search import PhraseSearch
from odessa_torch.second_pass.choice import open_second_pass
from odessa_torch.training.sounds import ignored_clips

_SAFETY = 1.0  # by which a recording must come out right, since a repeat never sounds the same
_HIGHEST = 6.0  # With a higher offset, a phrase would hardly ever be accepted.
_LOWEST = -4.4  # It acts from a confidence of 0.05. With less, other speech would set it off.
_SMALLEST = 0.1  # Any positive offset turns off confirming a wake word by its command.


class Correction(NamedTuple):
    audio: Path
    event: str  # "wake", "command" or "question"
    text: str
    was_said: bool


class _Scored(NamedTuple):
    text: str
    was_said: bool
    margin: float  # by which the recording would be accepted as `text`, with no offset


def store(correction: Correction) -> None:
    path, note = _folder() / f"{time.time_ns()}.wav", correction._asdict()
    write_atomically(path, note.pop("audio").read_bytes())
    write_atomically(path.with_suffix(".json"), json.dumps(note).encode())


def stored(search: PhraseSearch | None = None) -> list[Correction]:
    """All of the user's corrections, or those of the phrases that `search` knows."""
    found = []
    for path in sorted(_folder().glob("*.json")):
        with suppress(OSError, ValueError, TypeError, msgspec.ValidationError):
            one = Correction(path.with_suffix(".wav"), **json.loads(path.read_bytes()))
            found.append(msgspec.convert(one, Correction, dec_hook=lambda _, audio: audio))
    return [one for one in found if search is None or search.knows(one.text)]


def unlabelled_sounds() -> list[Path]:
    """The sounds to ignore in the user's folder, less those that are copies of corrections.

    They are recordings of the room, and the corrections of releases that stored no note.
    """
    sounds, copies = [*filter(rate_of, audio_files(locations.own_takes() / IGNORE_FOLDER))], set()
    for correction in stored() if sounds else ():
        with suppress(AudioError):
            copies.add(wav_bytes(read_clip(correction.audio, LIVE_RATE), LIVE_RATE))
    sizes = set(map(len, copies))
    return [x for x in sounds if x.stat().st_size not in sizes or x.read_bytes() not in copies]


def with_offsets(model: Model, corrections: Sequence[Correction], ignored: Sequence[Path]) -> Model:
    """A newly trained model, with the offsets that its corrections and sounds to ignore need."""
    if not ((ignored or corrections) and (model.all_phrases or model.all_sentences)):
        return model
    search = PhraseSearch(model)
    if own := [correction for correction in corrections if search.knows(correction.text)]:
        log.info("Learning from %d corrections by `odessa wrong` and `odessa missed`.", len(own))
    if not (ignored or own):
        return model
    second_pass = open_second_pass(model)
    policy, offsets = Policy.of(model.decision), model.threshold_offsets
    judge = Judge(search, model.wakes, policy, second_pass=second_pass, offsets=offsets)
    return replace(model, threshold_offsets=corrected(judge, own, ignored).offsets)


def corrected(
    judge: Judge,
    corrections: Sequence[Correction],
    ignored: Sequence[Path] = (),
    quiet: bool = False,
) -> Judge:
    """The judge with each offset moved no further than the recordings need.

    Each wrong action gives its phrase's offset a lower bound, and each miss an upper bound. Where
    they conflict, the wrong action wins. Unless `quiet`, it warns of what it cannot mend.
    """
    offsets, search = dict(judge.offsets), judge.search
    least, most = defaultdict[str, float](lambda: -inf), defaultdict[str, float](lambda: inf)
    names = {search.key(text): text for text in offsets}  # One offset serves all of its wordings.
    for text, was_said, margin in (*_scored(judge, corrections), *_scored_sounds(judge, ignored)):
        text = names.setdefault(search.key(text), text)
        if was_said:
            most[text] = min(most[text], margin - _SAFETY)
        else:
            least[text] = max(least[text], margin + _SAFETY)
    for text in least.keys() | most.keys():
        low, high = least[text], most[text] if most[text] + _SAFETY > _LOWEST else inf
        if low > high:
            low = high = max((low + high) / 2, low - _SAFETY * 2 / 3)
        offset = min(max(offsets.get(text, 0.0), low, _LOWEST), max(high, _LOWEST), _HIGHEST)
        if offset < least[text] - _SAFETY and not quiet:
            log.warning(
                "a recording to ignore sounds just like %r, and may still set it off. If it does "
                "say that, cut it out. If not, teach what it says as a phrase of its own.",
                text,
            )
        if offset > most[text] + _SAFETY and not quiet:
            log.warning(
                "a recording of %r will still be missed, as it is too unlike the phrase or too "
                "like a mistake. Teach the phrase in your own voice with `odessa enroll`.",
                text,
            )
        # Even an offset of 0 marks a phrase as corrected, which always gets it a second pass.
        if offset or ((high < inf or low > -inf) and text in {one.text for one in corrections}):
            offsets[text] = round(offset, 2)
    return replace(judge, offsets=offsets)


def is_mended(judge: Judge, correction: Correction) -> bool:
    """Whether the judge, with its present offsets, gets the recording right."""
    return (_margin(judge, correction) >= 0) == correction.was_said


def _folder() -> Path:
    return locations.home() / "corrections"


def _scored(judge: Judge, corrections: Iterable[Correction]) -> Iterator[_Scored]:
    for one in corrections:
        offset = _LOWEST if one.was_said else 0.0  # Without help, a miss may not be a hypothesis.
        try:
            margin = _margin(replace(judge, offsets={one.text: offset}), one)
        except AudioError as error:
            log.warning("skipped the correction %s", error)
        else:
            yield _Scored(one.text, one.was_said, margin + offset)


def _scored_sounds(judge: Judge, ignored: Sequence[Path]) -> Iterator[_Scored]:
    """Whatever a sound to ignore is nearest to was not said."""
    judge, search = replace(judge, offsets={}), judge.search
    for samples in ignored_clips(ignored, search.model.features) if ignored else ():
        clip = search.scorer.score([samples])
        for event in ("wake", "command"):
            if nearest := _nearest(judge, clip, event):
                yield _Scored(nearest[0], False, nearest[1])


def _margin(judge: Judge, correction: Correction) -> float:
    """By how much the recording is accepted as its phrase. It is -inf if another is nearer."""
    (audio, event, text, _), search = correction, judge.search
    clip = search.scorer.score([read_clip(audio, search.model.features.sample_rate)])
    wakes = [text] if event == "wake" else [x for x in judge.wakes if x != text]
    nearest = _nearest(replace(judge, wakes=wakes), clip, event)
    return nearest[1] if nearest and search.key(nearest[0]) == search.key(text) else -inf


def _nearest(judge: Judge, clip: FrameScores, event: str) -> tuple[str, float] | None:
    """The wake word or the command that fits a clip best, and its score less its threshold.

    For the event "question", the threshold is that from which it is asked about.
    """
    judge = judge.unguarded()
    if event == "question":
        judge = replace(judge, policy=judge.policy.acting_at(judge.policy.ask_at))
    if event != "wake" and (result := judge.conclude(judge.propose(clip))):
        return result.nearest, result.score - result.threshold
    if event == "wake" and (call := judge.wake(clip)):
        margin = call.result.score - call.result.threshold
        margin = max(-call.deficit, _SMALLEST - _SAFETY) if call.deficit else margin
        return call.result.nearest, margin
    return None
