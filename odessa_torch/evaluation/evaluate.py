"""Running a model over a labelled set."""

from collections.abc import Sequence

from odessa_torch.common.errors import AudioError, OdessaError
from odessa_torch.common.progress import log
from odessa_torch.corpus.utterance import Utterance
from odessa_torch.evaluation.metrics import Evaluation, Outcome
from odessa_torch.model import Model
from odessa_torch.recognition.decision import SENSITIVITY, Judge
from odessa_torch.recognition.files import map_files
from odessa_torch.recognition.scorer import PhraseScorer


def evaluate(
    model: Model,
    utterances: Sequence[Utterance],
    closed: bool = False,
    sensitivity: float = SENSITIVITY,
) -> Evaluation:
    """Score every file. One labelled outside the vocabulary is right if it is rejected."""
    known = set(model.phrases)
    if strangers := sorted({utterance.text for utterance in utterances} - known):
        log.warning(
            "%d labels, such as %r, are not among the model's phrases. "
            "Their files count as right only when rejected.",
            *(len(strangers), strangers[0][:60]),
        )
    evaluation = Evaluation([], [])
    scorer, judge = PhraseScorer(model), Judge(model, model.wake, sensitivity, closed)
    paths = [item.path for item in utterances]
    results = map_files(
        lambda _, clips: [*map(judge.best, scorer.match_clips(clips))], paths, model.features
    )
    for item, result in zip(utterances, results, strict=True):
        if isinstance(result, AudioError):
            log.warning("skipped %s", result)
            evaluation.skipped.append((item.path, str(result)))
        else:
            expected = item.text if item.text in known else None
            evaluation.outcomes.append(
                Outcome(item.path, item.text, expected, result.text, result.score)
            )
    if not evaluation.outcomes:
        raise OdessaError("none of the files could be used. See the warnings above.")
    return evaluation
