"""Give every edge a capacity, and put capacities and demands in one unit.

If any rate has a unit, the problem is in Mbit/s; otherwise its numbers stay as they are. What had
to be guessed is remembered, so that absurd demands can be traced to it.
"""

from dataclasses import dataclass, replace
from math import log
from statistics import median

from sparseroute.topologies.errors import InputError, counted
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.topology import Demand, Edge
from sparseroute.topologies.units import MBIT, MEGABIT, Rate, format_rate, parse_rate, unit_scale

_GIGABIT_LINK = Rate(1, 1e9)
_USUAL_UNITS = {"bit/s": 1.0, "kbit/s": 1e3, MBIT: MEGABIT, "Gbit/s": 1e9, "Tbit/s": 1e12}
# Studies overload a network tenfold on purpose. A wrong unit is off by a factor of 1,000 or more.
_SENSIBLE_LOADS = (1e-3, 25.0)


@dataclass(frozen=True)
class UnitConversion:
    """How rates as written become the problem's numbers."""

    unit: str | None
    bare: float = MEGABIT
    """The bit/s that a number without a unit stands for."""
    guesses: tuple[str, ...] = ()
    """For a warning, each guess and the flag that settles it: "at capacities (see --capacity)"."""
    demands_lack_unit: bool = False
    """Whether the demands are all bare and the capacities are not, so --unit can match them."""

    def __call__(self, rate: Rate) -> float:
        return Rate(rate.number, rate.scale or self.bare).expressed_in(MEGABIT)


def warn_if_absurd(level: float, conversion: UnitConversion, warnings: list[str]) -> None:
    """Doubt the guesses if the demands would fill the busiest link an absurd `level` of times."""
    least, most = _SENSIBLE_LOADS
    if not level or least < level < most:
        return
    guesses = list(conversion.guesses)
    if conversion.demands_lack_unit:
        levels = {unit: level * scale / conversion.bare for unit, scale in _USUAL_UNITS.items()}
        unit = min(levels, key=lambda unit: abs(log(levels[unit])))
        advice = f"--unit {unit} would fit" if least < levels[unit] < most else "see --unit"
        guesses.insert(0, f"at their unit ({advice})")
    if guesses:
        share = f"{level:,.0f} times" if level > 1 else f"only {100 * level:.2g}% of"
        warnings.append(
            f"on first paths, the demands are {share} the capacity of the busiest link, by a guess "
            f"{' and a guess '.join(guesses)}; --load 2 would scale them to suit the network"
        )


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
    bare = sum(not rate.scale for rate in demands)
    if not bare:
        return UnitConversion(MBIT)
    if bare == len(demands) and options.load:
        warnings.append(
            f"no unit for {counted(bare, 'demand')}: only their proportions count (from --load)"
        )
    else:
        warnings.append(f"no unit for {counted(bare, 'demand')}: taken as {MBIT} (see --unit)")
    if bare == len(demands) and (fallback is None or fallback.scale):
        return UnitConversion(MBIT, demands_lack_unit=True)
    return UnitConversion(MBIT, guesses=("at their unit (see --unit)",))
