"""Give every edge a capacity, and put capacities and demands in one unit.

If any rate has a unit, the problem is in Mbit/s; otherwise its numbers stay as they are. What had
to be guessed is remembered, so that absurd demands can be traced to it.
"""

from dataclasses import dataclass, replace
from statistics import median

from sparseroute.topologies.errors import InputError, counted
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.topology import Demand, Edge
from sparseroute.topologies.units import MBIT, MEGABIT, Rate, format_rate, parse_rate, unit_scale

_GIGABIT_LINK = Rate(1, 1e9)


@dataclass(frozen=True)
class UnitConversion:
    """How rates as written become the problem's numbers."""

    unit: str | None
    bare: float = MEGABIT
    """The bit/s that a number without a unit stands for."""
    guesses: tuple[str, ...] = ()
    """For a warning, each guess and the flag that settles it: "at their unit (see --unit)"."""

    def __call__(self, rate: Rate) -> float:
        return Rate(rate.number, rate.scale or self.bare).expressed_in(MEGABIT)


def resolve_capacities(
    edges: list[Edge], demands: list[Demand], options: SourceOptions, warnings: list[str]
) -> tuple[list[float], UnitConversion]:
    """Each edge's own capacity; else its hint, --capacity, the median, or 1 Gbit/s."""
    known = [None if options.uniform_capacity else edge.capacity or edge.hint for edge in edges]
    missing = known.count(None)
    fallback = None if options.capacity is None else parse_rate(options.capacity)
    if fallback and not missing:
        warnings.append(
            "--capacity is not used: every link has one (--uniform-capacity replaces them)"
        )
        fallback = None
    if fallback is None and missing == len(edges):
        fallback = _GIGABIT_LINK

    conversion = _choose_conversion(
        [(edge.place, rate) for edge, rate in zip(edges, known, strict=True) if rate],
        fallback,
        [demand.rate for demand in demands if demand.rate],
        options,
        warnings,
    )
    filler = (
        conversion(fallback) if fallback else median(conversion(rate) for rate in known if rate)
    )

    hinted = sum(edge.capacity is None and edge.hint is not None for edge in edges)
    if hinted and not options.uniform_capacity:
        warnings.append(
            f"capacity taken from the text label or largest module for {counted(hinted, 'link')} "
            "(see --uniform-capacity)"
        )
    if missing and not options.uniform_capacity:
        origin = "" if fallback else ", the median of the others"
        advice = "from" if options.capacity else "see"
        warnings.append(
            f"no capacity for {counted(missing, 'link')}: "
            f"using {format_rate(filler, conversion.unit)}{origin} ({advice} --capacity)"
        )
    if (missing or hinted) and options.capacity is None:
        remedy = "--capacity RATE --uniform-capacity" if hinted else "--capacity"
        conversion = replace(
            conversion, guesses=(*conversion.guesses, f"at capacities (see {remedy})")
        )
    return [conversion(rate) if rate else filler for rate in known], conversion


def _choose_conversion(
    capacities: list[tuple[str, Rate]],
    fallback: Rate | None,
    demands: list[Rate],
    options: SourceOptions,
    warnings: list[str],
) -> UnitConversion:
    rates = [rate for _, rate in capacities] + demands + ([fallback] if fallback else [])
    if options.unit:
        if all(rate.scale for rate in rates):
            warnings.append("--unit is not used: every rate has a unit of its own")
        return UnitConversion(MBIT, unit_scale(options.unit) or MEGABIT)
    if not any(rate.scale for rate in rates):
        return UnitConversion(None)
    for place, rate in capacities:
        if not rate.scale:
            raise InputError(
                f"{place}: the capacity {rate.number:g} has no unit, but other rates do; "
                f"say what it is in, as in --unit {MBIT}"
            )
    if bare := sum(not rate.scale for rate in demands):
        warnings.append(f"no unit for {counted(bare, 'demand')}: taken as {MBIT} (see --unit)")
        return UnitConversion(MBIT, guesses=("at their unit (see --unit)",))
    return UnitConversion(MBIT)
