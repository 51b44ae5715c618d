"""Finds the language of taught phrases that are not English, so that their opposites are known.

People enrol without naming a language, and a label need not be what is said. So the language is
guessed from the labels' words. It is kept for a phrase only if Whisper then tells the phrase's own
takes from its opposites in that language.
"""

from collections.abc import Sequence
from statistics import median

import torch

from odessa_torch.audio.types import Samples
from odessa_torch.language.codes import is_english
from odessa_torch.language.confusables import confusables
from odessa_torch.language.english import english
from odessa_torch.language.sentences.built_in import languages_with
from odessa_torch.model import Model
from odessa_torch.recognition.taught_opposites import lead_over
from odessa_torch.second_pass.decoder import Decoder
from odessa_torch.second_pass.whisper import HALF_ADAPTED, Whisper
from odessa_torch.training.examples import Examples, TakeReader

_TAKES, _GUESSES = 3, 3  # of a phrase, and of the language
_CLEAR_LEAD = 2.0  # log odds. With less, the phrase itself would often be asked about.


@torch.inference_mode()
def label_languages(
    model: Model, examples: Examples, reader: TakeReader, whisper: Whisper
) -> dict[str, str]:
    """The language of each taught phrase that can be set against its opposites."""
    takes = {
        text: [clip.samples for clip in reader.usable(own[:_TAKES])]
        for text in model.phrases
        if {*text.split()} - english(text.split()).keys()
        and (own := [n for n in sorted(examples.takes) if examples.utterances[n].text == text])
    }
    if not takes:
        return {}
    guesses = languages_with(" ".join(takes))[:_GUESSES]
    languages = [code for code in (model.language, *guesses) if not is_english(code)]
    return {
        text: language
        for text, clips in takes.items()
        if (language := next((x for x in languages if _is_told(whisper, clips, text, x)), None))
    }


def _is_told(whisper: Whisper, clips: Sequence[Samples], text: str, language: str) -> bool:
    """Whether `text` has opposites in a language, and Whisper tells its takes from them."""
    if not (opposites := confusables(text, language)):
        return False
    decoders = (Decoder(whisper, clip, language, HALF_ADAPTED) for clip in clips)
    return median(lead_over(decoder, text, opposites)[0] for decoder in decoders) > _CLEAR_LEAD
