"""The problem file: JSON with the fields of `Problem`, under a format name and a version.

People write these by hand, so ids may be numbers, rates may have units, and a misspelt key gets a
suggestion. Version 2 added users' own utilities and limits, and links that run both ways. Version 3
added links' weights, the parallel links that were merged into one, and users' limits on delay.
"""

from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any

from sparseroute.topologies.checks import listed
from sparseroute.topologies.documents import read_json, versioned
from sparseroute.topologies.errors import InputError, located, quoted, suggestion
from sparseroute.topologies.problem import Link, Node, Problem, User, collector_paused
from sparseroute.topologies.progress import tracked
from sparseroute.topologies.units import MBIT, parse_rate, unit_scale
from sparseroute.topologies.validation import checked

FORMAT = "sparseroute-problem"
VERSION = 3

_SECTIONS = {"links": Link, "users": User, "nodes": Node}
_REMARKS = {"comment", "description", "note", "notes"}
_NEVER_SUGGESTED = {Link: {"weight", "merged_from"}, User: {"max_delay_ms"}}
"""Older files may hold keys of their own that resemble these, and must still open."""
_DEFAULTS: dict[type, dict[str, Any]] = {
    kind: {field.name: field.default for field in fields(kind)}
    for kind in (Problem, Link, User, Node)
}


@collector_paused()
def read_problem(path: str | Path) -> Problem:
    """Read and check a problem file, such as a run folder's problem.json.

    It may have no users, as after a step of traffic in which nobody sends.
    """
    with located(path):
        return problem_from_json(read_json(Path(path)), allow_no_users=True)


@collector_paused()
def problem_to_json(problem: Problem) -> dict[str, Any]:
    """The document that `read_problem` turns back into an equal problem.

    >>> problem_to_json(Problem((Link("a", 10),), (User("u", (("a",),)),)))["users"]
    [{'id': 'u', 'paths': (('a',),)}]
    """
    head = {"format": FORMAT, "version": _version_of(problem), "max_paths": problem.max_paths}
    return {**head, **_plain(problem)}


def problem_from_json(document: object, *, allow_no_users: bool = False) -> Problem:
    """The checked problem in a document of any version."""
    if not isinstance(document, dict):
        raise InputError(f"a problem file holds a JSON object, not {quoted(document)}")
    body = versioned({"version": VERSION, **document}, FORMAT, VERSION)
    unknown: set[str] = set()
    body = _known_fields("the problem", body, Problem, unknown)
    records: dict[str, list[dict[str, Any]]] = {}
    for section, kind in _SECTIONS.items():
        given = tracked(listed(section, body.get(section, [])), f"reading {section}")
        records[section] = [
            _known_fields(f"{section}[{index}]", record, kind, unknown)
            for index, record in enumerate(given)
        ]
    for index, link in enumerate(records["links"]):
        _read_merged(f"links[{index}].merged_from", link, unknown)
    body["unit"] = _convert_rates(records, body.get("unit"))
    for section, kind in _SECTIONS.items():
        body[section] = [kind(**record) for record in records[section]]
    if unknown:
        warning = f"unknown keys are not read: {', '.join(map(quoted, sorted(unknown)))}"
        body["warnings"] = [*listed("warnings", body.get("warnings", [])), warning]
    return checked(Problem(**body), allow_no_users=allow_no_users)


def _version_of(problem: Problem) -> int:
    """The oldest version that can hold the problem, so that older programs still read it."""
    if any(link.weight is not None or link.merged_from for link in problem.links) or any(
        user.max_delay_ms is not None for user in problem.users
    ):
        return 3
    needs_version_2 = (
        problem.max_paths == "all"
        or any(link.two_way for link in problem.links)
        or any(user.utility or user.max_paths or user.max_hops for user in problem.users)
    )
    return 2 if needs_version_2 else 1


def _plain(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return [_plain(each) for each in value]
    if type(value) not in _DEFAULTS:
        return value
    return {
        name: member if name == "paths" else _plain(member)
        for name, default in _DEFAULTS[type(value)].items()
        if (member := getattr(value, name)) != default
    }


def _known_fields(place: str, record: object, kind: type, unknown: set[str]) -> dict[str, Any]:
    """The record's fields. A misspelt key is an error; other keys are added to `unknown`."""
    if not isinstance(record, dict):
        raise InputError(f"{place} must be an object, not {quoted(record)}")
    defaults = _DEFAULTS[kind]
    for key in sorted(record.keys() - defaults.keys() - unknown - _REMARKS):
        absent = defaults.keys() - record.keys() - _NEVER_SUGGESTED.get(kind, set())
        if hint := suggestion(key, absent, likeness=0.7):
            raise InputError(f"{place} has the unknown key {quoted(key)}{hint}")
        unknown.add(key)
    for key, default in defaults.items():
        if default is MISSING and record.get(key) is None:
            raise InputError(f"{place} has no {key!r}")
    return {
        key: _ids_as_text(value) if key in ("id", "source", "target", "paths") else value
        for key, value in record.items()
        if key in defaults and value is not None
    }


def _read_merged(place: str, link: dict[str, Any], unknown: set[str]) -> None:
    """Make links of the records in a link's `merged_from`."""
    if "merged_from" in link:
        link["merged_from"] = [
            Link(**_known_fields(f"{place}[{index}]", record, Link, unknown))
            for index, record in enumerate(listed(place, link["merged_from"]))
        ]


def _ids_as_text(value: object) -> object:
    """People number their links, so 3 stands for "3"."""
    if isinstance(value, list) and not {str}.issuperset(map(type, value)):
        return [_ids_as_text(each) for each in value]
    return str(value) if type(value) is int else value


def _convert_rates(records: dict[str, list[dict[str, Any]]], unit: Any) -> Any:
    """Replace rates such as "10G" by numbers, and return the unit that they are then in."""
    rates = [
        (f"{section}[{index}].{key}", record, key)
        for section, key in (("links", "capacity"), ("users", "demand"))
        for index, record in enumerate(records[section])
        if key in record
    ]
    with_units = set()
    for place, record, key in rates:
        if not isinstance(record[key], str):
            continue
        with located(place):
            rate = parse_rate(record[key])
            scale = unit_scale(str(unit or MBIT))
            if rate.scale and not scale:
                raise InputError(f"{quoted(record[key])} cannot be put in the unit {quoted(unit)}")
        record[key] = rate.expressed_in(scale or 1)
        if rate.scale:
            with_units.add(place)
    if unit or not with_units:
        return unit
    for place, _, _ in rates:
        if place not in with_units:
            raise InputError(
                f'{place} has no unit but other rates do; give it one, or add "unit": "{MBIT}"'
            )
    return MBIT
