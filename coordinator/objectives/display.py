"""An objective's values as a person reads them.

The terminal, the report, the plots and a notebook all take their words and digits from here. A
display holds nothing of the problem's size, so a sweep can keep one for each of its cells.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from sparseroute.coordinator.formatting import format_metric, format_utilisation, format_utility
from sparseroute.topologies.checks import alpha_of
from sparseroute.topologies.problem import Problem
from sparseroute.topologies.units import format_rate


class Display(ABC):
    name: str
    """Of the number that people are shown, such as "throughput"."""
    bound_name: str
    reference_figure: str
    """The figure of a central model that a run is compared with."""
    rate_unit: str | None = None
    is_throughput: bool = False
    """Whether that number is a rate."""
    utilities: Sequence[str] = ()
    """The users' utilities, where they count."""

    @abstractmethod
    def number(self, value: float) -> float:
        """What people are shown for this value."""

    @abstractmethod
    def format_number(self, number: float) -> str: ...

    @abstractmethod
    def equivalent_rate(self, value: float) -> float | None:
        """A measure of this value that grows in proportion to the rates, if there is one."""

    @abstractmethod
    def achievement(self, value: float, throughput: float) -> str:
        """What a routing of this value does, to follow the words "The routing"."""

    def reference_columns(
        self, references: Mapping[str, Mapping[str, Any]]
    ) -> dict[str, float | None]:
        """The columns that `--compare` adds to a table, from each model's figures."""
        return {
            f"reference_{model}": each[self.reference_figure] for model, each in references.items()
        }

    def format(self, value: float | None) -> str:
        return "–" if value is None else self.format_number(self.number(value))


class UtilityDisplay(Display):
    """Of the users' own utilities, and the run's for those who have none."""

    bound_name = "upper bound"
    reference_figure = "utility"

    def __init__(self, problem: Problem, utility: str) -> None:
        self.utilities = sorted({user.utility or utility for user in problem.users} or {utility})
        self.kind = self.utilities[0] if len(self.utilities) == 1 else "mixed"
        self.is_throughput = self.kind == "throughput"
        self.is_weighted = any(user.weight != 1 for user in problem.users)
        self.rate_unit = problem.unit
        self._total_weight = math.fsum(user.weight for user in problem.users)
        name = self.kind if self.is_throughput else f"{self.kind} utility"
        self.name = f"weighted {name}" if self.is_weighted else name

    def number(self, value: float) -> float:
        return value

    def format_number(self, number: float) -> str:
        return format_utility(number, self.kind, self.rate_unit)

    def equivalent_rate(self, value: float) -> float | None:
        """The rate that has this utility if every user gets it. A mix of utilities has none."""
        if self.kind == "mixed" or not self._total_weight:
            return None
        alpha, mean = alpha_of("utility", self.kind), value / self._total_weight
        if alpha == 1:
            return math.exp(mean)
        return math.pow((1 - alpha) * mean, 1 / (1 - alpha)) if mean else 0.0

    def achievement(self, value: float, throughput: float) -> str:
        shown, rate, unit = self.format(value), self.equivalent_rate(value), self.rate_unit
        if self.is_throughput and self.is_weighted:
            return f"has a weighted throughput of {shown}"
        if self.is_throughput:
            return f"carries {shown}" if unit else f"has throughput {shown}"
        if rate is None:
            carried = format_metric("throughput", throughput, unit)
            return f"carries {carried}, with a {self.name} of {shown}"
        if self.kind == "log":
            mean = "weighted geometric mean" if self.is_weighted else "geometric mean"
            return f"gives users a {mean} rate of {format_rate(rate, unit)}"
        return f"is as good as a rate of {format_rate(rate, unit)} for every user"


class UtilisationDisplay(Display):
    """The value is 1/u, and people are shown u."""

    name = "highest link utilisation"
    bound_name = "lower bound"
    reference_figure = "objective"  # For `multipath`, that is the field's usual yardstick.

    def __init__(self, problem: Problem) -> None:
        self.rate_unit = problem.unit

    def number(self, value: float) -> float:
        return inverse(value)

    def format_number(self, number: float) -> str:
        return format_utilisation(number)

    def equivalent_rate(self, value: float) -> float | None:
        return value

    def achievement(self, value: float, throughput: float) -> str:
        return f"fills its busiest link to {self.format(value)}"


def inverse(number: float) -> float:
    """Turns u into the value 1/u, and back. With no traffic both are zero, as a utility is."""
    return 1 / number if number else 0.0
