"""What Odessa would do if a typed sentence were said clearly. Nothing is carried out."""

from typing import Any, Literal, NamedTuple

from odessa_torch.common.errors import suggest
from odessa_torch.common.normalisation import find_phrase, normalise
from odessa_torch.language.sentences import Reading
from odessa_torch.recognition.judge import Judge
from odessa_torch.recognition.skip_words import without_skip_words

_LONGEST = 300  # characters


class Rehearsal(NamedTuple):
    outcome: Literal["done", "asked", "rejected", "woke"]
    explanation: str
    written: str | None = None
    intent: str | None = None
    slots: dict[str, Any] | None = None


def rehearse(typed: str, judge: Judge) -> Rehearsal:
    model = judge.search.model
    if len(typed) > _LONGEST:
        return Rehearsal("rejected", "That is too long for a command.")
    if find_phrase(typed, judge.wakes):
        return Rehearsal("woke", "That is a wake word. Odessa would listen for a command.")
    bare = " ".join(without_skip_words(normalise(typed).split(), model))
    phrase = find_phrase(typed, model.all_phrases) or find_phrase(bare, model.all_phrases)
    reading = judge.search.read(phrase or bare, judge.area)
    if reading is None:
        return _with_guards(phrase, judge) if phrase else _not_understood(bare, judge)
    if obstacle := _obstacle(reading, judge):
        return Rehearsal("rejected", obstacle, reading.written)
    found = _with_guards(phrase or bare, judge)
    if reading.lacks_area:
        found = found._replace(explanation=f"{found.explanation} It is for the satellite's room.")
    meaning = reading.meaning
    return found._replace(written=reading.written, intent=meaning.intent, slots=meaning.slots)


def _with_guards(text: str, judge: Judge) -> Rehearsal:
    if not judge.is_guarded(text):
        return Rehearsal("done", "Odessa would understand this, and do it.", text)
    if judge.policy.questions:
        return Rehearsal("asked", "Odessa would understand this, and ask before doing it.", text)
    return Rehearsal("rejected", "This needs a yes, and questions are turned off.", text)


def _obstacle(reading: Reading, judge: Judge) -> str | None:
    """Why a sentence that the model holds would still be rejected."""
    if reading.is_excluded:
        return "Odessa would understand this, and refuse: it could act on an excluded domain."
    if reading.lacks_area and judge.needs_area:
        return "This is about the room that it is said in. Name the room, or give --area."
    if (reading.has_wildcard or judge.search.model.is_foreign) and not judge.second_pass:
        return "Only the second pass can hear this, and that is turned off."
    return None


def _not_understood(text: str, judge: Judge) -> Rehearsal:
    model = judge.search.model
    commands = [phrase for phrase in model.all_phrases if phrase not in judge.wakes]
    known = {
        *" ".join(commands).split(),
        *(model.all_sentences.words if model.all_sentences else ()),
    }
    strange = [word for word in text.split() if word.isalpha() and word not in known]
    if strange:
        hint = f'None has the word "{strange[0]}". {suggest(strange[0], known) * (len(known) > 50)}'
    else:
        hint = "It knows the words, so try another wording."
    hint = hint if model.all_sentences else suggest(text, commands)
    return Rehearsal("rejected", f"That is none of Odessa's phrases or sentences. {hint}".strip())
