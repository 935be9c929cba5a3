"""Give each edge its delay, and doubt the numbers that cannot be right.

An edge's own delay comes first. Otherwise it is that of light in fibre, over the edge's length or
the great circle between its ends. Files seldom state a unit, so implausible values get a warning.
"""

from statistics import median

from sparseroute.topologies.errors import counted
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.topology import (
    Edge,
    Topology,
    fit_the_globe,
    great_circle_km,
    great_circle_ratio,
)
from sparseroute.topologies.units import MILLISECONDS_IN, converted

FIBRE_KM_PER_MS = 200.0

# From 6 km of fibre to a hop over a geostationary satellite, with room to spare.
_PLAUSIBLE_MS = (0.03, 500.0)
_LONGEST_KM = 25_000.0


def settle_delays(
    topology: Topology, options: SourceOptions, warnings: list[str]
) -> list[float | None]:
    """Each edge's delay in milliseconds, or None."""
    bare_unit = _bare_unit(topology, options, warnings)
    trust_lengths = _lengths_are_plausible(topology, warnings)
    places = {node.id: node for node in topology.nodes} if topology.geographic else {}

    def delay_of(edge: Edge) -> float | None:
        if edge.delay_ms is not None:
            return edge.delay_ms
        if edge.bare_delay is not None:
            return converted(edge.bare_delay, bare_unit)
        distance = edge.distance_km if trust_lengths else None
        if distance is None and places:
            distance = great_circle_km(places[edge.source], places[edge.target])
        return None if distance is None else round(distance / FIBRE_KM_PER_MS, 6)

    delays = [delay_of(edge) for edge in topology.edges]
    if topology.off_the_globe and (missing := delays.count(None)):
        warnings.append(
            f"no delay for {counted(missing, 'link')}: the longitude and latitude of "
            f"{counted(len(topology.off_the_globe), 'node')} are no place on the globe in plain "
            f"degrees, first at {topology.off_the_globe[0]}"
        )
    return delays


def _bare_unit(topology: Topology, options: SourceOptions, warnings: list[str]) -> float:
    """The milliseconds that a delay without a unit stands for."""
    unit = options.delay_unit or topology.delay_unit
    bare = [edge.bare_delay for edge in topology.edges if edge.bare_delay]
    limits = (demand.max_delay for demand in topology.demands or ())
    if options.delay_unit and not bare and all(limit.unit for limit in limits if limit):
        warnings.append("--delay-unit is not used: no link has a delay without a unit")
    elif bare and not options.delay_unit:
        typical = median(bare) * MILLISECONDS_IN[unit]
        if not _PLAUSIBLE_MS[0] <= typical <= _PLAUSIBLE_MS[1]:
            warnings.append(
                f"delays read as {unit} have a median of {typical:.4g} ms, "
                "which is implausible for a wide-area network (see --delay-unit)"
            )
    return MILLISECONDS_IN[unit]


def _lengths_are_plausible(topology: Topology, warnings: list[str]) -> bool:
    lengths = [edge.distance_km for edge in topology.edges if edge.distance_km]
    if not lengths:
        return True
    # Some converters take a drawing's pixels for degrees, and measure on the globe between them.
    if not fit_the_globe(topology.nodes) and 0.99 < great_circle_ratio(topology) < 1.01:
        warnings.append("link lengths are not used: they take pixel coordinates for degrees")
        return False
    if median(lengths) > _LONGEST_KM:
        warnings.append(
            f"link lengths are not used: a median of {median(lengths):,.0f} km is implausible; "
            "state their unit in the name, as in distance_m"
        )
        return False
    return True
