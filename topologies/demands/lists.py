"""Demand lists, which have a row or a record for each pair of nodes.

A list with times is a series, and gives one list for each time. Times are put in order only if they
are understood, and two matrices that bear the same time are never added up.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from itertools import groupby
from operator import attrgetter
from string import digits
from typing import TypeVar

from sparseroute.topologies.errors import InputError, counted, quoted
from sparseroute.topologies.progress import tracked
from sparseroute.topologies.readers.attributes import make_demand
from sparseroute.topologies.readers.lists import ListRow, Rows
from sparseroute.topologies.readers.unread import warn_of_unread_in_demands
from sparseroute.topologies.topology import Demand
from sparseroute.topologies.units import NUMBER

_DAY, _MONTH, _YEAR = "(?:0?[1-9]|[12][0-9]|3[01])", "(?:0[1-9]|1[0-2])", r"(?:19|20)\d\d"
# Dates such as 31012025, tm013125 and 31.01 look like numbers, but do not sort like them.
_YEAR_LAST = rf"\D*({_DAY}{_MONTH}|{_MONTH}[0-3]\d)(\d\d|{_YEAR}(\d\d)*)|{_DAY}\.{_MONTH}"
_YEAR_FIRST = rf"{_YEAR}(?:[-/_. ]\d\d?|{_MONTH}(?:\d\d)?)(?:[-/_.:T ]+\d+)*\s?(?:Z|UTC|GMT)?"
# A time zone counts only after minutes. Python alone would find one in 2025-01-01_09-15.
_ISO = r"\d{4}-?W?\d\d-?\d\d?(?:[T _]\d\d(?::?\d\d.*|[Z+].*)?)?"
_CLOCK = r"\d\d?:\d\d(?::\d\d)?|(?:[01]\d|2[0-3])[0-5]\d"
_TIME, _ENDS = attrgetter("time"), attrgetter("source", "target")

Entry = TypeVar("Entry", ListRow, Demand)


def demands_in(step: list[ListRow], rows: Rows, warnings: list[str]) -> list[Demand]:
    """The demands in one step of a table's `rows`."""
    if rows.unread and (repeats := len(step) - len(set(map(_ENDS, step)))):
        warnings.append(
            f"{counted(repeats, 'demand')} for a pair that has one already: all send at once; "
            f"if {quoted(rows.unread[0])} tells matrices apart, name it time in --columns"
        )
    demands = [make_demand(*rows.arguments(row)) for row in tracked(step, "reading demands")]
    warn_of_unread_in_demands(demands, warnings, is_table=True)
    return demands


def split_by_time(
    entries: Iterable[Entry], steps_by: str | None, wants_series: bool
) -> Iterator[list[Entry]]:
    """The entries of each step. They are gone through twice, and held only if they need sorting."""
    if steps_by == "file":
        yield from _as_they_come(entries)
        return
    # A pair is several users only if it is listed that often wherever a run of one time has it.
    runs, users, recurs = [], Counter[tuple[str, str]](), False
    for time, run in groupby(entries, _TIME):
        runs.append(time)
        for pair, count in Counter(map(_ENDS, run)).items():
            recurs |= pair in users
            users[pair] = min(count, users.get(pair, count))
    if len(runs) < 2 or not (recurs or wants_series or steps_by):
        yield list(entries)
        return
    if undated := "" in runs and next(entry for entry in entries if not entry.time):
        raise InputError(f"{undated.place}: this demand has no time, but others have")
    rank = {time: position for position, time in enumerate(_in_time_order(runs, steps_by))}
    ordered = entries if runs == list(rank) else sorted(entries, key=lambda each: rank[each.time])
    for time, run in groupby(ordered, _TIME):
        counts = Counter(map(_ENDS, step := list(run)))
        again = [entry for entry in step if counts[_ENDS(entry)] > users[_ENDS(entry)]]
        if again and not steps_by:
            raise InputError(
                f"{again[-1].place}: this pair has a demand at {quoted(time)} already; say "
                "--steps-by file if another matrix begins, or --steps-by time for another user"
            )
        yield step


def natural_order(name: str) -> list[tuple[int, str]]:
    """A key that puts "tm2" before "tm10"."""
    parts = re.split(r"0*([0-9]+)", name.casefold())
    return [(len(part) if index % 2 else 0, part) for index, part in enumerate(parts)]


def _as_they_come(entries: Iterable[Entry]) -> Iterable[list[Entry]]:
    """Steps in the file's order. A pair's second entry at one time is in a second step."""
    steps, seen = defaultdict(list), Counter[object]()
    for entry in entries:
        seen[key := (entry.time, _ENDS(entry))] += 1
        steps[entry.time, seen[key]].append(entry)
    return steps.values()


def _in_time_order(runs: list[str], steps_by: str | None) -> list[str]:
    """Each time once: sorted if all are of one form that is understood, else as they come."""
    times = list(dict.fromkeys(runs))

    def all_are(form: str) -> bool:
        return all(re.fullmatch(form, time) for time in times)

    if all_are(_CLOCK):
        ordered = sorted(times, key=natural_order)
        midnight = times.index(ordered[0])
        if midnight and times[midnight:] + times[:midnight] == ordered and not steps_by:
            raise InputError(
                f"the times go back to {ordered[0]}; say --steps-by file if they pass midnight, "
                "or --steps-by time if they are of one day"
            )
        return ordered
    if all_are(_YEAR_LAST):
        return times
    if all_are(NUMBER):
        return sorted(times, key=float)
    if all_are(_ISO):
        with suppress(ValueError, TypeError):  # A date is wrong, or only some have a time zone.
            return sorted(times, key=datetime.fromisoformat)
    is_counted = len({time.rstrip(digits) for time in times}) == 1  # as "t12" is
    return sorted(times, key=natural_order) if is_counted or all_are(_YEAR_FIRST) else times
