"""What an enrolment should record, given what the user asked for and what they already have."""

from collections.abc import Sequence
from dataclasses import dataclass

from odessa_torch.assistant.takes import TakeFolder
from odessa_torch.common.errors import OdessaError
from odessa_torch.common.normalisation import find_phrase
from odessa_torch.config import Recipe
from odessa_torch.model import Model

_USABLE_TAKES = 3


@dataclass(frozen=True)
class Request:
    """What the user asked `odessa enroll` for."""

    phrases: Sequence[str]
    wakes: Sequence[str]
    polite: Sequence[str]  # words such as "please", which may go with any command
    takes: int  # recordings of each phrase
    only_room: bool  # whether it names no phrase, and asks for sound to ignore


@dataclass(frozen=True)
class Plan:
    record: list[str]  # the phrases to record, each up to the number of takes asked for
    taught: list[str]  # the vocabulary to train
    abandoned: list[str]  # unfinished phrases of an earlier run, to be set aside
    wakes: list[str]
    keeps_typed: bool  # whether the typed phrases stay in the model beside the taught ones


def plan(
    request: Request,
    folder: TakeFolder,
    typed: Model | None,
    is_starter: bool,
    trained: Sequence[str],
    recipe: Recipe,
) -> Plan:
    """Decide which phrases to record, to train and to give up, and which are wake words.

    `typed` is the model with the user's typed phrases, which have no takes, and `is_starter` says
    whether that is the shipped one. `trained` has the phrases of the last enrolment.

    Naming phrases gives up those of an earlier run that never got enough takes. On the starter, a
    list of several is a new vocabulary, whose first is the wake word. Any other request adds to the
    vocabulary.
    """
    usual, usual_wakes = recipe.phrases, recipe.wakes
    known = [*folder.phrases, *(typed.all_phrases if typed else ())]
    asked, wakes, polite = (
        [find_phrase(text, known) or text for text in texts]
        for texts in (request.phrases, request.wakes, request.polite)
    )
    if "" in (*asked, *wakes, *polite):
        raise OdessaError("a phrase is empty. Remove it.")
    enough = min(request.takes, _USABLE_TAKES)
    is_adding = bool(asked or polite or request.only_room)
    unfinished = [text for text in folder.phrases if len(folder.all_takes(text)) < enough]
    wanted = {*asked, *wakes, *polite, *trained}
    abandoned = [text for text in unfinished if is_adding and text not in wanted]
    kept = [text for text in folder.phrases if text not in abandoned]

    is_new_set = not is_adding or (len(asked) > 1 and not wakes)
    if is_starter and (kept or is_new_set):
        typed = None
    if not (is_adding or kept):
        asked = list(typed.phrases if typed else usual)
    available = [*kept, *asked, *(typed.all_phrases if typed else ())]
    if not available and not (typed and typed.sentences):
        raise OdessaError('name each phrase to teach: odessa enroll "hey robot" "open the door"')
    earlier = [text for text in folder.wakes if text in available] or (typed.wakes if typed else [])
    obvious = [text for text in usual_wakes if text in asked] or [*asked, *kept][:1]
    wakes = list(wakes or earlier or obvious)
    spoken = [text for text in wakes if not (typed and text in typed.phrases) or text in asked]
    taught = list(dict.fromkeys([*spoken, *asked, *polite, *kept]))
    record = [t for t in taught if not is_adding or t not in kept or t in (*asked, *polite)]
    return Plan(record, taught, abandoned, wakes, typed is not None)
