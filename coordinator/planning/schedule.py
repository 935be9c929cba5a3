"""What a run does next: more rounds, a search for paths, the next matrix, or nothing more.

A run is a sequence of steps, one for each traffic matrix. The first step with traffic is the
*opening* step. It lasts until the agents have converged, and every other step lasts for a fixed
number of rounds. Searches for paths cut a step into legs.

The schedule is a pure function of where a run stands and how it has scored. So a run takes the
same course on every engine, and after any restart or `resume`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Literal, Protocol

SEARCH_EVERY = 40
"""Rounds between searches for paths: enough for the prices to take in the last ones found."""
SEARCHES = 6
"""The most in a row, at the start and again after each change of the network."""
DETOUR_ALLOWANCE = 10
"""A run may stop with this many times the tolerance of its traffic on needless detours. Among
thousands of users, some small ones always fit into a gap on a shorter path."""
LARGE_RUN_USERS, LARGE_RUN_DETOUR_ROUNDS = 1000, 30
"""A run of more users waits only this many rounds after its last gain for detours to go. Among few
users a lucky attempt may remove them all, but among many each adds as many as it removes."""


class Next(Enum):
    ROUNDS = auto()
    SEARCH = auto()
    MATRIX = auto()
    END = auto()


class Standing(Protocol):
    """How a run has scored, as of its newest checkpoint."""

    @property
    def relaxed_gap(self) -> float:
        """How far the newest rates are from the optimum of the relaxation."""

    @property
    def is_split(self) -> bool:
        """Whether the newest rates have a user on more than W paths."""

    @property
    def routing_gap(self) -> float:
        """How far the best routing is from the bound."""

    @property
    def needless_detours(self) -> float:
        """The share of that routing's traffic which would fit on shorter paths."""

    @property
    def last_gain(self) -> int:
        """The last round in which the best routing became notably better."""


@dataclass(frozen=True)
class Position:
    """Where a leg lies in its run. Each start is the number of rounds played before it."""

    start: int = 0
    step: int = 0
    step_start: int = 0
    since: int = 0
    """The start of the step, or of the present paths if they came later."""
    warm: bool = False
    """Whether the agents began this step from an earlier routing."""
    searches_left: int = 0
    follows_search: bool = True
    """False for a run's first leg, whose first round no search has prepared for."""
    lacks_prices: bool = False
    """Whether the warm start was a table of paths, which gives the links nothing to begin from."""

    @property
    def has_warm_prices(self) -> bool:
        return self.warm and not self.lacks_prices


@dataclass(frozen=True)
class Schedule:
    """All that decides a run's course and is known before it starts."""

    rounds: int
    """The most that the opening step may take."""
    tolerance: float
    checkpoint_every: int
    patience: int | None = None
    """The method's, if its users choose their own paths."""
    users: int = 0
    steps: int = 1
    opening_step: int = 0
    rounds_per_step: int = 0
    finds_paths: bool = False
    changes: Sequence[int] = ()
    """The rounds from which the users know of a change of the network."""

    @property
    def most_rounds(self) -> int:
        return self.rounds + (self.steps - 1) * self.rounds_per_step

    def next(
        self, at: Position, round_: int, standing: Standing, carried_gap: float | None = 0.0
    ) -> Next:
        """What follows the checkpoint of this round."""
        if round_ >= self.step_end(at) or self.stop_reason(at, round_, standing, carried_gap):
            return Next.END if at.step == self.steps - 1 else Next.MATRIX
        return Next.SEARCH if round_ >= self.leg_end(at) else Next.ROUNDS

    def stop_reason(
        self, at: Position, round_: int, standing: Standing, carried_gap: float | None = 0.0
    ) -> Literal["tolerance", "patience"] | None:
        """Why more rounds in this step are not worth playing, if they are not.

        With `--live`, `carried_gap` is how far the carried routing is from what the run would stop
        for. It is None while the agents are between two routings.
        """
        if carried_gap is None or not (self.tolerance and self._may_stop(at, round_)):
            return None
        if self.patience is None:
            return "tolerance" if max(standing.relaxed_gap, carried_gap) <= self.tolerance else None
        waited = round_ - standing.last_gain
        if not standing.is_split and max(standing.routing_gap, carried_gap) <= self.tolerance:
            if self.users > LARGE_RUN_USERS and waited >= LARGE_RUN_DETOUR_ROUNDS:
                return "tolerance"
            # A detour through idle links costs nothing, so the gap alone would not show it.
            if standing.needless_detours <= DETOUR_ALLOWANCE * self.tolerance:
                return "tolerance"
        return "patience" if waited >= self.patience else None

    def is_regular(self, at: Position, round_: int) -> bool:
        """Whether this leg has a checkpoint in this round, whatever the run's round limit."""
        return round_ > at.start and round_ % self.checkpoint_every == 0

    def step_end(self, at: Position) -> int:
        """The step's last round, unless the agents converge before."""
        is_opening = at.step == self.opening_step
        return at.step_start + (self.rounds if is_opening else self.rounds_per_step)

    def leg_end(self, at: Position) -> int:
        """The leg's last round, unless the agents converge before. A leg may have no rounds."""
        ends = [self.foreseen_end(at)]
        if self.finds_paths:
            # A search comes just before each of these, so that no user is cut off needlessly.
            ends += [each - 1 for each in self.changes if each > at.start + at.follows_search]
        return min(ends)

    def foreseen_end(self, at: Position) -> int:
        """The same, for someone who cannot know of the changes to come."""
        end = self.step_end(at)
        return min(end, at.start + SEARCH_EVERY) if at.searches_left else end

    def until(self, at: Position) -> int | None:
        """The step's end as the rules know it. They never learn of `--rounds`, which may grow."""
        return None if at.step == self.opening_step else self.step_end(at)

    def first(self, *, warm: bool = False) -> Position:
        return Position(warm=warm, searches_left=self._searches_in(0), follows_search=False)

    def next_step(self, at: Position, round_: int) -> Position:
        """The first leg of the step that begins after this round."""
        step = at.step + 1
        warm = step > self.opening_step
        return Position(round_, step, round_, round_, warm, self._searches_in(step))

    def after_search(self, at: Position, round_: int, *, found: bool) -> Position:
        """The leg that follows a search. Searches end with the first that finds nothing."""
        if round_ + 1 in self.changes:
            left = self._searches_in(at.step)
        else:
            left = at.searches_left - 1 if found else 0
        since = round_ if found else at.since
        return replace(at, start=round_, since=since, searches_left=left, follows_search=True)

    def _searches_in(self, step: int) -> int:
        return SEARCHES if self.finds_paths and step == self.opening_step else 0

    def _may_stop(self, at: Position, round_: int) -> bool:
        """Whether the step may end here, with no search or change of the network left out."""
        if at.step != self.opening_step or at.searches_left:
            return False
        # A change may fall in a later step, so long as one whole step is left to follow it.
        later = max(0, self.steps - 2 - at.step) * self.rounds_per_step
        if any(each > round_ + later for each in self.changes):
            return False
        return self.is_regular(at, round_) or round_ >= self.step_end(at)
