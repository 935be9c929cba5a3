"""Edge lists and demand lists: tables with a row for each pair of nodes.

The delimiter and the header are found together, below any title. Without a header the columns are
taken by position, and a warning says how.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from sparseroute.topologies.errors import InputError, counted, located, quoted
from sparseroute.topologies.problem import Node
from sparseroute.topologies.readers.attributes import (
    field_named,
    fields_by_role,
    is_unit,
    make_demand,
    make_edge,
)
from sparseroute.topologies.readers.delimited import (
    DELIMITERS,
    MARKS,
    Row,
    decimal_mark,
    plain_number,
    split_rows,
)
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.topology import Topology, folded

_NUMERIC = ("capacity", "demand", "delay", "distance", "weight")
_EDGE_COLUMNS = ["source", "target", "capacity", "delay"]
_DEMAND_COLUMNS = ["source", "target", "demand", "weight"]
_SURELY_DEMAND = re.compile("demand|traffic|volume|flow|load", re.IGNORECASE)
_WHOLE_NUMBER = re.compile(r"0{0,9}(\d+)(?:\.0*)?")
_TOP_ROWS = 50
_TOP_CHARACTERS = 100_000


class Table(NamedTuple):
    delimiter: str
    header: list[str]
    rows: list[Row]


def read_table(
    text: str, of_demands: bool, options: SourceOptions, warnings: list[str]
) -> Topology:
    usual = _DEMAND_COLUMNS if of_demands else _EDGE_COLUMNS
    table = find_table(text, usual, warnings)
    fields = fields_by_role(table.header)
    if not fields.keys() & {"capacity", "demand"}:
        used = {field.name for field in fields.values()}
        if unknown := [quoted(name) for name in table.header if name and name not in used]:
            warnings.append(f"no column is named {usual[2]}; not read: {', '.join(unknown)}")
    elif "capacity" not in fields and not of_demands:
        # In an edge list, "rate" or "Gbps" is the capacity; "traffic" marks a demand list.
        rate = fields["demand"]
        of_demands = bool(_SURELY_DEMAND.search(rate.name))
        table.header[table.header.index(rate.name)] = (
            f"capacity ({rate.unit})" if rate.unit else "capacity"
        )
        fields = fields_by_role(table.header)

    ends = [fields[role].name for role in ("source", "target")]
    records = list(_records(table, ends, warnings))
    numeric = [fields[role].name for role in _NUMERIC if role in fields]
    cells = ((place, record[name]) for place, record in records for name in numeric)
    mark = MARKS.get(options.decimal or "") or decimal_mark(cells, table.delimiter, warnings)

    topology = Topology("table", demands=[] if of_demands else None)
    for place, record in records:
        with located(place):
            record |= {name: plain_number(record[name], mark) for name in numeric}
        source, target = (record[end] for end in ends)
        own_id = record[fields["id"].name] or None if "id" in fields else None
        if topology.demands is None:
            topology.edges.append(make_edge(place, source, target, record, own_id))
        else:
            topology.demands.append(make_demand(place, source, target, record, own_id))
    names = dict.fromkeys(end for edge in topology.edges for end in (edge.source, edge.target))
    topology.nodes = [Node(name) for name in names]
    _warn_of_twins(names, warnings)
    return topology


def _records(
    table: Table, ends: list[str], warnings: list[str]
) -> Iterator[tuple[str, dict[str, str]]]:
    width, skipped = len(table.header), []
    for place, cells in table.rows:
        record = dict(zip(table.header, cells + [""] * width, strict=False))
        first = next(filter(None, cells)).lower()
        has_ends = all(record[end] for end in ends)
        if first.startswith("#") or (first.startswith(("total", "sum")) and not has_ends):
            skipped += [place] if len(cells) > 1 else []
        elif any(cells[width:]):
            raise InputError(
                f"{place}: {len(cells)} cells under {width} columns; "
                "a name or number that holds the delimiter needs quotes"
            )
        else:
            yield place, record
    if skipped:
        warnings.append(
            f"left out {counted(len(skipped), 'row')} of totals or comments, first at {skipped[0]}"
        )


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


def find_table(text: str, usual: list[str], warnings: list[str]) -> Table:
    """Without a header, the columns are the `usual` ones."""
    tops = {delimiter: _top_rows(text, delimiter) for delimiter in DELIMITERS}
    for delimiter, top in tops.items():
        if headers := [row for row in top if _is_header(row, delimiter)]:
            # A title such as "From,To" can pass for a header, so the fullest one counts.
            header = max(headers, key=lambda row: len(fields_by_role(row.cells)))
            return _table_under(header, text, delimiter)
    for delimiter, top in tops.items():
        data = [row.cells for row in top if not row.cells[0].startswith("#")]
        if _is_bare_table(data, len(usual)):
            names = usual[: max(map(len, data))]
            warnings.append(f"the table has no header: columns read as {', '.join(names)}")
            return Table(delimiter, names, list(split_rows(text, delimiter)))
    raise _refusal(text, [row for delimiter in DELIMITERS[:-1] for row in tops[delimiter]], usual)


def _table_under(header: Row, text: str, delimiter: str) -> Table:
    names, fields = header.cells, fields_by_role(header.cells)
    for field in fields.values():
        if sum(name.lower() == field.name.lower() for name in names) > 1:
            raise InputError(f"{header.place}: two columns are named {quoted(field.name)}")
    rows = list(split_rows(text, delimiter))
    rows = [row for row in rows[rows.index(header) + 1 :] if row.cells != names]

    if rows and _holds_units(rows[0], names.index(fields["source"].name)):
        units = [cell.strip("()[]-") for cell in rows.pop(0).cells] + [""] * len(names)
        names = [
            f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=False)
        ]
    short = [row for row in rows if len(row.cells) < len(names)]
    if len(rows) > 1 and short == rows[-1:] and not text.endswith("\n") and not _is_note(short[0]):
        raise InputError(f"{short[0].place}: the file ends too early, in the middle of a row")
    return Table(delimiter, list(names), rows)


def _holds_units(row: Row, source_column: int) -> bool:
    filled = {i: unit for i, cell in enumerate(row.cells) if (unit := cell.strip("()[]-"))}
    return source_column not in filled and all(map(is_unit, filled.values()))


def _top_rows(text: str, delimiter: str) -> list[Row]:
    rows: list[Row] = []
    with suppress(InputError):  # a fault here may only mean that the delimiter is another
        rows += islice(split_rows(text[:_TOP_CHARACTERS], delimiter), _TOP_ROWS)
    return rows


def _is_header(row: Row, delimiter: str) -> bool:
    fields = fields_by_role(row.cells)
    if "source" not in fields or "target" not in fields:
        return False
    if delimiter == " ":
        return all(map(field_named, filter(None, row.cells)))
    if len(fields) > 2:
        return True
    # "s,t,10" and "a,b" are links between nodes with short names.
    ends = fields["source"].name + fields["target"].name
    worded = len(ends) > 2 or ends.lower() == "uv"
    return worded and not any(map(_is_numeric, row.cells))


def _is_bare_table(rows: list[list[str]], most_columns: int) -> bool:
    """Whether the first row, like the others, is two nodes and then numbers."""
    if not rows or not all(2 <= len(row) <= most_columns for row in rows):
        return False
    first = rows[0]
    if len(first) > 2:
        return all(map(_is_numeric, first[2:]))
    recurs = any(cell in first for row in rows[1:] for cell in row)
    return all(len(row) == 2 for row in rows) and (recurs or all(map(str.isdecimal, first)))


def _is_numeric(cell: str) -> bool:
    return cell.lstrip("+-.")[:1].isdigit()


def _is_note(row: Row) -> bool:
    return row.cells[0].startswith("#")


def _refusal(text: str, rows: list[Row], usual: list[str]) -> InputError:
    example = f"as in '{','.join(usual[:3])}'"
    for row in rows:
        fields = fields_by_role(cell for cell in row.cells if len(cell) > 1)
        missing = [end for end in ("source", "target") if end not in fields]
        if fields and missing and len(row.cells) > 1:
            return InputError(f"{row.place}: no column is named {' or '.join(missing)}, {example}")
    number, line = next((n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip())
    return InputError(
        f"line {number}: {quoted(line)} does not start GraphML, GML, SNDlib, REPETITA or JSON, "
        f"and no table header follows, {example}"
    )
