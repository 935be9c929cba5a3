"""All that is worked out about a run beyond its result, and each part only once.

The terminal's summary, the report and a sweep's tables all read an `Account`, so they cannot
disagree. A part is worked out when it is first asked for, since some read the run's whole folder.
"""

from functools import cached_property

import numpy as np

from sparseroute.coordinator.objectives import objective_for
from sparseroute.coordinator.objectives.display import Display
from sparseroute.coordinator.records.phases import Phases
from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.records.steps import read_logged_steps
from sparseroute.coordinator.reporting.delays import Delays, delays_of
from sparseroute.coordinator.reporting.series import Series, has_traffic
from sparseroute.topologies.naming import Names
from sparseroute.topologies.problem import Problem

_SAME_LOAD_DIGITS = 3
"""Links whose loads agree to so many digits count as equally full, as runs stop at that gap."""


class Account:
    """Of a result. One without a folder has no course that could be built again."""

    def __init__(self, result: Result) -> None:
        self.result = result

    @cached_property
    def phases(self) -> Phases | None:
        """The problem of any round."""
        return Phases(self.result, self.result.folder) if self.result.folder else None

    @property
    def initial(self) -> Problem:
        """The problem that the run began with, so it has the links and users that have gone."""
        return self.phases.initial if self.phases else self.result.problem

    @cached_property
    def names(self) -> Names:
        """For all links and users that the run ever had."""
        return Names(self.initial)

    @cached_property
    def display(self) -> Display:
        """Of the whole run. The last step of a series may lack some of its users, or all."""
        if not self.result.steps:
            return self.result.display
        return objective_for(self.initial, self.result.settings).display()

    @cached_property
    def series(self) -> Series | None:
        """None unless the run followed a series, and some step had traffic."""
        return Series(self.result, self.display, self.phases) if has_traffic(self.result) else None

    @cached_property
    def cut_off_by_step(self) -> list[list[str]]:
        """The ids of the users that had no path as each step ended. Only a series has steps."""
        folder = self.result.folder
        if not (folder and self.phases and self.result.steps and self.phases.timeline.changes):
            return [[] for _ in self.result.steps.get("step", ())]
        return [
            logged.cut_off
            if logged.counts_cut_off
            else [user.id for user in self.phases.of_step(logged).cut_off]
            for logged in read_logged_steps(folder)
        ]

    @cached_property
    def delays(self) -> Delays | None:
        """None unless the links have delays."""
        return delays_of(self.result)

    @cached_property
    def busiest_first(self) -> list[int]:
        """The numbers of the result's links. Of those about as full, the certificate's lead."""
        result = self.result
        capacities = np.array([link.capacity for link in result.problem.links])
        shares = result.loads / capacities / (result.metrics["max_utilisation"] or 1)
        worths = [x for x, _ in map(result.display.link_worth, result.certificate, capacities)]
        return list(map(int, np.lexsort((np.negative(worths), -shares.round(_SAME_LOAD_DIGITS)))))

    @property
    def bottleneck(self) -> str | None:
        """The id of the busiest link, if that link decides the objective's number."""
        if not (self.display.rests_on_busiest_link and self.result.problem.users):
            return None
        return self.result.problem.links[self.busiest_first[0]].id
