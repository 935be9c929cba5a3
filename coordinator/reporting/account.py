"""All that is worked out about a run beyond its result, and each part only once.

The terminal's summary, the report and a sweep's tables all read an `Account`, so they cannot
disagree. A part is worked out when it is first asked for, since some read the run's whole folder.
"""

import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from sparseroute.coordinator.formatting import format_cable
from sparseroute.coordinator.objectives import objective_for
from sparseroute.coordinator.objectives.display import Display
from sparseroute.coordinator.records.phases import Phases
from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.records.steps import read_logged_steps
from sparseroute.coordinator.reporting.delays import Delays, delays_of
from sparseroute.coordinator.reporting.failures import Failure, FailureLog
from sparseroute.coordinator.reporting.recoveries import Recovery, recoveries_of
from sparseroute.coordinator.reporting.series import Series, has_traffic
from sparseroute.topologies.naming import Names
from sparseroute.topologies.problem import Link, Problem, User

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
    def failures(self) -> list[Failure]:
        """Each link or cable that failed, with its victims, in the order of their rounds."""
        return list(self._failure_log.failures()) if self._failure_log else []

    @cached_property
    def cut_off_for_a_while(self) -> list[User]:
        """The users that had no path at some time, but are not cut off at the end."""
        if not self._failure_log:
            return []
        ids = set(self._failure_log.ever_cut_off()).union(*self.cut_off_by_step)
        ids -= {user.id for user in self.result.cut_off}
        return [user for user in self.initial.users if user.id in ids]

    @cached_property
    def recoveries(self) -> list[Recovery]:
        """With --live: one for each change and each step, in the order of their rounds."""
        if not self.result.recoveries:
            return []
        return list(recoveries_of(self.result, self.phases, self.display))

    @cached_property
    def _failure_log(self) -> FailureLog | None:
        """None for a run without changes, which spares reading its first problem."""
        result = self.result
        may_fail = result.settings["faults"] or result.settings.get("fail")
        if not (may_fail and result.folder and self.phases):
            return None
        return FailureLog(result, self.phases, result.folder)

    def renamed(self, message: str) -> str:
        """The message with each agent under the name that the map uses, and not "link:10-17"."""
        before, *mentions = re.split(r"\b(link|user):", message)
        for kind, rest in zip(mentions[::2], mentions[1::2], strict=True):
            known = self._agents[kind]
            longest_first = (rest[:end] for end in range(len(rest), 0, -1))
            if (found := next(filter(known.__contains__, longest_first), None)) is None:
                before += f"{kind}:{rest}"
            else:
                agent = known[found]
                name = self.names.user(agent) if isinstance(agent, User) else self.names.link(found)
                before += f"{kind} {name}{rest[len(found) :]}"
        return before

    @cached_property
    def _agents(self) -> dict[str, dict[str, Link | User]]:
        """By kind and id."""
        links, users = self.initial.links, self.initial.users
        return {"link": {x.id: x for x in links}, "user": {x.id: x for x in users}}

    def cable_name(self, links: Sequence[str]) -> str:
        """Such as "link Paris → Lyon", or "cable Paris – Lyon" for both directions."""
        name = self.names.link(links[0])
        return f"cable {format_cable(name)}" if links[1:] else f"link {name}"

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
