"""An edge list or a demand list, from a table."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

from sparseroute.topologies.errors import InputError, counted, located, quoted
from sparseroute.topologies.network.endpoints import folded
from sparseroute.topologies.network.records import Network
from sparseroute.topologies.problem import Node
from sparseroute.topologies.readers.attributes.fields import fields_by_role
from sparseroute.topologies.readers.attributes.making import make_demand, make_edge
from sparseroute.topologies.readers.tables.decimals import MARKS, decimal_mark, plain_number
from sparseroute.topologies.readers.tables.header import Table, find_table
from sparseroute.topologies.source_options import SourceOptions

_NUMERIC = ("capacity", "demand", "delay", "distance", "weight")
_EDGE_COLUMNS = ["source", "target", "capacity", "delay"]
_DEMAND_COLUMNS = ["source", "target", "demand", "weight"]
_SURELY_DEMAND = re.compile("demand|traffic|volume|flow|load", re.IGNORECASE)
_WHOLE_NUMBER = re.compile(r"0{0,9}(\d+)(?:\.0*)?")


def read_table(text: str, of_demands: bool, options: SourceOptions, warnings: list[str]) -> Network:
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

    network = Network("table", demands=[] if of_demands else None)
    for place, record in records:
        with located(place):
            record |= {name: plain_number(record[name], mark) for name in numeric}
        source, target = (record[end] for end in ends)
        own_id = record[fields["id"].name] or None if "id" in fields else None
        if network.demands is None:
            network.edges.append(make_edge(place, source, target, record, own_id))
        else:
            network.demands.append(make_demand(place, source, target, record, own_id))
    names = dict.fromkeys(end for edge in network.edges for end in (edge.source, edge.target))
    network.nodes = [Node(name) for name in names]
    _warn_of_twins(names, warnings)
    return network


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
