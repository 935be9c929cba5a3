"""Rank the cables of a failure study by the harm that their loss does.

A routing's value counts only the users who can still send. Cutting some off can therefore lower
the utilisation, or raise a log utility. So cables that cut users off rank first, by the demand that
goes unmet, and only the others rank by the objective. A series is judged by its worst step.
With --live, the others rank by the traffic that is lost while the agents recover.
"""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sparseroute.coordinator.formatting import (
    format_cable,
    format_delay,
    format_percent,
    format_utilisation,
    format_volume,
)
from sparseroute.coordinator.objectives.display import Display
from sparseroute.coordinator.reporting.measures import Measures
from sparseroute.coordinator.reporting.sweep_index import FAIL, NO_FAILURE, describe_place
from sparseroute.topologies.errors import counted

_LEAST_HARM = 1e-3
"""Runs stop at about this gap, so a loss of a smaller share is no sign of harm."""
_DEMAND_DIGITS = 9
"""Of the share of demand that is met, whose last bits must not decide a rank."""


@dataclass(frozen=True, eq=False)
class MeasuredCell:
    """A cell of a sweep. One that was not run has no display, and few measures or none."""

    labels: Mapping[str, str]
    seed: int
    measures: Measures
    display: Display | None
    baselines: Mapping[str, Measures] = field(default_factory=dict)


class Criteria(NamedTuple):
    """The names of the measures by which cables are ranked."""

    harm: str
    sign: int
    """1 if a higher `harm` is worse, and −1 if a lower one is."""
    cut_off: str = "users_cut_off"
    met: str = "demand_met"


@dataclass(frozen=True)
class Ranking:
    """The failures on one network, for one combination of the other axes."""

    name: str
    seeds: Mapping[str, Sequence[MeasuredCell]]
    """By the label of the failure, for those whose effect is known."""
    ignores_recoveries: bool = False

    @cached_property
    def finished(self) -> list[MeasuredCell]:
        """The cells that were run. There is at least one."""
        return [cell for cells in self.seeds.values() for cell in cells if cell.display]

    @property
    def display(self) -> Display:
        """They all have the same, since only the failure and the seed differ."""
        assert self.finished[0].display
        return self.finished[0].display

    @cached_property
    def criteria(self) -> Criteria:
        """They depend on the objective, and on whether the cells follow a series or are live."""
        if self.finished[0].measures.get("worst_step") is not None:
            worst = self.display.worst_step_measure
            return Criteria(worst, -self.display.sign, "most_users_cut_off", "least_demand_met")
        failed = [cell for cell in self.finished if cell.labels[FAIL] != NO_FAILURE]
        if failed and all("lost" in x.measures for x in failed) and not self.ignores_recoveries:
            return Criteria("lost", 1)
        return Criteria("polished", -1)

    @cached_property
    def cables(self) -> list[str]:
        """Their labels, the most harmful first."""
        cables = (each for each in self.seeds if each != NO_FAILURE)
        return sorted(cables, key=self._rank, reverse=True)

    @cached_property
    def costly(self) -> list[str]:
        """Those that do notable harm to the users who keep a path, the most harmful first."""
        intact = self._harm(NO_FAILURE)
        harmless = intact + _LEAST_HARM * abs(intact)
        costly = (each for each in self.cables if self._harm(each) > harmless)
        return sorted(costly, key=self._harm, reverse=True)

    @cached_property
    def lasting(self) -> "Ranking":
        """By the harm that remains. Where no other path has room, a recovery is quick, but poor."""
        return replace(self, ignores_recoveries=True)

    def worst(self, count: int) -> list[str]:
        """So many cables, in order. Those that cut off and those that are costly take turns."""
        kinds = list(filter(self.cuts_off, self.cables)), self.costly, self.lasting.costly
        chosen = list(dict.fromkeys([*in_turns(kinds), *self.cables]))[:count]
        return [cable for cable in self.cables if cable in chosen]

    def cuts_off(self, cable: str) -> bool:
        """Whether it does so in any seed, to users whom other changes would have spared."""
        measure = self.criteria.cut_off
        return self._mean(cable, measure) > self._mean(NO_FAILURE, measure)

    def sentences(self) -> Iterator[str]:
        """They name the worst cable; and if that cuts users off, the worst that does not."""
        if self.criteria.harm == "lost" and not self.costly:
            yield from self.lasting.sentences()
            return
        where, worst = f"With {self.name}, the" if self.name else "The", self.cables[0]
        rerouted = [each for each in self.costly if not self.cuts_off(each)]
        if self.cuts_off(worst):
            yield f"{where} worst cable to lose is {cable_name(worst)}: {self._isolation(worst)}."
            if rerouted:
                name, cost = cable_name(rerouted[0]), self._cost(rerouted[0])
                yield f"Of those that cut nobody off, the worst is {name}: {cost}."
        elif rerouted:
            yield f"{where} worst cable to lose is {cable_name(worst)}: {self._cost(worst)}."
        else:
            yield f"{where} loss of no cable does notable harm."
        if self.criteria.harm == "lost" and (lasting := self.lasting.costly):
            name, cost = cable_name(lasting[0]), self.lasting._cost(lasting[0])
            yield f"Once the agents have recovered, the worst is {name}: {cost}."

    def _isolation(self, cable: str) -> str:
        users = counted(round(max(self._across_seeds(cable, self.criteria.cut_off))), "user")
        if all(each.measures.get(self.criteria.met) is None for each in self.seeds[cable]):
            return f"it cuts off {users}"
        met = format_percent(self._median(cable, self.criteria.met))
        when = "" if self.criteria.met == "demand_met" else " in the worst step"
        return f"it cuts off {users}, and {met} of the demand is met{when}"

    def _cost(self, cable: str) -> str:
        if self.criteria.harm == "lost":
            return self._recovery(cable)
        legible = self.display.legible
        name, text = {
            "polished": (legible.name, legible.format),
            "peak_max_utilisation": ("highest link utilisation", format_utilisation),
            "least_demand_met": ("demand met", format_percent),
        }[self.criteria.harm]
        cost = f"the {name} is then {text(self._median(cable, self.criteria.harm))}"
        cost += self._step(cable)
        own = legible.format(self._median(cable, "projected"))
        if self.criteria.harm == "polished" and not cost.endswith(own):
            cost += f" after a central solver ({own} by the agents alone)"
        if NO_FAILURE not in self.seeds:
            return cost
        return (
            f"{cost}, against {text(self._median(NO_FAILURE, self.criteria.harm))} with no failure"
        )

    def _recovery(self, cable: str) -> str:
        lost = format_volume(self._median(cable, "lost"), self.display.rate_unit)
        if any(each.measures.get("recovery_s") is None for each in self.seeds[cable]):
            return f"{lost} is lost, and the run ends before the agents recover"
        rounds = counted(round(self._median(cable, "recovery_rounds")), "round")
        time = format_delay(1000 * self._median(cable, "recovery_s"))
        return f"{lost} is lost in a recovery of {rounds} ({time})"

    def _step(self, cable: str) -> str:
        steps = {each.measures.get("worst_step") for each in self.seeds[cable]}
        if len(steps) > 1:
            return " in the worst step"
        return "" if (step := steps.pop()) is None else f" in step {step:,.0f}"

    def _rank(self, cable: str) -> tuple[float, ...]:
        """Between equals, the mean of a series decides, or else the final value."""
        mean = self.display.sign * self._median(cable, "mean_final")
        harm = self._harm(cable), -mean, -self._median(cable, "polished")
        if not self.cuts_off(cable):
            return 0, *harm
        met = round(self._mean(cable, self.criteria.met), _DEMAND_DIGITS)
        return 1, -met, self._mean(cable, self.criteria.cut_off), *harm

    def _harm(self, cable: str) -> float:
        return self.criteria.sign * self._median(cable, self.criteria.harm)

    def _median(self, cable: str, measure: str) -> float:
        return float(np.median(self._across_seeds(cable, measure)))

    def _mean(self, cable: str, measure: str) -> float:
        return float(np.mean(self._across_seeds(cable, measure)))

    def _across_seeds(self, cable: str, measure: str) -> list[float]:
        return [each.measures.get(measure) or 0 for each in self.seeds.get(cable, ())] or [0]


def rankings(cells: Iterable[MeasuredCell]) -> list[Ranking]:
    """Seeds are ranked together, unless they draw networks with different cables."""
    groups = defaultdict[str, dict[int, dict[str, MeasuredCell]]](lambda: defaultdict(dict))
    for cell in cells:
        others = describe_place(
            {axis: label for axis, label in cell.labels.items() if axis != FAIL}
        )
        groups[others][cell.seed][cell.labels[FAIL]] = cell
    found = []
    for name, by_seed in groups.items():
        parts = {name: list(by_seed.values())}
        if len(set(map(frozenset, by_seed.values()))) > 1:
            prefix = name and f"{name}, "
            parts = {f"{prefix}seed = {seed}": [each] for seed, each in by_seed.items()}
        for title, seeds in parts.items():
            known = {cable: [s[cable] for s in seeds if s[cable].measures] for cable in seeds[0]}
            ranking = Ranking(title, {cable: each for cable, each in known.items() if each})
            if ranking.finished and ranking.cables:
                found.append(ranking)
    return found


def in_turns(lists: Iterable[Sequence[str]]) -> list[str]:
    """The first of each list, then the second of each, and so on, without repeats."""
    return list(dict.fromkeys(filter(None, itertools.chain(*itertools.zip_longest(*lists)))))


def cable_name(label: str) -> str:
    """Without the round, which is the same for all cables of a study.

    >>> cable_name("Paris → Lyon@200")
    'Paris – Lyon'
    """
    return format_cable(re.sub(r"@\d+$", "", label))
