"""Asking whether a command was meant, and hearing the yes or the no."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from odessa_torch.assistant.levels import Levels
from odessa_torch.common.errors import OdessaError, excerpt
from odessa_torch.common.normalisation import find_phrase, normalise
from odessa_torch.language.answers import answers
from odessa_torch.language.codes import is_english
from odessa_torch.model import Model
from odessa_torch.recognition.decision import LONGER, NEAR_MISS
from odessa_torch.recognition.frame_scores import FrameScores
from odessa_torch.recognition.guards import Guards
from odessa_torch.recognition.judge import Judge
from odessa_torch.recognition.policy import Policy
from odessa_torch.recognition.proposals import Situation
from odessa_torch.recognition.result import Question, Result
from odessa_torch.recognition.search import PhraseSearch
from odessa_torch.starters import is_starter

NO_WAY_TO_ANSWER = "no answer could be understood. Enrol a yes and a no, and give --yes and --no"

# Log odds. After a question, "yes" is far likelier than "guess" or than a sentence with it inside.
_ANSWER_PRIORS = {NEAR_MISS: 3.0, LONGER: 2.0}
_SAME_VOICE_DB = 3.0  # A television's own "yes" is no louder than what it said before.
_SKIP_ODDS = -2.0  # The "uh" of "uh, yes" may be the "not" of "not yet".
_CLEAR = 0.95  # the confidence that a word such as "okay" needs


def spoken(question: Question) -> str:
    """The text of a question: the command, said back with a question mark.

    It holds no yes or no, and needs no words of any one language.
    """
    return f"{question.written[:1].upper()}{question.written[1:]}?"


class Asked(NamedTuple):
    """Who was asked a question, and whether it is about a guarded command."""

    speaker: Levels
    is_guarded: bool


@dataclass(frozen=True)
class Answers:
    """A recogniser of yes and no. It is false if there is no way to understand a yes.

    It shares the acoustic model of the command judge that it was made from, and so its scores.
    """

    judge: Judge | None = None
    yes: frozenset[str] = frozenset()
    plain_yes: frozenset[str] = frozenset()  # "yes", "yes please" and the user's own
    situation = Situation(_ANSWER_PRIORS, same_voice_db=_SAME_VOICE_DB, skip_odds=_SKIP_ODDS)

    @staticmethod
    def of(judge: Judge, yes: Iterable[str] = (), no: Iterable[str] = ()) -> "Answers":
        """A recogniser of the usual answers in the model's language, and of `yes` and `no`.

        Each of those may be a typed or an enrolled phrase.
        """
        model = judge.search.model
        own_yes, own_no = ([find_phrase(x, model.all_phrases) or normalise(x) for x in words]
                           for words in (yes, no))  # fmt: skip
        if both := {*own_yes} & {*own_no}:
            raise OdessaError(f"{excerpt(min(both))} cannot mean both yes and no.")
        usual_yes, usual_no = answers(model.language)
        meanings = dict.fromkeys(usual_yes, True) | dict.fromkeys(usual_no, False)
        meanings |= dict.fromkeys(own_yes, True) | dict.fromkeys(own_no, False)
        listener = _listening_for([*meanings], judge)
        known = listener.all_phrases if listener else ()
        if unknown := [text for text in (*own_yes, *own_no) if text not in known]:
            raise OdessaError(
                f"the answer {excerpt(unknown[0])} cannot be typed for this model. "
                "Teach it with `odessa enroll`."
            )
        if listener is None or not any(meanings[text] for text in known):
            return Answers()
        search, policy = PhraseSearch(listener, meanings), Policy(questions=False)
        own = Judge(search, (), policy, Guards.none(), second_pass=judge.second_pass)
        plain = [*own_yes, *(x for x in usual_yes if f"{x} ".startswith(f"{usual_yes[0]} "))]
        return Answers(own, frozenset(text for text in known if meanings[text]), frozenset(plain))

    def __bool__(self) -> bool:
        return self.judge is not None

    def hear(self, clip: FrameScores, asked: Sequence[Asked] = ()) -> bool | None:
        """The `meaning` of the answer in a recording."""
        result = self.judge and self.judge.conclude(self.judge.propose(clip, self.situation))
        if not result:
            return None
        return self.meaning(result, Levels.of(clip.wideband(), result.start, result.end), asked)

    def read(self, text: str) -> bool | None:
        """True for a written yes, False for a written no, and None for any other text."""
        found = find_phrase(text, self.judge.search.model.all_phrases) if self.judge else None
        return None if found is None else found in self.yes

    def word(self, is_yes: bool) -> str:
        """The plainest way to write that answer, which `read` reads back."""
        texts = self.judge.search.model.all_phrases if self.judge else ()
        return next((text for text in texts if (text in self.yes) == is_yes), "")

    def meaning(self, result: Result, levels: Levels, asked: Sequence[Asked]) -> bool | None:
        """Whether a result is a yes (True), a no (False) or neither (None).

        A no need only be likely. A yes must pass the default threshold, at any sensitivity, and be
        as loud as those who were `asked` might say it. A word such as "okay" is also said in
        passing, or after "not". So it must be clearer still, and it confirms a guarded command only
        in a quiet room.
        """
        if result.nearest not in self.yes:
            return False if result.confidence >= Policy().ask_at else None
        if not (result.text and all(one.speaker.could_have_said(levels) for one in asked)):
            return None
        if result.nearest in self.plain_yes:
            return True
        is_risky = any(one.is_guarded and not one.speaker.is_in_quiet for one in asked)
        return True if result.confidence >= _CLEAR and not is_risky else None


def _listening_for(texts: Sequence[str], judge: Judge) -> Model | None:
    """A copy of the judge's model whose phrases are those of `texts` that it can recognise."""
    model, phone_model = judge.search.model, judge.search.phone_model
    if phone_model is None and model.has_subwords:
        phone_model = model
    taught = () if phone_model is model else tuple(x for x in texts if x in model.phrases)
    typed = phone_model and _typed([x for x in texts if x not in taught], phone_model, judge)
    listener = replace(model, phrases=taught, phones=typed, sentences=None) if taught else typed
    if listener is None or not listener.all_phrases:
        return None
    return replace(listener, language=model.language, polite=model.polite).waking_on(())


def _typed(texts: Sequence[str], phone_model: Model, judge: Judge) -> Model:
    """The phone model with `texts` as its only phrases.

    The shipped model knows only the sounds of English, so other languages need the second pass.
    """
    blank = replace(phone_model, phrases=(), sentences=None, foreign_phrases=())
    if is_starter(blank) and not is_english(judge.search.model.language):
        return replace(blank, foreign_phrases=tuple(texts) if judge.second_pass else ())
    words = {word for text in texts for word in text.split()}
    spelt = blank.with_words(words)
    lexicon = {word: ways for word, ways in spelt.lexicon.items() if word in words}
    phrases = tuple(text for text in texts if not spelt.unknown_words(text))
    return replace(spelt, lexicon=lexicon, phrases=phrases)
