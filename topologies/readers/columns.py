"""Work out what the columns of an edge list or a demand list are.

The delimiter and the header are found together, below any title. The hard part is that a link
between nodes named A and B looks like a header too. Whatever is guessed gets a warning, and
`--columns` settles it. networkx's edge lists and pandas' data frames become tables here as well.
"""

import ast
import re
from collections.abc import Callable, Container, Iterator, Sequence
from functools import partial
from itertools import dropwhile, islice, pairwise
from typing import Any, NamedTuple

from sparseroute.topologies.errors import InputError, located, quoted
from sparseroute.topologies.readers.attributes import (
    NODE_LIKE,
    field_named,
    fields_by_role,
    is_blank,
    is_unit,
    node_id,
    time_fields,
    unit_in,
)
from sparseroute.topologies.readers.delimited import (
    DELIMITERS,
    Row,
    filled,
    is_numeric,
    split_rows,
    top_rows,
)
from sparseroute.topologies.readers.speed_labels import speed_in_label
from sparseroute.topologies.readers.stray_rows import (
    has_counts,
    refuse_counts,
    refuse_several_tables,
    until_another_table,
)

EDGE_COLUMNS = ("source", "target", "capacity", "delay")
DEMAND_COLUMNS = ("source", "target", "demand", "weight")
NUMERIC_ROLES = ("capacity", "demand", "delay", "distance", "weight", "max_delay")

_TUPLES = re.compile(r"^\([^\n{]*\)|^[^\n{]*\)(?=.\{)", re.MULTILINE)
_TUPLE = re.compile(r"\((?=[^()]*[,(])(?:[^()]|\([^()]*\))*+\)")
_ATTRIBUTED_EDGE = re.compile(r"(.+?)[\s,;|]+(\{.*\})\s*")
_NUMPY_SCALAR = re.compile(r"\bnp\.\w+\(([^()]*)\)")


class RawTable(NamedTuple):
    """The names of a list's columns, and its rows as text."""

    delimiter: str
    header: list[str]
    rows: Callable[[], Iterator[Row]]
    """Reads the rows afresh, so that a long series is never held as a whole."""


def find_table(
    text: str,
    usual: Sequence[str],
    columns: Sequence[str] | None,
    nodes: Container[str],
    warnings: list[str],
) -> RawTable:
    """The columns are those given, else the header's, else the `usual` ones."""
    text = _TUPLES.sub(lambda nodes: _TUPLE.sub(_joined, nodes[0]), text)
    tops = {delimiter: top_rows(text, delimiter) for delimiter in DELIMITERS}
    if any(_ATTRIBUTED_EDGE.fullmatch(" ".join(row.cells)) for row in _data(tops["\t"])[:1]):
        return _networkx_table(text, columns)
    for delimiter, top in tops.items():
        refuse_several_tables(_data(top), delimiter)
    if columns:
        return _table_with(columns, text, tops, warnings)
    for delimiter, top in tops.items():
        if header := _header_among(top, delimiter, nodes):
            if not _is_unmistakable(header):
                warnings.append(
                    f"{header.place}, {quoted(delimiter.join(header.cells))}, is taken for a "
                    "header (see --columns)"
                )
            return _table_under(header, text, delimiter)
    for delimiter, top in tops.items():
        data = [row.cells for row in _data(top)]
        if _is_bare_table(data, len(usual), nodes):
            names = _by_position(usual, max(map(len, data)), warnings)
            return _bare_table(text, delimiter, names, _data(top))
    raise _refusal(text, [row for delimiter in DELIMITERS[:-1] for row in tops[delimiter]], usual)


def has_header(text: str) -> bool:
    """Whether the text has a list's header, under any delimiter and beyond doubt."""
    headers = (_header_among(top_rows(text, each), each, ()) for each in DELIMITERS)
    return any(header and _is_unmistakable(header) for header in headers)


def frame_table(
    frame: Any, usual: Sequence[str], columns: Sequence[str] | None, warnings: list[str]
) -> RawTable:
    """A DataFrame's rows. An index of times, or one with a name, counts among the columns."""
    if all(frame.index.names) and not set(frame.index.names) & set(frame.columns):
        frame = frame.reset_index()
    names = [str(name) for name in frame.columns]
    if columns:
        names = _padded(columns, len(names), warnings)
    elif names == [str(position) for position in range(len(names))] and 2 <= len(names) <= 4:
        names = _by_position(usual, len(names), warnings)
    elif missing := [end for end in ("source", "target") if end not in fields_by_role(names)]:
        raise InputError(f"the DataFrame has no column named {' or '.join(missing)} (see columns=)")
    _refuse_repeats("the DataFrame", names)
    if frame.index.inferred_type.startswith(("date", "time", "period")) and not time_fields(names):
        frame, names = frame.reset_index(allow_duplicates=True), ["time", *names]

    def rows() -> Iterator[Row]:
        for index, *values in frame.astype(object).where(frame.notna(), "").itertuples(name=None):
            if any(cells := [_as_cell(value) for value in values]):
                yield Row(f"row {quoted(index)}", cells)

    return RawTable(",", names, rows)


def _header_among(top: list[Row], delimiter: str, nodes: Container[str]) -> Row | None:
    headers = []
    for index, row in enumerate(top):
        if delimiter == " " and row.cells[0] == "#":
            row = Row(row.place, row.cells[1:])
        words = [cell for cell in row.cells if not is_numeric(cell)]
        if len(words) < 2 or not {"source", "target"} <= fields_by_role(words).keys():
            continue
        above, below = _data(top[:index]), _data(top[index + 1 :])
        if _is_header(row, above, [each for each in below if each.cells != row.cells], nodes) and (
            delimiter != " " or _is_no_prose(row, below, row is top[index])
        ):
            headers.append(row)
    # A title such as "From,To" can pass for a header, so the fullest one counts.
    return max(headers, key=lambda row: len(fields_by_role(row.cells)), default=None)


def _is_header(row: Row, above: list[Row], below: list[Row], nodes: Container[str]) -> bool:
    fields = fields_by_role(row.cells)
    if _is_unmistakable(row):
        return len(fields) > 2 or not any(map(is_numeric, row.cells))
    ends = [fields[role].name for role in ("source", "target")]
    positions = [row.cells.index(end) for end in ends]
    others = [each.cells[i] for each in below for i in positions if i < len(each.cells)]
    if (
        any(map(is_numeric, row.cells))
        or any(cell in (*others, *ends) for each in above for cell in each.cells[:2])
        or any(end in others for end in ends)
        or all(end in nodes for end in ends)
    ):
        return False
    # Two letters head the columns only if they are the customary u and v, or numbers follow.
    letters = "".join(ends)
    return len(letters) > 2 or letters == "uv" or (bool(others) and all(map(is_numeric, others)))


def _is_unmistakable(header: Row) -> bool:
    """Whether some column has a name that no node would have."""
    fields = fields_by_role(header.cells).values()
    return not all(NODE_LIKE.fullmatch(field.name) for field in fields)


def _is_no_prose(header: Row, below: list[Row], stands_alone: bool) -> bool:
    """Between spaces, a sentence such as "links from A to B" holds the words of a header."""
    names = list(filter(None, header.cells))
    if stands_alone and all(map(field_named, names)):
        return True
    first = list(filter(None, below[0].cells)) if below else []
    if len(first) != len(names):
        return False
    fields = fields_by_role(names)
    source, target = (names.index(fields[end].name) for end in ("source", "target"))
    numbers = [first[names.index(fields[role].name)] for role in NUMERIC_ROLES if role in fields]
    return all(map(_may_be_number, numbers)) and (bool(numbers) or abs(source - target) == 1)


def _table_under(header: Row, text: str, delimiter: str, names: Sequence[str] = ()) -> RawTable:
    # Only the first column may go without a name and unmentioned: it is pandas' index.
    names = [
        name or (f"column {position + 1}" if position else "")
        for position, name in enumerate(names or header.cells)
    ]
    _refuse_repeats(header.place, names)

    def below() -> Iterator[Row]:
        rows = dropwhile(lambda row: row.place != header.place, split_rows(text, delimiter))
        return (row for row in islice(rows, 1, None) if row.cells != header.cells)

    # The first row may hold the columns' units, and then names no source.
    units = [cell.strip("()[]-") for row in islice(below(), 1) for cell in row.cells]
    source = names.index(fields_by_role(names)["source"].name)
    has_units = not any(units[source : source + 1]) and all(map(is_unit, filter(None, units)))
    for position, unit in enumerate(units[: len(names)] if has_units else []):
        names[position] += f" ({unit})" if unit else ""

    def rows() -> Iterator[Row]:
        full = short = 0
        for row in until_another_table(islice(below(), has_units, None), header):
            is_short = len(row.cells) < len(names) and not row.is_comment
            full, short = full + (not is_short), short + is_short
            yield row
        if full and short == 1 and is_short and not text.endswith("\n"):
            raise InputError(f"{row.place}: the file ends too early, in the middle of a row")

    return RawTable(delimiter, names, rows)


def _table_with(
    columns: Sequence[str], text: str, tops: dict[str, list[Row]], warnings: list[str]
) -> RawTable:
    """The table under the user's own names, which replace any header that it has."""
    delimiter, fitting = _rows_that_fit(columns, tops)
    names = _padded(columns, max(len(row.cells) for row in fitting), warnings)
    data = _data(tops[delimiter])
    start = data.index(fitting[0])
    header = _header_among(tops[delimiter], delimiter, ())
    if not (header and _is_unmistakable(header)):
        # The row above the first that fits is a title or a header, unless it is a faulty link.
        if not start or (
            _is_link(data[start - 1], data[start:]) and not has_counts(text, delimiter)
        ):
            return _bare_table(text, delimiter, names, data)
        header = data[start - 1]
        warnings.append(f"{header.place} is taken for a header, which --columns replaces")
    if len(filled(header.cells)) >= len(columns):
        names = _with_units_of(header, names)
    return _table_under(header, text, delimiter, names)


def _rows_that_fit(columns: Sequence[str], tops: dict[str, list[Row]]) -> tuple[str, list[Row]]:
    """The delimiter under which most top rows have these columns, and those rows."""
    numeric = _numeric_positions(columns)

    def fits(row: Row) -> bool:
        return len(row.cells) >= len(columns) and all(_may_be_number(row.cells[i]) for i in numeric)

    def merit(delimiter: str) -> tuple[int, int]:
        rows = fitting[delimiter]
        return len(rows), sum(len(row.cells) == len(columns) for row in rows)

    fitting = {delimiter: list(filter(fits, _data(top))) for delimiter, top in tops.items()}
    delimiter = max(fitting, key=merit)
    if not fitting[delimiter]:
        raise InputError(f"no row has the {len(columns)} columns {', '.join(columns)} of --columns")
    return delimiter, fitting[delimiter]


def _numeric_positions(names: Sequence[str]) -> list[int]:
    fields = fields_by_role(names)
    return [names.index(fields[role].name) for role in NUMERIC_ROLES if role in fields]


def _is_link(row: Row, below: list[Row]) -> bool:
    """Whether a row holds a number, or a word of the rows below it, as no header would."""
    words = set(filter(None, row.cells))
    known = {cell for each in below for cell in each.cells}
    return len(words) > 1 and (bool(words & known) or any(map(is_numeric, words)))


def _with_units_of(header: Row, names: list[str]) -> list[str]:
    """The names, with the units that only the replaced header states."""
    names = names.copy()
    for position in _numeric_positions(names):
        if not unit_in(names[position]) and (unit := unit_in(header.cells[position])):
            names[position] += f" ({unit})"
    return names


def _bare_table(text: str, delimiter: str, names: list[str], top: list[Row]) -> RawTable:
    """A table without a header, unless it may begin with counts or may mix two delimiters."""
    refuse_counts(text, delimiter, top)
    ends = [row.cells[:2] for row in top if len(row.cells) > 1]
    for other in DELIMITERS if fields_by_role(names[:2]).keys() == {"source", "target"} else ():
        # As in "A,B 10", it splits one of the two ends, and then a number follows two names.
        splits_one = all((other in source) != (other in target) for source, target in ends)
        if splits_one and all(is_numeric(other.join(pair).split(other)[2]) for pair in ends):
            both = f"both {delimiter!r} and {other!r} may be delimiters"
            raise InputError(f"{top[0].place}: {both}; use only one, or else add a header")
    return RawTable(delimiter, names, partial(split_rows, text, delimiter))


def _networkx_table(text: str, columns: Sequence[str] | None) -> RawTable:
    """What `write_edgelist` writes: two nodes and a Python dict on each line."""
    if columns:
        raise InputError("--columns cannot apply: this edge list names its own attributes")
    records = {}
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            with located(f"line {number}"):
                records[f"line {number}"] = _networkx_edge(line.strip())
    named = dict.fromkeys(key for _, attributes in records.values() for key in attributes)
    keys = [key for key in named if key not in ("source", "target")]
    rows = [
        Row(place, [*ends, *(_as_cell(attributes.get(key)) for key in keys)])
        for place, (ends, attributes) in records.items()
    ]
    return RawTable(",", ["source", "target", *map(str, keys)], rows.__iter__)


def _networkx_edge(line: str) -> tuple[list[str], dict[Any, Any]]:
    match = _ATTRIBUTED_EDGE.fullmatch(line)
    splits = (match[1].split(delimiter) for delimiter in ("\t", None, ";", ",", "|") if match)
    ends = next((each for each in splits if len(each) == 2), None)
    if not match or not ends:
        raise InputError(
            f"expected two nodes and their {{attributes}}, found {quoted(line)}; "
            "names with spaces need another delimiter"
        )
    try:
        attributes = ast.literal_eval(_NUMPY_SCALAR.sub(r"\1", match[2]))
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        attributes = None
    if not isinstance(attributes, dict):
        raise InputError(f"{quoted(match[2])} is not a dict of plain values")
    return [end.strip() for end in ends], attributes


def _joined(node: re.Match[str]) -> str:
    """Write the node "(0, 1)" as "0_1", which is what it is called in a graph."""
    return "_".join(filter(None, (part.strip(" '\"()") for part in node[0].split(","))))


def _is_bare_table(rows: list[list[str]], most_columns: int, nodes: Container[str]) -> bool:
    """Whether the first row, like the others, is two nodes and then numbers."""
    if not rows or not all(2 <= len(row) <= most_columns for row in rows):
        return False
    first = rows[0]
    if len(first) > 2:
        return all(map(is_numeric, first[2:]))
    recurs = any(cell in first for row in rows[1:] for cell in row)
    are_nodes = all(cell in nodes or cell.isdecimal() or len(cell) == 1 for cell in first)
    return all(len(row) == 2 for row in rows) and (recurs or are_nodes)


def _by_position(usual: Sequence[str], width: int, warnings: list[str]) -> list[str]:
    names = list(usual[:width])
    warnings.append(f"the table has no header: columns read as {', '.join(names)} (see --columns)")
    return names


def _padded(columns: Sequence[str], width: int, warnings: list[str]) -> list[str]:
    if width < len(columns):
        raise InputError(f"--columns has {len(columns)} names for {width} columns")
    if width > len(columns):
        warnings.append(f"--columns names {len(columns)} of {width} columns: the rest are not read")
    return [*columns, *["-"] * (width - len(columns))]


def _refuse_repeats(place: str, names: Sequence[str]) -> None:
    for field in fields_by_role(names).values():
        if sum(name.lower() == field.name.lower() for name in names) > 1:
            raise InputError(f"{place}: two columns are named {quoted(field.name)}")


def _data(rows: list[Row]) -> list[Row]:
    return [row for row in rows if not row.is_comment]


def _may_be_number(cell: str) -> bool:
    return is_numeric(cell) or is_blank(cell) or bool(speed_in_label(cell, alone=True))


def _as_cell(value: object) -> str:
    is_nothing = value is None or (isinstance(value, str | tuple | list) and not value)
    return "" if is_nothing or isinstance(value, dict) else node_id("a cell", value).strip()


def _refusal(text: str, rows: list[Row], usual: Sequence[str]) -> InputError:
    example = f"as in '{','.join(usual[:3])}' (see --columns)"
    for row in rows:
        fields = fields_by_role(cell for cell in row.cells if len(cell) > 1)
        missing = [end for end in ("source", "target") if end not in fields]
        if fields and missing and len(row.cells) > 1:
            return InputError(f"{row.place}: no column is named {' or '.join(missing)}, {example}")
    for row, below in pairwise(top_rows(text, " ")):
        names, cells = (list(filter(None, each.cells)) for each in (row, below))
        if len(names) != len(cells) and {"source", "target", usual[2]} <= {*fields_by_role(names)}:
            return InputError(
                f"{below.place}: {len(cells)} cells under the {len(names)} names of {row.place}; "
                "cells that are empty or hold spaces need another delimiter"
            )
    number, line = next((n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip())
    return InputError(
        f"line {number}: {quoted(line)} does not start a known format, "
        f"and no table header follows, {example}"
    )
