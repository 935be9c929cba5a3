"""Link speeds written as prose: "OC-192c", "45 Mbps DS-3", "2x10G", "1-20Gbps"."""

import re
from collections.abc import Mapping
from typing import Any

from sparseroute.topologies.units import Rate, unit_scale

_NUMBER = r"\d{1,9}(?:[.,]\d{1,9})?"
_MBIT_OF = {
    "t1": 1.544, "ds1": 1.544, "t3": 44.736, "ds3": 44.736, "e1": 2.048, "e3": 34.368,
    "fe": 100.0, "fastethernet": 100.0, "ge": 1e3, "gbe": 1e3, "gige": 1e3, "gigabitethernet": 1e3,
}  # fmt: skip
_MBIT_PER_LEVEL = {"oc": 51.84, "sts": 51.84, "stm": 155.52}
_SPEED = re.compile(
    rf"""(?<![a-z\d.,])
    (?:(?P<times>[1-9]\d?)\s?[x×*]\s?)?
    (?:
        (?P<number>{_NUMBER})(?:\s?(?:-|–|to)\s?{_NUMBER})?[\s-]?
        (?P<prefix>[kmgt])(?:(?:ig|eg|ilo)a?)?
        (?:\s?b(?:its?)?(?:\s?/\s?s(?:ec)?|ps|s)?|b?e)?(?:\s?ethernet)?
      | (?P<family>oc|sts|stm)[\s-]?(?P<level>\d{{1,4}})c?
      | (?P<name>(?:[te]|ds)-?[13]|fe|gb?e|gig-?e|(?:fast|gigabit)\s?ethernet)
    )
    (?:\s?[x×*]\s?(?P<times_after>[1-9]\d?))?
    (?![a-z\d])""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)


def speed_in_zoo_labels(attributes: Mapping[Any, Any]) -> Rate | None:
    """The first speed that the Topology Zoo's text attributes of an edge give."""
    labels = [str(attributes[key]) for key in ("LinkLabel", "LinkType") if key in attributes]
    if "LinkSpeed" in attributes and "LinkSpeedUnits" in attributes:
        labels.append(f"{attributes['LinkSpeed']} {attributes['LinkSpeedUnits']}")
    return next(filter(None, map(speed_in_label, labels)), None)


def speed_in_label(label: str, *, alone: bool = False) -> Rate | None:
    """The first speed in a label, or with `alone` the speed that is the whole label.

    A range gives its lower end, the speed that the link surely has.
    """
    match = _SPEED.fullmatch(label) if alone else _SPEED.search(label)
    if not match:
        return None
    if match["number"]:
        digits = re.sub(r",(?=\d{3}$)", "", match["number"]).replace(",", ".")
        number, scale = float(digits), unit_scale(match["prefix"])
    elif match["family"]:
        number, scale = _MBIT_PER_LEVEL[match["family"].lower()] * int(match["level"]), 1e6
    else:
        number, scale = _MBIT_OF[re.sub(r"[\s-]", "", match["name"].lower())], 1e6
    number = round(number * int(match["times"] or match["times_after"] or 1), 9)
    return Rate(number, scale) if number else None
