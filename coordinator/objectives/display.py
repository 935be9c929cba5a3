"""An objective's values as a person reads them.

The terminal, the report, the plots and a notebook all take their words and digits from here. A
display holds nothing of the problem's size, so a sweep can keep one for each of its cells.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

from sparseroute.coordinator.central_models import MODELS, Kind
from sparseroute.coordinator.formatting import (
    METRICS,
    AxisUnit,
    format_metric,
    format_percent,
    format_share,
    format_utilisation,
    format_utility,
    is_overloaded,
    rate_axis,
)
from sparseroute.topologies.checks import alpha_of
from sparseroute.topologies.problem import Problem
from sparseroute.topologies.units import format_rate


class Display(ABC):
    """A *value* is what the objective maximises, and a *number* is what people are shown for it."""

    objective_name: str
    name: str
    """Of the number, such as "throughput"."""
    short_name: str
    """For a table's heading."""
    ranked_name: str
    """To follow one of `best_and_worst`."""
    best_and_worst: tuple[str, str]
    sign: int
    """1 if a higher number is the better one, and −1 if a lower one is."""
    bound_name: str
    price_name: str
    price_meaning: str
    """A sentence on what the certificate says of each link."""
    scaling: str
    """How any rates are made feasible, to follow the word "scaled"."""
    rates_on_given_paths: str
    """What a baseline sends, to come before the words "on those paths"."""
    cut_off_caveat: str | None = None
    """A sentence on how users that are cut off distort the number."""
    sparse_method: str
    """The built-in method whose agents choose their own W paths."""
    reference_figure: str
    """The figure of a central model that a run is compared with."""
    worst_step_measure: str
    """The column of cells.csv that says how a series did in its hardest step."""
    rate_unit: str | None = None
    is_throughput: bool = False
    """Whether the number is a sum of rates."""
    metric: str | None = None
    """The metric of a routing that the number is, if it is one."""
    utilities: Sequence[str] = ()
    """The users' utilities, where they count. Their weights count with them."""
    rests_on_busiest_link: bool = False
    """Whether that one link decides the number, and so deserves to be named."""
    carries_all_demand: bool = False
    """Then each user's total rate is given, and only its paths are worth showing."""
    capacity_number: float | None = None
    """The number above which some link is overloaded. None if no routing may overload one."""
    starts_from_nothing: bool = True
    """Whether a run without a warm start begins with no rates and no prices."""
    metrics: Sequence[str] = tuple(METRICS)
    """Those that say something of a routing."""

    @abstractmethod
    def number(self, value: float) -> float:
        """What people are shown for this value."""

    @abstractmethod
    def value_of(self, number: float) -> float:
        """The value for which a central model states this number."""

    @abstractmethod
    def format_number(self, number: float) -> str:
        """With its unit, if it has one."""

    @abstractmethod
    def equivalent_rate(self, value: float) -> float | None:
        """A measure of this value that grows in proportion to the rates, if there is one."""

    @abstractmethod
    def achievement(self, value: float, throughput: float, busiest: str | None = None) -> str:
        """What a routing does, to follow the words "The routing". `busiest` names a link."""

    @abstractmethod
    def axis(self, largest: float) -> AxisUnit:
        """For a chart of numbers up to this one."""

    @property
    def as_rate(self) -> "Display":
        """Fair utilities as equivalent rates, which can be averaged and divided. Else itself."""
        return self

    @property
    def legible(self) -> "Display":
        """Itself, unless its numbers would tell a reader nothing."""
        return self

    def nearness(self, value: float, bound: float, gap: float) -> str:
        """How far a value is from its bound, to follow an `achievement`."""
        return f"within {format_share(gap).removeprefix('<')} of the bound"

    def margin(self, better: float, worse: float) -> str:
        """How much the one number beats the other by, such as "12% above"."""
        side = "above" if better > worse else "below"
        if min(better, worse) > 0:
            return f"{format_percent(abs(better / worse - 1))} {side}"
        return f"{self.format_number(abs(better - worse))} {side}"

    def improvement(self, own: float, final: float) -> str:
        """What a solver made of the agents' value, to follow "The agents' own routing"."""
        return (
            f"had a {self.name} of {self.format(own)}; "
            f"a central solver brought that to {self.format(final)}"
        )

    def link_worth(self, price: float, capacity: float) -> tuple[float, str]:
        """What a link's price in the certificate means to a reader, as a number and as text."""
        return price, f"{price:.3g}"

    def reference_name(self, model: str) -> str:
        """For a model's `reference_figure`, where it stands beside the run's."""
        if MODELS[model].kind is not Kind.RELAXATION:
            return model
        is_bound = self.reference_figure == "objective"
        return f"{model} ({'no limit on paths' if is_bound else 'cut to W paths'})"

    def reference_columns(
        self, references: Mapping[str, Mapping[str, Any]]
    ) -> dict[str, float | None]:
        """The columns that `--compare` adds to a table, from each model's figures."""
        return {
            f"reference_{model}": each[self.reference_figure] for model, each in references.items()
        }

    def format(self, value: float | None) -> str:
        """A value as people are shown it; a dash for none."""
        return "–" if value is None else self.format_number(self.number(value))


class UtilityDisplay(Display):
    """Of the users' own utilities, and the run's for those who have none."""

    objective_name = "utility"
    best_and_worst = "highest", "lowest"
    sign = 1
    bound_name = "upper bound"
    price_name = "price"
    price_meaning = "The price is the certificate’s estimate of what a unit of capacity is worth."
    scaling = "to fit"
    rates_on_given_paths = "the best rates"
    sparse_method = "settle"
    reference_figure = "utility"
    worst_step_measure = "least_demand_met"  # The step of least utility is merely the quietest.

    def __init__(self, problem: Problem, utility: str) -> None:
        self.utilities = sorted({user.utility or utility for user in problem.users} or {utility})
        self.kind = self.utilities[0] if len(self.utilities) == 1 else "mixed"
        self.is_throughput = self.kind == "throughput"
        self.is_weighted = any(user.weight != 1 for user in problem.users)
        self.rate_unit = problem.unit
        self._total_weight = math.fsum(user.weight for user in problem.users)
        name = self.kind if self.is_throughput else f"{self.kind} utility"
        self.name = self.ranked_name = f"weighted {name}" if self.is_weighted else name
        self.short_name = "throughput" if self.is_throughput and not self.is_weighted else "utility"

    def number(self, value: float) -> float:
        return value

    def value_of(self, number: float) -> float:
        return number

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

    def achievement(self, value: float, throughput: float, busiest: str | None = None) -> str:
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

    def axis(self, largest: float) -> AxisUnit:
        return rate_axis(largest, self.rate_unit) if self.is_throughput else AxisUnit()

    @cached_property
    def as_rate(self) -> Display:
        return self if self.kind in ("throughput", "mixed") else EquivalentRateDisplay(self)

    @property
    def legible(self) -> Display:
        """A power of the rates is a number such as −3.5e−30."""
        return self if self.kind == "log" else self.as_rate

    def margin(self, better: float, worse: float) -> str:
        if self.kind == "mixed":  # Its zero lies where the unit puts it, so a ratio means nothing.
            return f"{self.format_number(better - worse)} above"
        return super().margin(better, worse)

    def improvement(self, own: float, final: float) -> str:
        rate, final_rate = map(self.equivalent_rate, (own, final))
        if rate is None or not final_rate:
            return super().improvement(own, final)
        measure = self.name if self.is_throughput else "equivalent rate"
        return (
            f"reached {format_percent(rate / final_rate)} of the final {measure}; "
            "a central solver added the rest"
        )


class EquivalentRateDisplay(UtilityDisplay):
    """A fair utility, shown as the rate that has this utility if every user gets it."""

    def __init__(self, fair: UtilityDisplay) -> None:
        vars(self).update(vars(fair))
        self.name = self.short_name = self.ranked_name = "equivalent rate"

    def number(self, value: float) -> float:
        if self._total_weight and value >= 0 and alpha_of("utility", self.kind) > 1:
            return math.inf  # Such a utility is negative at every rate, so this bounds nothing.
        return self.equivalent_rate(value) or 0.0

    def format_number(self, number: float) -> str:
        return "∞" if number == math.inf else format_rate(number, self.rate_unit)

    def axis(self, largest: float) -> AxisUnit:
        return rate_axis(largest, self.rate_unit)


class UtilisationDisplay(Display):
    """The value is 1/u, and people are shown u."""

    objective_name = short_name = ranked_name = "utilisation"
    name = "highest link utilisation"
    best_and_worst = "lowest", "highest"
    sign = -1
    bound_name = "lower bound"
    price_name = "share in bound"
    price_meaning = "The links with a share in the bound are the bottleneck that proves it."
    scaling = "to the demands"
    rates_on_given_paths = "with all demand"
    cut_off_caveat = (
        "Demand that is cut off loads no link, so it makes the utilisation look better."
    )
    sparse_method = "balance"
    reference_figure = "objective"  # For `multipath`, that is the field's usual yardstick.
    worst_step_measure = "peak_max_utilisation"
    metric = "max_utilisation"
    rests_on_busiest_link = True
    carries_all_demand = True
    capacity_number = 1.0
    starts_from_nothing = False
    metrics = ("throughput", "demand_met", "users_served", "max_utilisation", "stretch")

    def __init__(self, problem: Problem) -> None:
        self.rate_unit = problem.unit

    def number(self, value: float) -> float:
        return inverse(value)

    def value_of(self, number: float) -> float:
        return inverse(number)

    def format_number(self, number: float) -> str:
        return format_utilisation(number)

    def equivalent_rate(self, value: float) -> float | None:
        return value

    def achievement(self, value: float, throughput: float, busiest: str | None = None) -> str:
        verb = "overloads" if is_overloaded(self.number(value)) else "fills"
        named = f", {busiest}," if busiest else ""
        return f"{verb} its busiest link{named} to {self.format(value)}"

    def nearness(self, value: float, bound: float, gap: float) -> str:
        """The gap is a share of u, but "so much above the bound" is a share of the bound."""
        if not (value and bound):
            return f"with a gap of {format_share(gap)}"
        excess, stated = format_share(bound / value - 1), format_share(gap)
        above = f"which is {excess} above the {self.bound_name} of {self.format(bound)}"
        return above if excess == stated else f"{above} (a gap of {stated})"

    def axis(self, largest: float) -> AxisUnit:
        return AxisUnit(100.0, "%")

    def link_worth(self, price: float, capacity: float) -> tuple[float, str]:
        """Prices have no scale of their own here, but capacity × price adds up to 1."""
        share = round(price * capacity, 4)  # Most links keep a trace of a price.
        return share, format_percent(share)


def inverse(number: float) -> float:
    """Turns u into the value 1/u, and back. With no traffic both are zero, as a utility is."""
    return 1 / number if number else 0.0
