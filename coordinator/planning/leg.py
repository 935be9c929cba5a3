"""A run is a sequence of legs, each with a fixed set of agents and peers.

An ordinary run is one leg. Another begins with each matrix of a traffic series, and after each
search for paths. A leg knows which phases lie in it. `briefing.py` tells the agents their parts of
it, and `running/carry_over.py` takes their state from one leg to the next.
"""

from bisect import bisect_right
from dataclasses import dataclass, field, replace
from functools import cached_property

from sparseroute.coordinator.objectives import Objective, objective_for
from sparseroute.coordinator.planning.path_set import PathSet
from sparseroute.coordinator.planning.run_plan import RunPlan
from sparseroute.coordinator.planning.schedule import Position
from sparseroute.coordinator.planning.timeline import Phase


@dataclass(frozen=True, eq=False)
class Leg:
    """The rounds from `position.start` to `end`, on one set of paths."""

    plan: RunPlan
    paths: PathSet
    position: Position
    _objectives: dict[Phase, Objective] = field(default_factory=dict, init=False)

    @classmethod
    def first(cls, plan: RunPlan) -> "Leg":
        """That with which a run begins."""
        warm = plan.settings.warm_start is not None
        lacks_prices = plan.warm_start is not None and plan.warm_start.prices is None
        position = replace(plan.schedule.first(warm=warm), lacks_prices=lacks_prices)
        return cls(plan, PathSet(plan, {}), position)

    @cached_property
    def end(self) -> int:
        """Its last round, unless the agents converge before."""
        return self.plan.schedule.leg_end(self.position)

    @cached_property
    def phases(self) -> list[Phase]:
        """From the one that holds at its start to the one that holds in its last round."""
        timeline, at = self.plan.timeline, self.position
        return [
            timeline.phase(self.paths.problem, round_, at.step, at.step_start)
            for round_ in [at.start, *timeline.rounds_between(at.start, self.end)]
        ]

    def phase_at(self, round_: int) -> Phase:
        """The one that holds in this round."""
        return self.phases[bisect_right(self.phases, round_, key=lambda p: p.first_round) - 1]

    def objective_in(self, phase: Phase) -> Objective:
        """Only the newest is kept, since that of a large problem takes much memory."""
        if phase.problem is self.paths.problem:
            return self.paths.objective
        if phase not in self._objectives:
            self._objectives.clear()
            self._objectives[phase] = objective_for(phase.problem, vars(self.plan.settings))
        return self._objectives[phase]

    @cached_property
    def changing_rounds(self) -> set[int]:
        """Those of its rounds that begin with a change of the network, or with a new matrix."""
        at = self.position
        new_matrix = [at.start + 1] if at.step and at.start == at.step_start else []
        return {*new_matrix, *self.plan.timeline.rounds_between(at.start, self.end)}
