"""What the HMMs alone make of a clip: its hypotheses, ranked, with any skip words taken out."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from math import inf, log
from typing import NamedTuple

from odessa_torch.recognition.bank import Hypothesis
from odessa_torch.recognition.decision import LONGER, OTHER_SPEECH
from odessa_torch.recognition.frame_scores import FrameScores
from odessa_torch.recognition.ranking import Ranker, Ranking
from odessa_torch.recognition.search import PhraseSearch
from odessa_torch.recognition.skip_words import Skipped, SkipWords

IN_DOUBT = {"command": (-8.0, 5.0), "wake": (-5.0, 5.0)}
"""Between these log odds, the second pass is asked."""

_AFTER_SPEECH = log(2)  # The most log odds after other speech, which may have been "don't".
_MOST_SKIPPED = 4  # polite words and filled pauses


class Situation(NamedTuple):
    """What a listener knows about an utterance before it has heard it."""

    priors: Mapping[str, float] = {}  # log odds to add against some of the decision's alternatives
    is_prompted: bool = True  # whether a clear wake word or a question came before it
    follows_speech: bool = False  # whether the speaker said something else just before the clip
    same_voice_db: float = 9.0  # Speech that is fainter than the speaker's by more is not theirs.
    skip_odds: float = 0.0  # log odds to add that a word like "um" or "please" really was one
    ceiling: float = inf  # the log odds that the words taken out of the clip were skip words


USUAL = Situation()


class Proposal(NamedTuple):
    """A clip and its ranked hypotheses. A clip too short for any phrase has no ranking."""

    clip: FrameScores
    ranking: Ranking | None = None
    situation: Situation = USUAL
    skipped: tuple[Skipped, ...] = ()  # the words that were silenced in `clip`

    @property
    def hypotheses(self) -> list[Hypothesis]:
        return self.ranking.hypotheses if self.ranking else []

    @property
    def log_odds(self) -> float:
        """The best hypothesis's log odds, before its competitors are counted."""
        return self.ranking.verdict.log_odds if self.ranking else -inf

    def reaches(self, log_odds: float) -> bool:
        """Whether the best hypothesis has these log odds, once its competitors are counted."""
        return bool(self.ranking and self.ranking.log_odds >= log_odds)

    def ranked(self, ranker: Ranker, hypotheses: Sequence[Hypothesis]) -> "Proposal":
        """The same clip and situation with these hypotheses."""
        clip, situation = self.clip, self.situation

        def ceiling(one: Hypothesis) -> float:
            is_preceded = clip.level_before(one.first, one.end) > -situation.same_voice_db
            follows = situation.follows_speech or is_preceded
            return min(situation.ceiling, _AFTER_SPEECH if follows else inf)

        return self._replace(ranking=ranker.rank(hypotheses, situation.priors, ceiling))


@dataclass(frozen=True)
class FirstPass:
    search: PhraseSearch
    ranker: Ranker
    enough: float  # log odds from which a command is accepted, so that no "um" need be sought

    def propose(
        self, frames: FrameScores, situation: Situation = USUAL, without: Collection[str] = ()
    ) -> list[Proposal]:
        """A proposal for each clip. The phrases in `without` only compete, as polite words do."""
        without = {*without, *self._skip_words.taught}
        proposals = (
            Proposal(frames.clip(row), None, situation).ranked(self.ranker, found)
            for row, found in enumerate(self.search.everything(frames, without))
        )
        return [self._without_skip_words(proposal, without) for proposal in proposals]

    def _without_skip_words(self, proposal: Proposal, without: Collection[str]) -> Proposal:
        """Silence skip words one by one. A filled pause goes only if the log odds then rise."""

        def again(clip: FrameScores, word: Skipped) -> Proposal:
            shorter = proposal._replace(clip=clip, skipped=(*proposal.skipped, word))
            return shorter.ranked(self.ranker, self.search.everything(clip, without)[0])

        for _ in range(_MOST_SKIPPED):
            if neighbour := self._neighbour(proposal):
                proposal = again(*neighbour)
                continue
            if proposal.reaches(self.enough):
                break
            pause = self._skip_words.without_filled_pause(proposal.clip)
            if not (pause and (fluent := again(*pause)).log_odds > proposal.log_odds):
                break
            if fluent.hypotheses[0].end < pause[1].end:  # After a command, more is to come.
                break
            proposal = fluent
        return proposal

    def _neighbour(self, proposal: Proposal) -> tuple[FrameScores, Skipped] | None:
        """A skip word beside the best hypothesis that is likelier than a longer utterance."""
        clip, ranking = proposal.clip, proposal.ranking
        if not ranking or ranking.verdict.against[OTHER_SPEECH] <= IN_DOUBT["command"][0] / 2:
            return None
        found = self._skip_words.without_neighbour(clip, ranking.best, self.ranker.wakes)
        return found if found and found[1].log_odds() > ranking.verdict.against[LONGER] else None

    @property
    def _skip_words(self) -> SkipWords:
        return self.search.shared(SkipWords)
