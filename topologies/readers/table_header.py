"""Find a table's delimiter and header, below any title."""

from contextlib import suppress
from itertools import islice

from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.readers.fields import field_named, fields_by_role
from sparseroute.topologies.readers.syntax.rows import DELIMITERS, Row, split_rows

_TOP_ROWS = 50
_TOP_CHARACTERS = 100_000


def find_header(
    text: str, usual: list[str], warnings: list[str]
) -> tuple[str, list[str], list[Row]]:
    """The delimiter, the column names and the rows. Without a header the columns are `usual`."""
    tops = {delimiter: _top_rows(text, delimiter) for delimiter in DELIMITERS}
    for delimiter, top in tops.items():
        # A title such as "Links from A to B" can pass for a header, so the fullest one counts.
        found = [
            (len(fields_by_role(row.cells)), -index)
            for index, row in enumerate(top)
            if _is_header(row, delimiter)
        ]
        if found:
            index = -max(found)[1]
            _refuse_repeats(top[index])
            return delimiter, top[index].cells, list(split_rows(text, delimiter))[index + 1 :]

    for delimiter, top in tops.items():
        if _is_bare_table([row for row in top if not row.cells[0].startswith("#")], len(usual)):
            rows = list(split_rows(text, delimiter))
            header = usual[: max(len(row.cells) for row in rows if row.cells[0][:1] != "#")]
            warnings.append(f"the table has no header: columns read as {', '.join(header)}")
            return delimiter, header, rows

    first = next(split_rows(text[:_TOP_CHARACTERS].replace('"', ""), "\0"), Row("line 1", [""]))
    raise InputError(
        f"{first.place}: {quoted(first.cells[0])} does not start GraphML, GML, SNDlib, REPETITA "
        f"or JSON, and no header of a table follows, such as '{','.join(usual[:3])}'"
    )


def _top_rows(text: str, delimiter: str) -> list[Row]:
    rows: list[Row] = []
    with suppress(InputError):
        rows += islice(split_rows(text[:_TOP_CHARACTERS], delimiter), _TOP_ROWS)
    return rows


def _is_header(row: Row, delimiter: str) -> bool:
    fields = fields_by_role(row.cells)
    if "source" not in fields or "target" not in fields or any(map(_is_numeric, row.cells)):
        return False
    if delimiter == " ":
        return all(map(field_named, filter(None, row.cells)))
    # "a,b" is a header only if it cannot be a link between the nodes a and b.
    return (
        len(fields) > 2
        or max(len(fields[end].name) for end in ("source", "target")) > 1
        or (fields["source"].name.lower() == "u")
    )


def _is_bare_table(rows: list[Row], most_columns: int) -> bool:
    """Whether the first row, like the others, is two nodes and then numbers."""
    if not rows or not all(2 <= len(row.cells) <= most_columns for row in rows):
        return False
    first = rows[0].cells
    if len(first) > 2:
        return all(map(_is_numeric, first[2:]))
    later = {cell for row in rows[1:] for cell in row.cells}
    two_columns = all(len(row.cells) == 2 for row in rows)
    return two_columns and (all(map(str.isdecimal, first)) or not later.isdisjoint(first))


def _is_numeric(cell: str) -> bool:
    return cell.lstrip("+-.")[:1].isdigit()


def _refuse_repeats(header: Row) -> None:
    for field in fields_by_role(header.cells).values():
        if sum(cell.lower() == field.name.lower() for cell in header.cells) > 1:
            raise InputError(f"{header.place}: two columns are named {quoted(field.name)}")
