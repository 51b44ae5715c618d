"""Trying a model on takes that it has not learned from, and on sounds that it must ignore."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

from odessa_torch.common import ranks
from odessa_torch.common.progress import log
from odessa_torch.corpus.reading import batches
from odessa_torch.model import Model
from odessa_torch.recognition.bank import Match
from odessa_torch.recognition.evidence import Evidence
from odessa_torch.recognition.judge import Call, Judge, verdict_on
from odessa_torch.recognition.scorer import PhraseScorer
from odessa_torch.training.decision.folds import FOLDS, Folds
from odessa_torch.training.examples import Clip
from odessa_torch.training.sounds import ignored_clips

_BATCH_FRAMES = 4_000
_USUAL_TAKES = 5
_CLEAR = 1.5  # log odds by which a sound to ignore must be rejected
_MOST_CAUTION = 4.0  # Any more, and the phrase itself would hardly be accepted.
_LEAST_CAUTION = 0.1  # With any at all, a command can no longer speak for a wake word.


class Trial(NamedTuple):
    """A take, scored by a model that was re-estimated without it."""

    take: int
    own: Match  # of the phrase that it is labelled with
    best: Match


def held_out_trials(folds: Folds) -> list[Trial]:
    trials = [trial for fold in range(FOLDS) for trial in _trials(folds, fold)]
    return sorted(ranks.concatenate(trials), key=lambda trial: trial.take)


def _trials(folds: Folds, fold: int) -> Iterator[Trial]:
    scorer = PhraseScorer(folds.without(fold))
    for group in _batches(folds, folds.takes(fold)):
        sound, bank = scorer.hear([clip.samples for clip in group]), scorer.banks[0]
        labels = [{folds.examples.utterances[clip.take].text} for clip in group]
        for clip, own, best in zip(
            group, bank.match(sound, labels), bank.match(sound), strict=True
        ):
            if own and best:
                yield Trial(clip.take, own, best)


def held_out_scores(trials: Sequence[Trial]) -> dict[str, tuple[float, ...]]:
    """What each phrase usually scores when its owner says it. One take cannot show that.

    Of many takes only the weaker ones count, since they may be of a second voice.
    """
    by_text = defaultdict(list)
    for trial in trials:
        by_text[trial.own.text].append(trial.own.evidence)

    def usual(own: list[Evidence], name: str) -> float:
        scores = sorted(evidence.facts.get(name, 0.0) for evidence in own)
        return round(median(scores[: max(_USUAL_TAKES, len(scores) // 3)]), 3)

    return {
        text: (usual(own, "own"), usual(own, "tandem"))
        for text, own in by_text.items()
        if len(own) > 1
    }


def in_english(folds: Folds, helper: Model) -> tuple[str, ...]:
    """The taught phrases whose takes the phone model knows from their spelling alone.

    An accent may spoil a part of each take. The phrase then still needs the spelling's guard
    against its opposite, so only the likeness of the whole is asked for.
    """
    texts = [text for text in folds.model.phrases if not helper.unknown_words(text)]
    if not texts:
        return ()
    takes = [n for n in folds.takes() if folds.examples.utterances[n].text in texts]
    scorer, found = PhraseScorer(replace(helper, phrases=tuple(texts), sentences=None)), []
    for group in _batches(folds, takes):
        sound = scorer.hear([clip.samples for clip in group])
        for clip, matches in zip(group, scorer.matches(sound), strict=True):
            text = folds.examples.utterances[clip.take].text
            own = [verdict_on(match, "command") for match in matches if match.text == text]
            found.append((text, any(verdict.ignoring("whole").log_odds > 0 for verdict in own)))
    said = Counter(ranks.concatenate(found))
    return tuple(text for text in texts if said[text, True] > said[text, False])


def _batches(folds: Folds, takes: list[int]) -> Iterator[list[Clip]]:
    frames = folds.model.features.frames
    return batches(folds.reader.usable(takes), lambda c: frames(len(c.samples)), _BATCH_FRAMES)


def threshold_offsets(
    model: Model, ignored: Sequence[Path], heard: tuple[str, str] | None = None
) -> dict[str, float]:
    """How much surer each phrase must be, for the recordings to ignore to be clearly rejected.

    `heard` is the role and the phrase that they were taken for, if that is known.
    """
    wakes = [heard[1]] if heard and heard[0] == "wake" else model.wakes
    judge, found = Judge(PhraseScorer(model), wakes), dict(model.threshold_offsets)
    for clip in ignored_clips(ignored, model.features):
        sound = judge.scorer.hear([clip])
        command = judge.command(sound)
        for result, debt in filter(None, [judge.wake(sound), Call(command) if command else None]):
            text, spare = result.nearest, -debt or result.score - result.threshold
            needed = model.threshold_offsets.get(text, 0.0) + spare + _CLEAR
            if not heard or text == heard[1]:
                least = _LEAST_CAUTION if heard and debt else 0.0
                found[text] = max(needed, least, found.get(text, 0.0))
    for text, needed in found.items():
        if needed > _MOST_CAUTION:
            log.warning(
                "a recording to ignore sounds just like %r, and may still set it off. If it does "
                "say that, cut it out. If not, teach what it says as a phrase of its own.",
                text,
            )
    return {text: round(min(x, _MOST_CAUTION), 2) for text, x in found.items() if x > 0}
