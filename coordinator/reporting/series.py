"""A traffic series as a whole: the number of each step, whose it is, and its mean and peak.

A result describes only the last step, which may be the quietest. So whatever judges a series, in
the terminal, the report or a sweep, takes its figures from here.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from sparseroute.coordinator.central_models import BASELINES, MODELS
from sparseroute.coordinator.formatting import NO_GAP, AxisUnit
from sparseroute.coordinator.objectives import objective_for
from sparseroute.coordinator.objectives.display import Display
from sparseroute.coordinator.records.phases import Phases
from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.records.steps import read_logged_steps
from sparseroute.coordinator.routing.network import Floats

NOTABLE_LEAD = 1e-4
"""One routing beats another only if it leads by this share, which is the solvers' accuracy."""


@dataclass(frozen=True)
class Steps:
    """One figure through the steps. It is NaN where there is no traffic, or no routing."""

    numbers: Floats

    @property
    def count(self) -> int:
        """Of the steps that have the figure."""
        return int(np.count_nonzero(~np.isnan(self.numbers)))

    @property
    def mean(self) -> float:
        return float(np.nanmean(self.numbers))

    @property
    def peak(self) -> float:
        return float(np.nanmax(self.numbers))

    @property
    def peak_step(self) -> int:
        """The first step with the `peak`, counted from 0 as in steps.csv."""
        return int(np.nanargmax(self.numbers))

    @property
    def least(self) -> float:
        return float(np.nanmin(self.numbers))

    @property
    def least_step(self) -> int:
        """The first step with the `least`."""
        return int(np.nanargmin(self.numbers))


class Series:
    """Of a result with at least one step that has traffic. `display` is of all the run's users."""

    def __init__(self, result: Result, display: Display, phases: Phases | None) -> None:
        self.display = display.as_rate
        self.table = result.steps
        """The columns of steps.csv."""
        self._has_traffic = np.isfinite(self.table["demand_met"])
        self._displays: Sequence[Display] = [self.display] * len(self._has_traffic)
        if phases and self.display is not display:
            self._displays = _displays_by_step(result, phases)

        # The records leave a value of −∞ out.
        self.own = self.of_values(np.nan_to_num(self.table["projected"], nan=-np.inf))
        """The agents' own routing."""
        self.final = self.of_values(np.nan_to_num(self.table["utility"], nan=-np.inf))
        """The routing after a central solver, if the run has one."""
        self.references = {
            model: self.of_values(np.array(list(map(display.value_of, self.table[column]))))
            for model in BASELINES | MODELS
            if (column := f"reference_{model}") in self.table
        }
        """By model, baselines first, in a run with --compare."""
        self.demand_met = self.of_numbers(self.table["demand_met"])
        self.max_utilisation = self.of_numbers(self.table["max_utilisation"])

    def of_numbers(self, numbers: Floats) -> Steps:
        """From a figure for each step that people are shown as it stands."""
        return Steps(np.where(self._has_traffic, numbers, np.nan))

    def of_values(self, values: Floats) -> Steps:
        """The numbers that people are shown, from a value for each step."""
        numbers = np.full(len(values), np.nan)
        for step, display in enumerate(self._displays):
            if self._has_traffic[step] and not np.isnan(values[step]):
                numbers[step] = display.number(values[step])
        return Steps(numbers)

    @property
    def axis(self) -> AxisUnit:
        """For a chart of its numbers."""
        return self.display.axis(self.final.peak)

    @property
    def drops_demand(self) -> bool:
        """Whether it was to carry all demand, but had users cut off in some step."""
        return self.display.carries_all_demand and self.demand_met.least < 1 - NO_GAP

    @property
    def mean_path_changes(self) -> float | None:
        """The first step has no step before it to change from."""
        changes = self.table["path_changes"][1:]
        return float(changes.mean()) if changes.size else None

    @property
    def whole_references(self) -> dict[str, Steps]:
        """Those with a routing in every step, since a mean over fewer would not compare."""
        return {m: each for m, each in self.references.items() if each.count == self.final.count}

    def steps_won(self, one: Steps, other: Steps) -> int:
        """In how many steps the one is notably better than the other."""
        lead = self.display.sign * (one.numbers - other.numbers)
        return int(np.count_nonzero(lead > NOTABLE_LEAD * np.abs(other.numbers)))


def has_traffic(result: Result) -> bool:
    """Whether the result is of a series, and some step that it finished had traffic."""
    return bool(result.steps and np.isfinite(result.steps["demand_met"]).any())


def _displays_by_step(result: Result, phases: Phases) -> list[Display]:
    """An equivalent rate depends on the weight of the users that take part in the step."""
    assert result.folder
    return [
        objective_for(phases.of_step(logged).problem, result.settings).display().as_rate
        for logged in islice(read_logged_steps(result.folder), len(result.steps["step"]))
    ]
