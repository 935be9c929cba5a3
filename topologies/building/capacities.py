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


def warn_if_absurd(load: float, conversion: UnitConversion, warnings: list[str]) -> None:
    """Doubt the guesses if the demands would put an absurd `load` on the busiest link."""
    least, most = _SENSIBLE_LOADS
    if not load or least < load < most:
        return
    guesses = list(conversion.guesses)
    if conversion.demands_lack_unit:
        loads = {unit: load * scale / conversion.bare for unit, scale in _USUAL_UNITS.items()}
        unit = min(loads, key=lambda unit: abs(log(loads[unit])))
        advice = f"--unit {unit} would fit" if least < loads[unit] < most else "see --unit"
        guesses.insert(0, f"at their unit ({advice})")
    if guesses:
        amount = f"{load:,.0f} times" if load > 1 else f"only {100 * load:.2g}% of"
        warnings.append(
            f"on first paths, the demands are {amount} the capacity of the busiest link, "
            f"by a guess {' and a guess '.join(guesses)}; "
            "--load 2 would scale them to suit the network"
        )


def resolve_capacities(
    edges: list[Edge], demands: list[Demand], options: SourceOptions, warnings: list[str]
) -> tuple[list[float], UnitConversion]:
    """Each edge's own capacity; else its hint, --capacity, the median, or 1 Gbit/s."""
    known = [None if options.uniform_capacity else edge.capacity or edge.hint for edge in edges]
    fallback = _fallback(known, options, warnings)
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
    if not options.uniform_capacity:
        origin = "" if fallback else ", the median of the others"
        filler_text = format_rate(filler, conversion.unit) + origin
        guesses = _own_up_to_guesses(edges, filler_text, options, warnings)
        conversion = replace(conversion, guesses=(*conversion.guesses, *guesses))
    return [conversion(rate) if rate else filler for rate in known], conversion


def _fallback(known: list[Rate | None], options: SourceOptions, warnings: list[str]) -> Rate | None:
    """The capacity for edges without one; None if the median serves, or if all have one."""
    if options.capacity is None:
        return None if any(known) else _GIGABIT_LINK
    if all(known):
        warnings.append(
            "--capacity is not used: every link has one (--uniform-capacity replaces them)"
        )
        return None
    return parse_rate(options.capacity)


def _own_up_to_guesses(
    edges: list[Edge], filler: str, options: SourceOptions, warnings: list[str]
) -> list[str]:
    """Warn of the capacities that the edges do not state, and give those that are our `guesses`."""
    unstated = [edge for edge in edges if edge.capacity is None]
    if hinted := sum(edge.hint is not None for edge in unstated):
        warnings.append(
            f"capacity taken from the text label or largest module for {counted(hinted, 'link')} "
            "(see --uniform-capacity)"
        )
    if missing := len(unstated) - hinted:
        advice = "from" if options.capacity else "see"
        warnings.append(
            f"no capacity for {counted(missing, 'link')}: using {filler} ({advice} --capacity)"
        )
    remedy = "--capacity RATE --uniform-capacity" if hinted else "--capacity"
    return [f"at capacities (see {remedy})"] if unstated and options.capacity is None else []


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
