"""The terms of a ballot under each objective: what may be carried, and what counts as better."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from sparseroute.agents.methods.rules import UserView

MARGIN = 0.005
"""A proposal must gain this share of the value for all the traffic that it shifts, so 0.1% if it
shifts a fifth. With much less, users keep moving for next to nothing."""
_LEAST_GAIN = 1e-6
"""A smaller share is never worth installing, or rates that still converge would be for ever."""
_LARGEST_FIGURE = 1e290
"""Figures stay below this, so that their sums are finite, as all numbers in a message must be."""


class Tally(NamedTuple):
    """What an agent passes up the tree, for itself and all below it."""

    proposed: float = 0.0
    """The proposal's total utility, or its largest utilisation."""
    carried: float = 0.0
    """The same for the carried routing."""
    rescued: float = 0.0
    """How many fewer users have a utility of −∞ in the proposal. The sums above leave such out."""
    stake: float = 0.0
    """How much value hangs on the users' rates, in any unit."""
    shifted: float = 0.0
    """The part of that stake which the proposal takes off a path or puts on one."""


class Terms(ABC):
    """Those of one objective."""

    limits_loads: bool
    """Whether a link may never be overfull. Proposals are then scaled, and installed in stages."""

    @abstractmethod
    def total_to_carry(self, user: UserView, wanted: float) -> float:
        """The total rate of a user that would like this one."""

    @abstractmethod
    def of_user(self, user: UserView, proposed: Sequence[float], carried: Sequence[float]) -> Tally:
        """A user's own tally, from the rates on its paths."""

    @abstractmethod
    def of_link(self, capacity: float, proposed: float, carried: float) -> Tally:
        """A link's own tally, from its loads."""

    @abstractmethod
    def _joined(self, figures: Iterable[float]) -> float:
        """The figure of a routing, from those of its parts."""

    @abstractmethod
    def _gain(self, tally: Tally) -> float:
        """By how much the proposal is better, in the unit of the stake."""

    def total(self, tallies: Sequence[Tally]) -> Tally:
        """The tally of all these together."""
        proposed, carried, *sums = zip(*tallies, strict=True)
        return Tally(self._joined(proposed), self._joined(carried), *map(math.fsum, sums))

    def is_worth_installing(self, tally: Tally) -> bool:
        """The root's verdict, from the tally of its whole part."""
        if tally.rescued:
            return tally.rescued > 0
        return self._gain(tally) > MARGIN * tally.shifted + _LEAST_GAIN * tally.stake


class UtilityTerms(Terms):
    """The greatest total utility within the links' capacities."""

    limits_loads = True

    def total_to_carry(self, user: UserView, wanted: float) -> float:
        return min(wanted, user.demand)

    def of_user(self, user: UserView, proposed: Sequence[float], carried: Sequence[float]) -> Tally:
        totals = math.fsum(proposed), math.fsum(carried)
        new, old = (_utility(user, total) for total in totals)
        # The stake is s·U′(s), which follows from U(s).
        alpha, larger = user.utility.alpha, _utility(user, max(totals)) or 0.0
        stake = user.weight if alpha == 1 else (1 - alpha) * larger
        rescued = float((old is None) - (new is None))
        return Tally(new or 0.0, old or 0.0, rescued, stake, stake * _shifted(proposed, carried))

    def of_link(self, capacity: float, proposed: float, carried: float) -> Tally:
        return Tally()

    def _joined(self, figures: Iterable[float]) -> float:
        return math.fsum(figures)

    def _gain(self, tally: Tally) -> float:
        return tally.proposed - tally.carried


class UtilisationTerms(Terms):
    """All demand, with the busiest link as empty as it can be."""

    limits_loads = False

    def total_to_carry(self, user: UserView, wanted: float) -> float:
        return user.demand

    def of_user(self, user: UserView, proposed: Sequence[float], carried: Sequence[float]) -> Tally:
        return Tally(stake=1.0, shifted=_shifted(proposed, carried))

    def of_link(self, capacity: float, proposed: float, carried: float) -> Tally:
        # A load on a link that is down comes from a user who will hear of that, and spoil.
        return Tally(proposed / capacity, carried / capacity) if capacity else Tally()

    def _joined(self, figures: Iterable[float]) -> float:
        return max(figures)

    def _gain(self, tally: Tally) -> float:
        return tally.stake * (1 - tally.proposed / tally.carried) if tally.carried else 0.0


TERMS: dict[str, Terms] = {"utility": UtilityTerms(), "utilisation": UtilisationTerms()}
"""By the objective's name."""


def _utility(user: UserView, rate: float) -> float | None:
    """Weighted. None stands for −∞, and for what is too near it to be summed."""
    alpha = user.utility.alpha
    if not rate:
        return None if alpha >= 1 else 0.0
    try:
        utility = math.log(rate) if alpha == 1 else rate * user.utility.marginal(rate) / (1 - alpha)
    except ArithmeticError:
        return None
    return user.weight * utility if abs(user.weight * utility) < _LARGEST_FIGURE else None


def _shifted(proposed: Sequence[float], carried: Sequence[float]) -> float:
    """The share of a user's traffic that would not stay as it is."""
    larger = max(math.fsum(proposed), math.fsum(carried))
    return 1 - math.fsum(map(min, proposed, carried)) / larger if larger else 0.0
