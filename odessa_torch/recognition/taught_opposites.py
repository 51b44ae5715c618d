"""Sets a taught phrase in another language than English against its opposites.

Somebody who has taught "Licht an" may well say "Licht aus". The HMMs have no model of what was
never taught, and cannot spell that language. But Whisper can compare the two texts.
"""

from collections.abc import Sequence

import torch

from odessa_torch.language.confusables import confusables
from odessa_torch.recognition.bank import Hypothesis, Wording
from odessa_torch.recognition.frame_scores import FrameScores
from odessa_torch.recognition.hearing import Hearing
from odessa_torch.recognition.search import PhraseSearch
from odessa_torch.second_pass.decoder import Decoder
from odessa_torch.second_pass.whisper import HALF_ADAPTED, Whisper

OPPOSITE_LEAD = "opposite lead"
"""The name of the evidence that is Whisper's log odds of a taught phrase against its opposite."""

_TAUGHT_ODDS = 1.0  # log odds: what was taught is said more often than its opposite.


def untaught_opposites(search: PhraseSearch, text: str) -> list[str]:
    """The opposites of a taught phrase that the model lacks. Those that it has compete anyway."""
    language = search.model.label_languages.get(text)
    return [x for x in confusables(text, language) if not search.knows(x)] if language else []


@torch.inference_mode()
def lead_over(decoder: Decoder, text: str, opposites: Sequence[str]) -> tuple[float, str]:
    """The log odds of `text` against the likeliest of `opposites`, and which that is."""
    scores = decoder.scores((one, "") for one in [text, *opposites])
    nearest = max(opposites, key=lambda one: scores[one, ""].total)
    return scores[text, ""].total - scores[nearest, ""].total, nearest


def with_opposite(
    search: PhraseSearch, whisper: Whisper, clip: FrameScores, one: Hypothesis
) -> Hypothesis:
    """The hypothesis with the nearest of its `untaught_opposites` as its first rival."""
    language = search.model.label_languages[one.text]
    hearing = Hearing(whisper, clip, (one.first, one.end), language, HALF_ADAPTED)
    lead, nearest = lead_over(hearing.decoder, one.text, untaught_opposites(search, one.text))
    rivals = [Wording(nearest, ()), *one.rivals]
    return one._replace(rivals=rivals, evidence=one.evidence | {OPPOSITE_LEAD: lead + _TAUGHT_ODDS})
