"""With --live: what each change cost, as people are shown it. The run itself has measured that."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from sparseroute.coordinator.objectives import objective_for
from sparseroute.coordinator.objectives.display import Display
from sparseroute.coordinator.planning.timeline import Change
from sparseroute.coordinator.records.phases import Phases
from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.reporting.quantities import Shown, shown_value
from sparseroute.coordinator.reporting.spans import phase_at, step_of

_FEWEST_ROUNDS = 20
"""After a change, one ballot is spoiled and the next must be installed. If less time is left, the
best that is carried says nothing of how the agents recover."""


class Recovery(NamedTuple):
    """One of `Result.recoveries`."""

    round: int
    changes: Sequence[Change]
    """Those of the network that the round began with."""
    step: int | None
    """The step of a series that began with it, if one did."""
    values: tuple[Shown, Shown, Shown]
    """Of the carried routing: just before, at its worst, and at its best before the next change."""
    rounds: int | None
    """None, as are `seconds`, if the next change or the end came before any recovery could."""
    seconds: float | None
    lost: float

    @property
    def cost(self) -> tuple[float, float]:
        """What makes one change worse than another."""
        return self.lost, math.inf if self.rounds is None else self.rounds


def recoveries_of(result: Result, phases: Phases | None, display: Display) -> Iterator[Recovery]:
    """A link that is down from the first round has no routing to recover, so it is left out."""

    def legible_in(round_: int) -> Display:
        """An equivalent rate depends on the weight of the users that take part in the round."""
        if display.legible is display or not phases:
            return display.legible
        problem = phase_at(result, phases, round_).problem
        return objective_for(problem, result.settings).display().legible

    changes = phases.timeline.changes if phases else []
    # A run that stopped by itself has taken all the time that it needed.
    last_end = math.inf if result.status == "converged" else result.rounds_played + 1
    ends = [*(each["round"] for each in result.recoveries[1:]), last_end]
    for each, end in zip(result.recoveries, ends, strict=True):
        if (round_ := each["round"]) > 1:
            had_time = end - round_ >= _FEWEST_ROUNDS and math.isfinite(each["after"])
            old, new, step = legible_in(round_ - 1), legible_in(round_), step_of(result, round_)
            yield Recovery(
                round=round_,
                changes=[change for change in changes if change.round == round_],
                step=step if step > step_of(result, round_ - 1) else None,
                values=(
                    shown_value(each["before"], old),
                    shown_value(each["worst"], new),
                    shown_value(each["after"], new),
                ),
                rounds=each["rounds"] if had_time else None,
                seconds=each["time_s"] if had_time else None,
                lost=each["lost"],
            )
