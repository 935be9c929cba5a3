"""CSV and TSV: an edge list or a demand list, as spreadsheets save them."""

from collections import Counter
from collections.abc import Iterator

from sparseroute.topologies.errors import InputError, counted, located, quoted
from sparseroute.topologies.network.records import Network
from sparseroute.topologies.options import SourceOptions
from sparseroute.topologies.problem import Node
from sparseroute.topologies.readers.attributes import make_demand, make_edge
from sparseroute.topologies.readers.fields import Field, fields_by_role
from sparseroute.topologies.readers.syntax.decimals import decimal_mark, plain_number
from sparseroute.topologies.readers.syntax.rows import Row
from sparseroute.topologies.readers.table_header import find_header

_NUMERIC = ("capacity", "demand", "delay", "distance", "weight")
_EDGE_COLUMNS = ["source", "target", "capacity", "delay"]
_DEMAND_COLUMNS = ["source", "target", "demand", "weight"]


def read_table(text: str, of_demands: bool, options: SourceOptions, warnings: list[str]) -> Network:
    usual = _DEMAND_COLUMNS if of_demands else _EDGE_COLUMNS
    delimiter, header, rows = find_header(text, usual, warnings)
    fields = dict(fields_by_role(header))
    if "capacity" not in fields and "demand" in fields and not of_demands:
        # In an edge list, "rate" or "Gbps" is the capacity; "demand" marks the wrong file.
        of_demands = not _could_be_capacity(fields["demand"])
        if not of_demands:
            renamed = f"capacity ({unit})" if (unit := fields["demand"].unit) else "capacity"
            header = [renamed if name == fields["demand"].name else name for name in header]
            fields = dict(fields_by_role(header))
    if not fields.keys() & {"capacity", "demand"}:
        _warn_of_unknown_columns(header, fields, usual[2], warnings)

    records = list(_records(rows, header, fields, warnings))
    numeric = [fields[role].name for role in _NUMERIC if role in fields]
    cells = ((place, record.get(name, "")) for place, record in records for name in numeric)
    mark = decimal_mark(cells, delimiter, options.decimal, warnings)

    edges, demands = [], []
    for place, record in records:
        with located(place):
            record |= {name: plain_number(record.get(name, ""), mark) for name in numeric}
        ends = record.get(fields["source"].name), record.get(fields["target"].name)
        own_id = record.get(fields["id"].name) if "id" in fields else None
        if of_demands:
            demands.append(make_demand(place, *ends, record))
            demands[-1].id = own_id or None
        else:
            edges.append(make_edge(place, *ends, record))
            edges[-1].id = own_id or None

    names = dict.fromkeys(end for edge in edges for end in (edge.source, edge.target))
    _warn_of_twins(list(names), warnings)
    return Network("table", [Node(name) for name in names], edges, demands if of_demands else None)


def _could_be_capacity(field: Field) -> bool:
    return not any(
        word in field.name.lower() for word in ("demand", "traffic", "volume", "flow", "load")
    )


def _records(
    rows: list[Row], header: list[str], fields: dict[str, Field], warnings: list[str]
) -> Iterator[tuple[str, dict[str, str]]]:
    ends = [header.index(fields[role].name) for role in ("source", "target")]
    skipped = []
    for row in rows:
        first = next(filter(None, row.cells)).lower()
        has_ends = all(column < len(row.cells) and row.cells[column] for column in ends)
        if row.cells == header or (first.startswith("#") and not has_ends):
            continue
        if first.startswith("#") or (first.startswith(("total", "sum")) and not has_ends):
            skipped.append(row.place)
        elif any(row.cells[len(header) :]):
            raise InputError(
                f"{row.place}: {len(row.cells)} cells under {len(header)} columns; "
                "a name or number that holds the delimiter needs quotes"
            )
        else:
            yield row.place, dict(zip(header, row.cells, strict=False))
    if skipped:
        warnings.append(
            f"left out {counted(len(skipped), 'row')} of totals or comments, first at {skipped[0]}"
        )


def _warn_of_unknown_columns(
    header: list[str], fields: dict[str, Field], wanted: str, warnings: list[str]
) -> None:
    used = {field.name for field in fields.values()}
    if unknown := [quoted(name) for name in header if name and name not in used]:
        warnings.append(f"no column is named {wanted}; not read: {', '.join(unknown)}")


def _warn_of_twins(names: list[str], warnings: list[str]) -> None:
    uses = Counter(name.casefold() for name in names)
    if twins := sorted((name for name in names if uses[name.casefold()] > 1), key=str.casefold):
        warnings.append(
            f"{len(twins)} node names differ only in letter case, such as {quoted(twins[0])} "
            f"and {quoted(twins[1])}: read as different nodes"
        )
