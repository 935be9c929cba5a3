"""Edge lists and demand lists: tables with a row for each pair of nodes.

`columns.py` has found what the columns are; here the rows become records. A demand list with a
time column is a series, and gives one list for each time.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import groupby
from string import digits

from sparseroute.topologies.errors import InputError, counted, located, quoted
from sparseroute.topologies.problem import Node
from sparseroute.topologies.readers.attributes import (
    fields_by_role,
    make_demand,
    make_edge,
    time_fields,
)
from sparseroute.topologies.readers.columns import NUMERIC_ROLES, RawTable
from sparseroute.topologies.readers.delimited import MARKS, decimal_mark, plain_number
from sparseroute.topologies.topology import Demand, Topology, folded
from sparseroute.topologies.units import NUMBER

_SURELY_DEMAND = re.compile("demand|traffic|volume|flow|load", re.IGNORECASE)
_WHOLE_NUMBER = re.compile(r"0{0,9}(\d+)(?:\.0*)?")
_YEAR_FIRST = re.compile(r"\d{4}[-/]?\d\d[\d\s:/_.TZ+-]*(?:UTC|GMT)?")
_CLOCK = re.compile(r"\d\d?:\d\d(?::\d\d)?")
_PAPERS_SYMBOLS = {"w": "max_paths or weight", "alpha": "utility, with cells such as alpha:2"}

_Record = tuple[str, dict[str, str]]
"""A row's place, and its cells by column."""


def read_edge_list(table: RawTable, decimal: str | None, warnings: list[str]) -> Topology:
    fields = fields_by_role(table.header)
    if "demand" in fields and "capacity" not in fields:
        # In an edge list, "rate" or "Gbps" is the capacity; "traffic" marks a demand list.
        rate = fields["demand"]
        if _SURELY_DEMAND.search(rate.name):
            lists = read_demand_lists(table, decimal, warnings)
            return Topology("table", demands=[demand for read in lists for demand in read()])
        name = f"capacity ({rate.unit})" if rate.unit else "capacity"
        table.header[table.header.index(rate.name)] = name
    rows = _Rows(table, "capacity", decimal, warnings)
    records = list(rows)
    pairs = {rows.ends(record) for record in records}
    if 2 * len(pairs) <= len({(rows.ends(record), rows.time(record)) for record in records}) > 0:
        raise InputError(
            f"the links are listed again for each {rows.time_columns[0]}; keep the rows of one"
        )
    topology = Topology("table", edges=[make_edge(*rows.arguments(each)) for each in records])
    names = dict.fromkeys(end for edge in topology.edges for end in (edge.source, edge.target))
    topology.nodes = [Node(name) for name in names]
    _warn_of_twins(names, warnings)
    return topology


def read_demand_lists(
    table: RawTable, decimal: str | None, warnings: list[str]
) -> Iterator[Callable[[], list[Demand]]]:
    """For each time in the table, in order, a function that reads its demands."""
    rows = _Rows(table, "demand", decimal, warnings)
    for name in rows.unread:
        if meant := _PAPERS_SYMBOLS.get(name.lower()):
            warnings.append(f"the column {quoted(name)} is not read; did you mean {meant}?")

    def read(records: list[_Record]) -> list[Demand]:
        repeats = len(records) - len({rows.ends(record) for record in records})
        if repeats and rows.unread:
            warnings.append(
                f"{counted(repeats, 'demand')} for a pair that has one already: all send at once; "
                f"if {quoted(rows.unread[0])} tells matrices apart, name it time in --columns"
            )
        return [make_demand(*rows.arguments(record)) for record in records]

    runs = [time for time, _ in groupby(rows, rows.time)] if rows.time_columns else []
    if not runs:
        yield partial(read, list(rows))
        return
    if len(runs) > 1 and not all(map(str.strip, runs)):
        place, _ = next(row for row in rows if not rows.time(row).strip())
        raise InputError(f"{place}: {quoted(rows.time_columns[0])} is empty; fill it in every row")
    rank = {time: position for position, time in enumerate(in_time_order(runs))}
    if (earliest := next(iter(rank))) != runs[0] and _CLOCK.fullmatch(earliest):
        warnings.append(
            f"the times are read as one day's, from {earliest}; add dates if they pass midnight"
        )
    ordered = rows if runs == list(rank) else sorted(rows, key=lambda row: rank[rows.time(row)])
    for _, records in groupby(ordered, rows.time):
        yield partial(read, list(records))


def in_time_order(times: Iterable[str]) -> list[str]:
    """Each once: sorted if they are numbers, ISO dates or such as "t12", else as they come."""
    distinct = list(dict.fromkeys(times))
    if all(re.fullmatch(NUMBER, time) for time in distinct):
        return sorted(distinct, key=float)
    with suppress(ValueError, TypeError):  # not ISO, or only some have a time zone
        return sorted(distinct, key=datetime.fromisoformat)
    is_counted = len({time.rstrip(digits) for time in distinct}) == 1  # "t12", but not "May 12"
    if is_counted or any(all(map(form.fullmatch, distinct)) for form in (_YEAR_FIRST, _CLOCK)):
        return sorted(distinct, key=natural_order)
    return distinct


def natural_order(name: str) -> list[tuple[int, str]]:
    """A key that puts "tm2" before "tm10"."""
    parts = re.split(r"0*([0-9]+)", name.casefold())
    return [(len(part) if index % 2 else 0, part) for index, part in enumerate(parts)]


class _Rows:
    """A table's rows of data, which may be gone through again and again."""

    def __init__(
        self, table: RawTable, wanted: str, decimal: str | None, warnings: list[str]
    ) -> None:
        self._table, self._warnings = table, warnings
        fields = fields_by_role(table.header)
        self._source, self._target = (fields[role].name for role in ("source", "target"))
        self._id = fields["id"].name if "id" in fields else None
        self._numeric = [fields[role].name for role in NUMERIC_ROLES if role in fields]
        self.time_columns = time_fields(table.header)
        used = {field.name for field in fields.values()} | {*self.time_columns, "", "-"}
        self.unread = [name for name in table.header if name not in used]
        if self.unread and not fields.keys() & {"capacity", "demand"}:
            warnings.append(
                f"no column is named {wanted}; not read: {', '.join(map(quoted, self.unread))} "
                "(see --columns)"
            )
        cells = ((place, record[name]) for place, record in self for name in self._numeric)
        self._mark = MARKS.get(decimal or "") or decimal_mark(cells, table.delimiter, warnings)

    def __iter__(self) -> Iterator[_Record]:
        header, skipped = self._table.header, []
        padding = [""] * len(header)
        for place, cells in self._table.rows():
            record = dict(zip(header, cells + padding, strict=False))
            first = next(filter(None, cells), "").lower()
            has_ends = record[self._source] and record[self._target]
            if first.startswith("#") or (first.startswith(("total", "sum")) and not has_ends):
                skipped += [place] if len(cells) > 1 else []
            elif any(cells[len(header) :]):
                raise InputError(
                    f"{place}: {len(cells)} cells under {len(header)} columns; "
                    "a name or number that holds the delimiter needs quotes"
                )
            else:
                yield place, record
        if skipped:
            self._warnings.append(
                f"left out {counted(len(skipped), 'row')} of totals or comments, "
                f"first at {skipped[0]}"
            )

    def ends(self, record: _Record) -> tuple[str, str]:
        return record[1][self._source], record[1][self._target]

    def time(self, record: _Record) -> str:
        return " ".join([record[1][name].removesuffix(".0") for name in self.time_columns])

    def arguments(self, record: _Record) -> tuple[str, str, str, dict[str, str], str | None]:
        """What `make_edge` and `make_demand` take."""
        place, cells = record
        with located(place):
            numbers = {name: plain_number(cells[name], self._mark) for name in self._numeric}
        return place, *self.ends(record), cells | numbers, (self._id and cells[self._id]) or None


def _warn_of_twins(names: Iterable[str], warnings: list[str]) -> None:
    spellings = defaultdict(list)
    for name in names:
        number = _WHOLE_NUMBER.fullmatch(name)
        spellings[number[1] if number else folded(name).rstrip(".")].append(name)
    if twins := [each for each in spellings.values() if len(each) > 1]:
        warnings.append(
            f"{counted(len(twins), 'name')} spelt in several ways, such as {quoted(twins[0][0])} "
            f"and {quoted(twins[0][1])}: read as different nodes"
        )
