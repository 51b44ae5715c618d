"""What to do about a command that may have been said: act, ask or reject.

With a confidence p that the command was said, and a question as the unit of cost:

    acting costs     (1 - p) * the cost of a wrong action
    asking costs     1
    rejecting costs  p * the cost of a miss

The cheapest choice wins. A wrong action and a miss each cost five questions, so Odessa acts from a
confidence of 0.8 and asks from 0.2. A wrong action that harms nothing costs two, so that is done
from 0.5. One that lets somebody into the house has no price, so it is always asked about.

Home Assistant's built-in sentences reach every device, from a lamp to the freezer. A wrong one
costs twice as much, so those are done from 0.9, and from 0.75 if they harm nothing.
With no second pass to check it, a typed command is more often in doubt, and so more often wrong at
any one threshold. From 0.85 it is as safe as with a second pass.
"""

from dataclasses import dataclass, replace
from enum import Enum, auto
from math import inf, log
from typing import Literal

from odessa_torch.common.errors import OdessaError
from odessa_torch.model import DecisionSettings

Choice = Literal["act", "ask", "reject"]

SENSITIVITY = 0.5
ASK_AT = 0.2

_HARMLESS_COST = 2 / 5  # of a wrong action that harms nothing, beside that of an ordinary one
_SENSITIVITY_RANGE = 5.0  # log odds by which thresholds fall from sensitivity 0 to 1


class Stakes(Enum):
    """What it would cost to do a command by mistake."""

    HARMLESS = auto()
    ORDINARY = auto()
    GUARDED = auto()


@dataclass(frozen=True)
class Policy:
    """The confidence that acting and asking need. Sensitivity moves all the thresholds together."""

    act_at: float = DecisionSettings().act_at
    home_act_at: float = DecisionSettings().home_act_at  # for Home Assistant's built-in sentences
    unchecked_act_at: float = DecisionSettings().unchecked_act_at  # typed, with no second pass
    ask_at: float = ASK_AT
    questions: bool = True  # Without them, it rejects where it would ask.
    sensitivity: float = SENSITIVITY

    def __post_init__(self) -> None:
        if not 0 <= self.sensitivity <= 1:
            raise OdessaError(f"sensitivity is {self.sensitivity}, but must be from 0 to 1.")
        if not 0 < self.act_at < 1:
            raise OdessaError(f"act_at is {self.act_at}, but must lie between 0 and 1.")

    @staticmethod
    def of(
        settings: DecisionSettings,
        sensitivity: float = SENSITIVITY,
        act_at: float | None = None,
        questions: bool = True,
    ) -> "Policy":
        """A model's own settings, with what the user asks for on top."""
        policy = Policy(
            settings.act_at,
            settings.home_act_at,
            settings.unchecked_act_at,
            questions=settings.questions and questions,
            sensitivity=sensitivity,
        )
        return policy if act_at is None else policy.acting_at(act_at)

    def acting_at(self, confidence: float) -> "Policy":
        """The policy with one threshold for acting on every kind of command."""
        return replace(self, act_at=confidence, home_act_at=confidence, unchecked_act_at=confidence)

    def for_command(self, is_built_in: bool, is_unchecked: bool) -> "Policy":
        """The policy for a sentence of Home Assistant's own, for an unchecked one, or for both."""
        own = [self.home_act_at] * is_built_in + [self.unchecked_act_at] * is_unchecked
        return self.acting_at(max([self.act_at, *own]))

    def choose(self, log_odds: float, stakes: Stakes) -> Choice:
        """Act, ask or reject, given the log odds that exactly this command was said."""
        if log_odds >= self.acting_threshold(stakes):
            return "act"
        return "ask" if self.questions and log_odds >= self.asking_threshold else "reject"

    def acting_threshold(self, stakes: Stakes) -> float:
        """The least log odds at which a command with these stakes is carried out unasked."""
        if stakes is Stakes.GUARDED:
            return inf
        if stakes is Stakes.ORDINARY:
            return self._log_odds(self.act_at)
        harmless_at = round(1 - (1 - self.act_at) / _HARMLESS_COST, 6)
        return self._log_odds(min(self.act_at, max(harmless_at, 0.5)))

    @property
    def asking_threshold(self) -> float:
        """The least log odds at which a command is asked about."""
        return self._log_odds(min(self.ask_at, self.act_at))

    def _log_odds(self, confidence: float) -> float:
        leniency = (self.sensitivity - SENSITIVITY) * _SENSITIVITY_RANGE
        return log(confidence / (1 - confidence)) - leniency
