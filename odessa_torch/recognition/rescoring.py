"""The second pass's evidence: Whisper scores the first pass's hypotheses and their rivals."""

from collections.abc import Iterable, Sequence
from math import asinh, log

import numpy as np
import torch
from torch import Tensor
from torchaudio.functional import forced_align

from odessa_torch.language.lexicon import Pronunciation
from odessa_torch.recognition.bank import Hypothesis, Wording
from odessa_torch.recognition.evidence import SYLLABLE, Evidence
from odessa_torch.recognition.frame_scores import TANDEM
from odessa_torch.recognition.hearing import Hearing
from odessa_torch.second_pass.adapter import PHONES
from odessa_torch.second_pass.decoder import TextScore
from odessa_torch.second_pass.whisper import Whisper

TEXT, TRANSCRIPT, EMBEDDING = "text", "transcript", "embedding"
"""The first words of the names of the second pass's evidence."""

_STEP = 2  # frames in a step of the encoder
_SLACK = 3  # steps by which the two passes may differ on where a phrase lies
_IMPOSSIBLE = -200.0  # the log likelihood of phones that do not fit into the window
_UNLIKE = 0.3  # the usual cosine between a state and another word's sound


def is_spelt(hypothesis: Hypothesis) -> bool:
    return bool(hypothesis.wordings[0].phones)


def can_rescore(hypothesis: Hypothesis) -> bool:
    """Whether it has phones or tandem evidence. The latter also needs Whisper's adapter."""
    return is_spelt(hypothesis) or TANDEM in hypothesis.evidence


@torch.inference_mode()
def rescore(hearing: Hearing, hypotheses: Sequence[Hypothesis]) -> list[Hypothesis]:
    """The hypotheses with Whisper's evidence added. They must lie within the hearing's window.

    Whisper would not think of a rare name, so each text is also scored with itself as a hint.
    """
    decoder, first = hearing.decoder, hearing.offset
    spelt = [*filter(is_spelt, hypotheses)]
    texts = [(x.text, "") for one in spelt for x in _spelt([*one.wordings, *one.rivals])]
    texts += [(one.text, one.text) for one in spelt]
    scores, found = decoder.scores(dict.fromkeys(texts)) if texts else {}, []
    for one in hypotheses:
        evidence, own, rivals = dict(one.evidence), _spelt(one.wordings), _spelt(one.rivals)
        if own:
            # Spelling cannot tell homophones apart, so each is credited with the other's.
            own += [x for x in rivals if x.phones == own[0].phones]
            best = max((scores[x.text, ""] for x in own), key=lambda score: score.total)
            evidence |= text_evidence(hearing.whisper, best)
            if rivals:
                lead = best.total - max(scores[x.text, ""].total for x in rivals)
                evidence[f"{TEXT} lead"] = asinh(lead)
            hinted = (scores[x.text, x.text] for x in own if (x.text, x.text) in scores)
            evidence |= hinted_evidence(max(hinted, key=lambda score: score.total))
            wording = one.wordings[0]._replace(text_log_probability=best.total)
            one = one._replace(wordings=[wording, *one.wordings[1:]])
        _, phones, embeddings = decoder.encoded
        if phones is not None and embeddings is not None and can_rescore(one):
            low = max((one.first - first) // _STEP - _SLACK, 0)
            span = slice(low, (one.end - first) // _STEP + _SLACK)
            ways = (
                [x.phones for x in group if {*x.phones} <= {*PHONES}] for group in (own, rivals)
            )
            evidence |= _phone_evidence(phones[0].cpu(), span, *ways)
            evidence |= _embedding_evidence(embeddings[0, span].cpu(), one)
        found.append(one._replace(evidence=evidence))
    return found


def _spelt(wordings: Iterable[Wording]) -> list[Wording]:
    """The wordings that have phones. A taught phrase's label may not be what is said."""
    return [wording for wording in wordings if wording.phones]


def text_evidence(whisper: Whisper, score: TextScore) -> Evidence:
    sizes = {"pieces": log(len(score.gaps)), "width": log(whisper.model.config.d_model)}
    return _fit(TEXT, score) | sizes


def hinted_evidence(score: TextScore) -> Evidence:
    return _fit(f"hinted {TEXT}", score)


def phone_lead(hearing: Hearing, own: Pronunciation, other: Pronunciation) -> float | None:
    """The phone recogniser's log likelihood ratio of two ways to say all of the window."""
    phones = hearing.decoder.encoded.phones
    if phones is None or not {*own, *other} <= {*PHONES}:
        return None
    ours, theirs = (max(x, _IMPOSSIBLE) for x in _likelihoods(phones[0].cpu(), [own, other]))
    return ours - theirs


def _fit(name: str, score: TextScore) -> Evidence:
    logs, gaps = (values[: max(len(values) - 2, 1)] for values in score)
    values = {
        name: logs.sum(),
        f"{name} gap": gaps.sum(),
        f"{name} gap, worst piece": gaps.min(),
        f"{name} gap, first piece": gaps[0],
        f"{name}, full stop": score.log_probabilities[-2],
        f"{name}, end": score.log_probabilities[-1],
    }
    return {name: asinh(x) for name, x in values.items()}


def _phone_evidence(
    phones: Tensor,
    span: slice,
    own: Sequence[Pronunciation],
    rivals: Sequence[Pronunciation],
) -> Evidence:
    """Evidence from the CTC log posteriors `phones` (steps, PHONES) in and around `span`."""
    within, counts = phones[span], 1 - phones[:, 0].exp()
    around = {
        "phones before": asinh(counts[: span.start].sum()),
        "phones after": asinh(counts[span.stop :].sum()),
    }
    if (best := max(_likelihoods(within, own), default=-np.inf)) == -np.inf:
        return {} if own else around
    values = {"phones": best, "phones, whole window": max(_likelihoods(phones, own))}
    if rivals:
        values["phones lead"] = best - max(*_likelihoods(within, rivals), _IMPOSSIBLE)
    return around | {name: asinh(x) for name, x in values.items()}


def _likelihoods(phones: Tensor, ways: Sequence[Pronunciation]) -> list[float]:
    """log P(way | audio) for each, by CTC's forward algorithm."""
    if not ways or not len(phones):
        return [-np.inf] * len(ways)
    losses = torch.nn.functional.ctc_loss(
        phones[:, None].expand(-1, len(ways), -1),
        torch.tensor([PHONES.index(phone) for way in ways for phone in way]),
        torch.full((len(ways),), len(phones)),
        torch.tensor([*map(len, ways)]),
        reduction="none",
    )
    return (-losses).tolist()


def _embedding_evidence(embeddings: Tensor, hypothesis: Hypothesis) -> Evidence:
    """How like the takes these steps are, state by state. `embeddings` is (steps, EMBEDDING)."""
    frames = embeddings.repeat_interleave(_STEP, 0)
    if not (found := _aligned(frames, hypothesis.wordings[0].embeddings)):
        return {}
    total, by_state, unexplained = found
    syllables = by_state.unfold(0, min(SYLLABLE, len(by_state)), 1).mean(1)
    values: dict[str, Tensor | float] = {
        EMBEDDING: by_state.mean(),
        f"{EMBEDDING}, worst syllable": syllables.min(),
        f"{EMBEDDING}, total": total / len(frames),
        f"{EMBEDDING}, unexplained": unexplained,
    }
    if rivals := [*filter(None, (_aligned(frames, x.embeddings) for x in hypothesis.rivals))]:
        values[f"{EMBEDDING} lead"] = asinh(total - max(rival[0] for rival in rivals))
    return {name: float(x) for name, x in values.items()}


def _aligned(frames: Tensor, states: np.ndarray | None) -> tuple[float, Tensor, float] | None:
    """The best path through `states` in order, where a blank takes the frames that fit none.

    Gives its total, each state's mean cosine, and the share of blanks between its ends.
    """
    if states is None or len(states) > len(frames):
        return None
    scores = torch.nn.functional.pad(frames @ torch.from_numpy(states).T - _UNLIKE, (1, 0))
    (path,), (steps,) = forced_align(scores[None], torch.arange(1, len(states) + 1)[None])
    by_state = (path.bincount(steps) / path.bincount())[1:] + _UNLIKE
    spoken = path.nonzero()[:, 0]
    return float(steps.sum()), by_state, 1 - len(spoken) / float(spoken[-1] - spoken[0] + 1)
