"""Gaps, shares and metrics as a person reads them.

The terminal, the report, the plots and a notebook all take their words and digits from here, so
that one number looks the same everywhere.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from sparseroute.topologies.units import format_rate, unit_scale


class Quantity(NamedTuple):
    """What a figure is called, and what kind of number it is."""

    label: str
    kind: Literal["value", "mean", "rate", "volume", "share", "gap", "count", "seconds", "number"]


METRICS = {
    "throughput": Quantity("total rate", "rate"),
    "demand_met": Quantity("demand met", "share"),
    "users_served": Quantity("users served", "count"),
    "min_rate": Quantity("least rate", "rate"),
    "geometric_mean_rate": Quantity("geometric mean rate", "rate"),
    "jain_index": Quantity("Jain's fairness index", "number"),
    "max_utilisation": Quantity("highest link utilisation", "share"),
    "stretch": Quantity("path stretch", "number"),
}
_SAME_AS_WHOLE = 1e-6
"""A share that is this near to the whole differs from it only by a solver's last digits."""
NO_GAP = 1e-9
"""A gap that is smaller than this is only the rounding of two sums, and counts as none."""


class AxisUnit(NamedTuple):
    """The unit of a chart's axis, and the factor that takes values into it."""

    factor: float = 1.0
    unit: str | None = None


def format_utility(total: float, utility: str, unit: str | None) -> str:
    """A total of the utility with this name. Only a throughput has the problem's unit."""
    return format_rate(total, unit) if utility == "throughput" else f"{total:.6g}"


def is_overloaded(utilisation: float) -> bool:
    """Whether a link that is this full is asked for more than its capacity."""
    return utilisation > 1 + _SAME_AS_WHOLE


def format_utilisation(share: float) -> str:
    """With enough digits to tell a routing from its bound. Rounding never hides an overload.

    >>> [format_utilisation(share) for share in (0.48412, 1.5, 0.00001234, 250, 1.0001)]
    ['48.41%', '150%', '0.001234%', '25,000%', '>100%']
    """
    text = f"{share:,.0%}" if share >= 10 else f"{100 * share:.4g}%"
    return ">100%" if text == "100%" and is_overloaded(share) else text


def format_status(status: str, stopped_by: str | None) -> str:
    """A run that ran out of patience has not met the tolerance, so it is not called converged."""
    return "plateaued" if stopped_by == "patience" else status.replace("_", " ")


def format_cell_status(status: str, stopped_by: str | None) -> str:
    """A sweep's table has a run that plateaued as `converged`, so both words are given.

    >>> format_cell_status("converged", "patience"), format_cell_status("round_limit", None)
    ('converged (plateaued)', 'round limit')
    """
    stored, told = format_status(status, None), format_status(status, stopped_by)
    return stored if told == stored else f"{stored} ({told})"


def format_names(names: Sequence[str], most: int = 5) -> str:
    """The first few, since a long list would bury what follows it.

    >>> format_names(["a", "b", "c"]), format_names(["a", "b", "c", "d"], most=2)
    ('a, b and c', 'a, b and 2 more')
    """
    *first, last = names if len(names) <= most else [*names[:most], f"{len(names) - most:,} more"]
    return f"{', '.join(first)} and {last}" if first else last


def format_cable(link_name: str) -> str:
    """A cable has no direction, so it goes by the name of one of its links without the arrow."""
    return link_name.replace(" → ", " – ")


def format_share(share: float) -> str:
    """A gap, which may be small."""
    return f"{share:.2%}" if share >= 1e-4 or share < NO_GAP else "<0.01%"


def format_percent(share: float) -> str:
    """A part of a whole. Rounding never makes it look like all or nothing.

    >>> [format_percent(share) for share in (0.5, 0.0123, 0.9996, 1, 25)]
    ['50%', '1.23%', '>99.9%', '100%', '2,500%']
    """
    if share > 1:
        return format_utilisation(share)
    if 0.999 < share < 1 - _SAME_AS_WHOLE:
        return ">99.9%"
    return "<0.01%" if 0 < share < 1e-4 else f"{100 * share:.3g}%"


def format_delay(milliseconds: float) -> str:
    """To three digits.

    >>> [format_delay(each) for each in (0.04567, 12.34, 999.9, 12_345)]
    ['0.0457 ms', '12.3 ms', '1 s', '12.3 s']
    """
    rounded = float(f"{milliseconds:.3g}")
    return f"{rounded / 1000:,g} s" if rounded >= 1000 else f"{rounded:g} ms"


def format_volume(volume: float, unit: str | None) -> str:
    """A rate in this unit, times seconds.

    >>> format_volume(2500, "Mbit/s"), format_volume(2.5, None), format_volume(2, "calls")
    ('2.5 Gbit', '2.5 (rate × seconds)', '2 calls × s')
    """
    rate = format_rate(volume, unit)
    return volume_unit(rate) if unit else f"{rate} (rate × seconds)"


def volume_unit(rate_unit: str) -> str:
    """A text that ends in a rate's unit, with that unit multiplied by seconds."""
    return rate_unit.removesuffix("/s") if rate_unit.endswith("/s") else f"{rate_unit} × s"


def format_metric(name: str, value: float | None, unit: str | None) -> str:
    """One of `METRICS`, for a problem whose rates are in `unit`."""
    if value is None:
        return "–"
    if name == "max_utilisation":
        return format_utilisation(value)
    match METRICS[name].kind:
        case "rate":
            return format_rate(value, unit) if value else "0"
        case "share":
            return format_percent(value)
        case "count":
            return f"{value:,.0f}"
    return f"{value:.3f}"


def rate_axis(largest: float, unit: str | None) -> AxisUnit:
    """The unit in which people would write the largest rate.

    >>> rate_axis(40_000, "Mbit/s")
    AxisUnit(factor=0.001, unit='Gbit/s')
    """
    own = unit and unit_scale(unit)
    if not own or not largest > 0:
        return AxisUnit(1.0, unit)
    chosen = format_rate(largest, unit).split()[-1]
    return AxisUnit(own / (unit_scale(chosen) or own), chosen)
