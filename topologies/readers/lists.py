"""The rows of a table that has one for each pair of nodes, and the edge list that they make.

`columns.py` has found what the columns are. `demands/lists.py` makes demands of such rows.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from sparseroute.topologies.errors import InputError, counted, located, quoted
from sparseroute.topologies.problem import Node
from sparseroute.topologies.readers import attributes
from sparseroute.topologies.readers.columns import NUMERIC_ROLES, RawTable
from sparseroute.topologies.readers.delimited import decimal_mark, plain_number
from sparseroute.topologies.topology import Topology, folded

_SURELY_DEMAND = re.compile("demand|traffic|volume|flow|load", re.IGNORECASE)
_WHOLE_NUMBER = re.compile(r"0{0,9}(\d+)(?:\.0*)?")


class ListRow(NamedTuple):
    """A row of data, with its cells by the names of their columns."""

    place: str
    source: str
    target: str
    time: str
    cells: dict[str, str]


def read_edge_list(table: RawTable, decimal: str | None, warnings: list[str]) -> Topology:
    """The network in a table; or only demands, if that is what the table turns out to list."""
    fields = attributes.fields_by_role(table.header)
    if "demand" in fields and "capacity" not in fields:
        # In an edge list, "rate" or "Gbps" is the capacity; "traffic" marks a demand list.
        rate = fields["demand"]
        if _SURELY_DEMAND.search(rate.name):
            rows = Rows(table, decimal, warnings, lists_demands=True)
            demands = [attributes.make_demand(*rows.arguments(row)) for row in rows]
            return Topology("table", demands=demands)
        name = f"capacity ({rate.unit})" if rate.unit else "capacity"
        table.header[table.header.index(rate.name)] = name
        if unit := fields.get(f"{rate.stem}_unit"):
            table.header[table.header.index(unit.name)] = "capacity_unit"
    rows = Rows(table, decimal, warnings, lists_demands=False)
    links = list(rows)
    pairs = {(link.source, link.target) for link in links}
    if 2 * len(pairs) <= len({(link.source, link.target, link.time) for link in links}) > 0:
        raise InputError(
            f"the links are listed again for each {rows.time_columns[0]}; keep the rows of one"
        )
    edges = [attributes.make_edge(*rows.arguments(link)) for link in links]
    names = dict.fromkeys(end for edge in edges for end in (edge.source, edge.target))
    _warn_of_twins(names, warnings)
    return Topology("table", [Node(name) for name in names], edges)


class Rows:
    """A table's rows of data, which may be gone through again and again."""

    def __init__(
        self, table: RawTable, decimal: str | None, warnings: list[str], *, lists_demands: bool
    ) -> None:
        self._table, self._warnings = table, warnings
        fields = attributes.fields_by_role(table.header)
        self._source, self._target = (fields[role].name for role in ("source", "target"))
        self._id = fields["id"].name if "id" in fields else None
        self._numeric = [fields[role].name for role in NUMERIC_ROLES if role in fields]
        self.time_columns = attributes.time_fields(table.header)
        used = {field.name for field in fields.values()} | {*self.time_columns, "", "-"}
        self.unread = [name for name in table.header if name not in used]
        """The columns whose names mean nothing here."""
        if lists_demands:
            self._settle_the_rate()
        cells = ((row.place, row.cells[name]) for row in self for name in self._numeric)
        self._mark = decimal_mark(cells, table.delimiter, decimal, warnings)

    def __iter__(self) -> Iterator[ListRow]:
        header, skipped = self._table.header, []
        padding = [""] * len(header)
        for place, cells in self._table.rows():
            record = dict(zip(header, cells + padding, strict=False))
            first = next(filter(None, cells), "").lower()
            source, target = record[self._source], record[self._target]
            is_total = first.startswith(("total", "sum")) and not (source and target)
            if is_total or first.startswith("#"):
                skipped += [place] if len(cells) > 1 else []
            elif any(cells[len(header) :]):
                raise InputError(
                    f"{place}: {len(cells)} cells under {len(header)} columns; "
                    "a name or number that holds the delimiter needs quotes"
                )
            else:
                time = " ".join([record[name].removesuffix(".0") for name in self.time_columns])
                yield ListRow(place, source, target, time.strip(), record)
        if skipped:
            self._warnings.append(
                f"left out {counted(len(skipped), 'row')} of totals or comments, "
                f"first at {skipped[0]}"
            )

    def _settle_the_rate(self) -> None:
        """Of the columns that could hold the demand, only one is read, and it must hold rates."""
        if (rate := attributes.demand_field(self._table.header)) is None:
            return
        named = filter(None, map(attributes.field_named, self._table.header))
        rivals = [f.name for f in named if f.role in ("demand", "capacity") and f != rate]
        self._numeric = [name for name in self._numeric if name not in rivals]
        is_in_front = self._table.header.index(rate.name) < self._table.header.index(self._source)
        is_doubtful = not rate.unit and (rivals or (is_in_front and rate.stem == "flow"))
        if is_doubtful and _are_running_numbers(row.cells[rate.name] for row in self):
            raise InputError(
                f"the column {quoted(rate.name)} holds running numbers, which may not be rates; "
                "name it id, or name the column of the rates as in 'demand (Mbit/s)' "
                "(see --columns)"
            )

    def arguments(self, row: ListRow) -> tuple[str, attributes.Ends, attributes.Record, str | None]:
        """What `make_edge` and `make_demand` take."""
        with located(row.place):
            numbers = {name: plain_number(row.cells[name], self._mark) for name in self._numeric}
        own_id = (self._id and row.cells[self._id]) or None
        return row.place, (row.source, row.target), attributes.Record(row.cells | numbers), own_id


def _are_running_numbers(cells: Iterable[str]) -> bool:
    """Whether the cells count up from 0 or 1. In a series they begin again at each time."""
    distinct = list(dict.fromkeys(cells))
    counts = (list(map(str, range(first, first + len(distinct)))) for first in (0, 1))
    return len(distinct) > 1 and distinct in counts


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
