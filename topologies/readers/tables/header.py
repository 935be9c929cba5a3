"""Find a table's delimiter and header, below any title."""

from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.readers.attributes.fields import field_named, fields_by_role, is_unit
from sparseroute.topologies.readers.tables.rows import DELIMITERS, Row, split_rows

_TOP_ROWS = 50
_TOP_CHARACTERS = 100_000


class Table(NamedTuple):
    delimiter: str
    header: list[str]
    rows: list[Row]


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
