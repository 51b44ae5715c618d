"""From audio to a result: the first pass, a second pass where there is doubt, and the policy."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from odessa_torch.audio.types import LIVE_RATE, Samples
from odessa_torch.common.normalisation import normalise
from odessa_torch.features import FRAME_RATE
from odessa_torch.model import AUTO, Model
from odessa_torch.recognition.bank import SPELLING, Hypothesis
from odessa_torch.recognition.decision import OTHER_SPEECH, kind_of
from odessa_torch.recognition.frame_scores import FrameScores
from odessa_torch.recognition.guards import Guards
from odessa_torch.recognition.hearing import window
from odessa_torch.recognition.policy import Policy, Stakes
from odessa_torch.recognition.proposals import IN_DOUBT, USUAL, FirstPass, Proposal, Situation
from odessa_torch.recognition.ranking import Ranker, Ranking
from odessa_torch.recognition.rescoring import TEXT, can_rescore, is_spelt, rescore
from odessa_torch.recognition.result import EXCLUDED, GUARDED, NO_AREA, NOTHING_FITS, Result
from odessa_torch.recognition.search import WILDCARD, PhraseSearch
from odessa_torch.recognition.second_opinion import SecondOpinion
from odessa_torch.recognition.taught_opposites import untaught_opposites, with_opposite
from odessa_torch.recognition.text_search import TextSearch
from odessa_torch.second_pass.choice import open_second_pass
from odessa_torch.second_pass.decoder import transcript
from odessa_torch.second_pass.loading import SecondPass
from odessa_torch.second_pass.whisper import Whisper

_LARGEST_DEFICIT = 4.0  # log odds that a command can make up for its wake word
_UNPROMPTED_ASK_AT = 0.5  # A question costs more where perhaps nobody called.
_SPOKEN = 0.1  # With a lower probability of speech, a template has been stretched over silence.
_MOST_WAKES = 2  # that the second pass chooses between
_SURE_SKIP = 3.5  # log odds from which a skip word needs no second pass
_LONGEST_HEARD = 6 * LIVE_RATE  # A longer reading would hold up what is said next.


class Detection(NamedTuple):
    """A wake word. With a `deficit` it may have been talk, and only a command can confirm it."""

    result: Result
    deficit: float = 0.0  # the log odds by which it falls short on its own


@dataclass(frozen=True)
class Judge:
    """Finds the phrase in a clip, and accepts it, asks about it or rejects it."""

    search: PhraseSearch
    wakes: Collection[str] = ()  # These must withstand hours of talk.
    policy: Policy = field(default_factory=Policy)
    guards: Guards = field(default_factory=Guards)
    closed: bool = False  # whether to accept the best phrase, however unlikely
    second_pass: SecondPass | None = None
    area: str | None = None  # that it listens in
    needs_area: bool = True  # whether to reject a sentence for an area that is not known
    offsets: Mapping[str, float] = field(default_factory=dict)  # of thresholds, in log odds

    @staticmethod
    def of(
        model: Model,
        second_pass: str = AUTO,
        policy: Policy | None = None,
        closed: bool = False,
        area: str | None = None,
    ) -> "Judge":
        return Judge(
            PhraseSearch(model),
            model.wakes,
            policy or Policy.of(model.decision),
            closed=closed,
            second_pass=open_second_pass(model, second_pass, closed),
            area=area,
            offsets=model.threshold_offsets,
        )

    def unguarded(self) -> "Judge":
        """A copy that guards no command, for uses in which nothing is carried out."""
        return replace(self, guards=Guards.none())

    def preload(self, waits: bool = True) -> None:
        """Load the second pass in the background. A command waits for it, and so does a wake word
        if it `waits`.
        """
        if self.second_pass:
            self.second_pass.preload(waits, then=self.prepare)

    def prepare(self) -> None:
        """Load and build now whatever the first command would otherwise wait for."""
        if (whisper := self._whisper()) and self.seeks_text:
            self._text_search.prepare(whisper)

    def recognise(self, clips: Sequence[Samples], explains: bool = False) -> list[Result | None]:
        """The phrase in each clip. None means that the clip is too short for any."""
        frames = self.search.scorer.score(clips)
        return [
            self.explained(result, window(clip.wideband(), *clip.spoken)[0])
            if result and explains and clip.has_speech
            else result
            for proposal in self._first_pass.propose(frames)
            for clip, result in [(proposal.clip, self.conclude(proposal))]
        ]

    def propose(self, clip: FrameScores, situation: Situation = USUAL) -> Proposal:
        """Run the first pass on a clip that should hold one command and perhaps skip words."""
        return self._first_pass.propose(clip, situation, without=self.wakes)[0]

    def conclude(self, proposal: Proposal, seeks_text: bool = True) -> Result | None:
        """Turn a proposal into a result, with the second pass if it is in doubt.

        With `seeks_text`, the second pass also looks for sentences that the HMMs cannot find.
        """
        proposal, heard = self._reconsidered(self._with_ceiling(proposal), seeks_text)
        proposal, clip = self._against_opposites(proposal), proposal.clip
        is_foreign = seeks_text and self.search.model.is_foreign
        if is_foreign and not proposal.reaches(self._enough) and (whisper := self._whisper()):
            found, heard = self._text_search.hypotheses(self._text_search.hear(whisper, clip), clip)
            proposal = proposal.ranked(self._ranker, [*proposal.hypotheses, *found])
        if ranking := proposal.ranking:
            result = self._decide(ranking, proposal.situation)
            is_news = not result.text or WILDCARD in ranking.best.evidence
            return replace(result, heard=heard if is_news else None)
        start, end = (frame / FRAME_RATE for frame in clip.spoken)
        return Result(None, 0.0, inf, "", start, end, NOTHING_FITS, heard=heard) if heard else None

    def wake(self, clip: FrameScores) -> Detection | None:
        """The wake word in a clip, whatever else is said. Each is judged on its own.

        Talk is seldom followed by a command. So a word that falls a little short against other
        speech is returned with its deficit, for a command to confirm. A near miss gets no such
        help, since "Vanessa" may be followed by a command too. Nor does a word whose threshold a
        correction has raised.
        """
        found = [x for word in self.wakes for x in self.search.among(clip, [word])]
        first = self._ranker.rank([x for x in found if x.evidence["speech"] > _SPOKEN])
        likeliest = self._ranker.rank(first.hypotheses[:_MOST_WAKES]) if first else None
        proposal, _ = self._reconsidered(Proposal(clip, likeliest))
        if (ranking := proposal.ranking) is None:
            return None
        alone = self._decide(ranking, USUAL)
        if not alone.text and (self._ranker.offset(alone.nearest) or 0) <= 0:
            helped = self._ranker.rank(ranking.hypotheses, {OTHER_SPEECH: _LARGEST_DEFICIT})
            if helped and (confirmed := self._decide(helped, USUAL)).text:
                return Detection(confirmed, alone.threshold - alone.score)
        return Detection(alone)

    def is_guarded(self, text: str) -> bool:
        return self.guards.stakes(text, self.search) is Stakes.GUARDED

    def explained(self, result: Result, audio: Samples) -> Result:
        """A rejection, with what the second pass hears in its audio of 16 kHz."""
        if result.text or result.question or result.heard:
            return result
        return replace(result, heard=normalise(self.transcript(audio[:_LONGEST_HEARD])) or None)

    def transcript(self, audio: Samples) -> str:
        """What the second pass writes for audio of 16 kHz, with no phrases to choose from."""
        whisper = self._whisper()
        return transcript(whisper, audio, self.search.model.language) if whisper else ""

    def is_hopeless(self, proposal: Proposal) -> bool:
        """Whether no second opinion would get any of its hypotheses accepted."""
        if not proposal.ranking:
            return True
        lowest, _ = IN_DOUBT[self._ranker.role(proposal.ranking.best)]
        return proposal.log_odds < lowest

    @property
    def seeks_text(self) -> bool:
        is_wanted = self.search.model.is_foreign or self._opinion.seeks_sentences
        return bool(self.second_pass) and is_wanted

    def _decide(self, ranking: Ranking, situation: Situation) -> Result:
        """Act, ask or reject: the one place where a confidence meets the policy."""
        best, log_odds = ranking.best, ranking.log_odds
        policy, stakes = self._policy_and_stakes(best, situation)
        needed, choice = policy.acting_threshold(stakes), policy.choose(log_odds, stakes)
        result = Result(
            best.text,
            best.score,
            best.score + needed - log_odds,
            best.text,
            round(best.span[0], 3),
            round(best.span[1], 3),
            confidence=float(np.exp(-np.logaddexp(0, -log_odds))),
            written=best.text,
        )
        reading = self.search.read(best.text, self.area)
        lacks_area = bool(reading and reading.lacks_area and self.needs_area)
        if reading:
            result = replace(result, written=reading.written)
            if not lacks_area:
                result = replace(result, intent=reading.meaning.intent, slots=reading.meaning.slots)
        if self.closed:
            return result
        if reading and reading.is_excluded and choice != "reject":
            return result.rejected(EXCLUDED)
        if lacks_area and choice != "reject":
            return result.rejected(NO_AREA)
        if choice == "act":
            return result
        usual = policy.acting_threshold(Stakes.ORDINARY)
        reason = GUARDED if log_odds >= usual else ranking.doubt(min(needed, usual))
        return result.asked(reason) if choice == "ask" else result.rejected(reason)

    def _policy_and_stakes(
        self, hypothesis: Hypothesis, situation: Situation
    ) -> tuple[Policy, Stakes]:
        """The policy and stakes for a hypothesis. A wake word is harmless and never asked about."""
        if self._ranker.role(hypothesis) == "wake":
            return Policy(questions=False, sensitivity=self.policy.sensitivity), Stakes.HARMLESS
        ask_at = self.policy.ask_at if situation.is_prompted else _UNPROMPTED_ASK_AT
        reading, evidence = self.search.read(hypothesis.text), hypothesis.evidence
        policy = replace(self.policy, ask_at=ask_at).for_command(
            is_built_in=bool(reading and reading.is_built_in),
            is_unchecked=kind_of(evidence) == SPELLING and TEXT not in evidence,
        )
        return policy, self.guards.stakes(hypothesis.text, self.search)

    def _with_ceiling(self, proposal: Proposal) -> Proposal:
        """The proposal with its log odds capped at those of its least certain skip word.

        The second pass rescores the skip words that are in doubt.
        """
        if not (proposal.skipped and proposal.ranking):
            return proposal
        ceiling = proposal.situation.skip_odds + min(
            odds if (odds := word.log_odds()) > _SURE_SKIP else word.log_odds(self._whisper())
            for word in proposal.skipped
        )
        capped = proposal._replace(situation=proposal.situation._replace(ceiling=ceiling))
        return capped.ranked(self._ranker, proposal.hypotheses)

    def _reconsidered(
        self, proposal: Proposal, seeks_text: bool = False
    ) -> tuple[Proposal, str | None]:
        """The proposal after the second pass, and its transcript. A sure first pass skips it.

        A phrase that has been corrected is always in doubt.
        """
        clip, ranking = proposal.clip, proposal.ranking
        here, role = list[Hypothesis](), self._ranker.role(ranking.best) if ranking else "command"
        if ranking:
            best = ranking.best
            if ranking.log_odds > IN_DOUBT[role][1] and self._ranker.offset(best.text) is None:
                return proposal, None
            here = [x for x in ranking.hypotheses if x.first < best.end and best.first < x.end]
        here = [] if self.is_hopeless(proposal) or not any(map(can_rescore, here)) else here
        seeks = seeks_text and self._opinion.seeks_sentences and role == "command"
        seeks = seeks and clip.has_speech
        if not ((here or seeks) and (whisper := self._whisper(waits=role == "command"))):
            return proposal, None
        if not (seeks or whisper.adapter or any(map(is_spelt, here))):
            return proposal, None
        hearing = self._opinion.hear(whisper, clip, self._opinion.span(clip, here, role))
        if role == "wake":
            return proposal.ranked(self._ranker, rescore(hearing, here)), None
        found, heard = self._opinion.reconsider(hearing, clip, here)
        return proposal.ranked(self._ranker, found) if found else proposal, heard

    def _against_opposites(self, proposal: Proposal) -> Proposal:
        """The proposal after its best phrase has met the opposites that only Whisper can score."""
        if proposal.reaches(self.policy.asking_threshold):
            best, *others = proposal.hypotheses
            if untaught_opposites(self.search, best.text) and (whisper := self._whisper()):
                best = with_opposite(self.search, whisper, proposal.clip, best)
                return proposal.ranked(self._ranker, [best, *others])
        return proposal

    def _whisper(self, waits: bool = True) -> Whisper | None:
        return self.second_pass.whisper(waits) if self.second_pass else None

    @cached_property
    def _ranker(self) -> Ranker:
        """A correction holds for every wording of a sentence."""
        offsets = {self.search.key(text): offset for text, offset in self.offsets.items()}
        return Ranker(self.search.key, self.wakes, offsets)

    @property
    def _enough(self) -> float:
        """The log odds from which an ordinary command is done at once."""
        return self.policy.acting_threshold(Stakes.ORDINARY)

    @property
    def _first_pass(self) -> FirstPass:
        return FirstPass(self.search, self._ranker, self._enough)

    @property
    def _opinion(self) -> SecondOpinion:
        return self.search.shared(SecondOpinion)

    @property
    def _text_search(self) -> TextSearch:
        return self.search.shared(TextSearch)
