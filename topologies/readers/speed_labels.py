"""Link speeds written as prose: "OC-192c", "45 Mbps DS-3", "10GEx24", "1-20Gbps".

The Topology Zoo and hand-drawn diagrams often give a link's capacity in no other way.
"""

import re
from collections.abc import Mapping
from math import isclose
from typing import Any, NamedTuple

from sparseroute.topologies.units import Rate, unit_scale

_NUMBER = r"\d{1,9}(?:[.,]\d{1,9})?"
_MBIT_OF = {
    "t1": 1.544, "ds1": 1.544, "t3": 44.736, "ds3": 44.736, "e1": 2.048, "e3": 34.368,
    "fe": 100.0, "fastethernet": 100.0, "ge": 1e3, "gbe": 1e3, "gige": 1e3, "gigabitethernet": 1e3,
}  # fmt: skip
_MBIT_OF_BASE_RATE = {"oc": 51.84, "sts": 51.84, "stm": 155.52}
_SPEED = re.compile(
    rf"""(?<![a-z\d.,])
    (?:(?P<times>[1-9]\d{{0,2}})\s?[x×*]\s?)?
    (?:
        (?P<number>{_NUMBER})(?:\s?(?:-|–|to)\s?{_NUMBER})?[\s-]?
        (?:(?P<prefix>[kmgt])(?:(?:ig|eg|ilo)a?)?|(?=bits?\s?/\s?s|bps))
        (?:\s?b(?:its?)?(?:\s?/\s?s(?:ec)?|ps|s)?|b?e)?(?:\s?ethernet)?
      | (?P<family>oc|sts|stm)[\s-]?(?P<multiple>\d{{1,4}})c?
      | (?P<name>(?:[te]|ds)-?[13]|fe|gb?e|gig-?e|(?:fast|gigabit)\s?ethernet)
    )
    (?:\s?\(?[x×*]\s?(?P<times_after>[1-9]\d{{0,2}})\)?)?
    (?![a-z\d])""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
_SURELY_A_SPEED = re.compile(r"\d\s?[GM]|(?i:bps|bit|b/s|gige|ethernet|(?:oc|sts|stm)[\s-]?\d)")


class Speed(NamedTuple):
    """A bundle of `times` circuits of one rate."""

    each: Rate
    times: int

    @property
    def total(self) -> Rate:
        """The rate of all circuits together."""
        return Rate(round(self.each.number * self.times, 9), self.each.scale)

    def is_member(self, rate: Rate) -> bool:
        """Whether `rate` is that of one of several circuits, as the Zoo's LinkSpeedRaw can be."""
        bits = rate.scale and rate.expressed_in(1)
        return self.times > 1 and isclose(bits or 0, self.each.expressed_in(1), rel_tol=0.05)


def speed_of_edge(attributes: Mapping[Any, Any], caption: str) -> Speed | None:
    """The first speed in the Topology Zoo's text attributes of an edge, or else in its caption."""
    labels = [str(attributes[key]) for key in ("LinkLabel", "LinkType") if key in attributes]
    if "LinkSpeed" in attributes and "LinkSpeedUnits" in attributes:
        labels.append(f"{attributes['LinkSpeed']} {attributes['LinkSpeedUnits']}")
    if _SURELY_A_SPEED.search(caption):  # It may as well be a name, "e1", or a length, "5m".
        labels.append(caption)
    return next(filter(None, map(speed_in_label, labels)), None)


def speed_in_label(label: str, *, alone: bool = False) -> Speed | None:
    """The first speed in a label, or with `alone` the speed that is the whole label.

    A range gives its lower end, the speed that the link surely has.
    """
    match = _SPEED.fullmatch(label) if alone else _SPEED.search(label)
    if not match:
        return None
    if match["number"]:
        digits = re.sub(r",(?=\d{3}$)", "", match["number"]).replace(",", ".")
        number, scale = float(digits), unit_scale(match["prefix"] or "bit/s")
    elif match["family"]:
        number, scale = _MBIT_OF_BASE_RATE[match["family"].lower()] * int(match["multiple"]), 1e6
    else:
        number, scale = _MBIT_OF[re.sub(r"[\s-]", "", match["name"].lower())], 1e6
    times = int(match["times"] or match["times_after"] or 1)
    return Speed(Rate(number, scale), times) if round(number, 9) else None
