"""Refuse rows that are no part of a table, and would be read as links or lost as titles.

Those are leading lines that count the nodes and links, as simulators' files have, and further
tables in the same file.
"""

import re
from collections.abc import Iterator
from itertools import pairwise

from sparseroute.topologies.errors import InputError
from sparseroute.topologies.readers.attributes import NODE_LIKE, field_named, fields_by_role
from sparseroute.topologies.readers.delimited import Row, filled, is_numeric, split_rows

_COUNTS = re.compile(r"(\d{1,9}) (?:\1 )?(\d{1,9})")


def refuse_counts(text: str, delimiter: str, top: list[Row]) -> None:
    """Stop if the top rows of a table without a header may be counts, and not links."""
    lines = _lines_unlike_links(top) or (1 if has_counts(text, delimiter) else 0)
    if lines:
        places = " and ".join(row.place for row in top[:lines])
        which = "it" if lines == 1 else "each"
        raise InputError(
            f"{places} may count the nodes and links; begin {which} with #, or else add a header"
        )


def has_counts(text: str, delimiter: str) -> bool:
    """Whether the first row could count the nodes, and the links below it in one or both ways."""
    rows = (filled(row.cells) for row in split_rows(text, delimiter) if not row.is_comment)
    counts = _COUNTS.fullmatch(" ".join(first := next(rows)))
    if not counts or not (links := list(rows)):
        return False
    spare = int(counts[1]) - len({end for link in links for end in link[:2]})
    if all(len(first) < len(link) for link in links):  # This is already unlike a link.
        return spare >= 0 and int(counts[2]) / len(links) in (0.5, 1, 2)
    return spare == 0 and int(counts[2]) == len(links)


def _lines_unlike_links(top: list[Row]) -> int:
    """How many leading rows hold only whole numbers, and differ in form from all the others."""

    def form(row: Row) -> tuple[int, bool]:
        cells = filled(row.cells)
        return len(cells), any(cell[-1:].isalpha() for cell in cells[2:])

    for lines in (2, 1):
        leading, forms_of_links = top[:lines], set(map(form, top[lines:]))
        are_counts = all(cell.isdecimal() for row in leading for cell in filled(row.cells))
        if are_counts and forms_of_links and forms_of_links.isdisjoint(map(form, leading)):
            return lines
    return 0


def refuse_several_tables(top: list[Row], delimiter: str) -> None:
    """Rows above the header are taken for titles, so a whole table there would be lost."""
    headers = [row for row, below in pairwise(top) if _heads_a_table(row, below, delimiter)]
    if others := [row for row in headers if row.cells != headers[0].cells]:
        raise _several_tables(headers[0], others[0])


def _heads_a_table(row: Row, below: Row, delimiter: str) -> bool:
    """Whether a row names the columns of links, demands or nodes, and a row of them follows."""
    roles = _roles_in(row)
    if len(roles) < 2 or roles.isdisjoint({"source", "capacity", "demand", "longitude", "x"}):
        return False
    is_prose = delimiter == " " and not all(map(field_named, filter(None, row.cells)))
    is_as_wide = len(filled(below.cells)) == len(filled(row.cells))
    return is_as_wide and not is_prose and len(_roles_in(below)) < 2


def until_another_table(rows: Iterator[Row], header: Row) -> Iterator[Row]:
    """The rows under a header. A further header names three things, or two under a title."""
    follows_title = False
    for row in rows:
        if is_numeric(row.cells[-1]):  # Nearly every row ends so, and a list may have millions.
            follows_title = False
        elif not row.is_comment:
            if len(_roles_in(row)) >= 3 - follows_title:
                raise _several_tables(header, row)
            follows_title = not any(row.cells[1:])
        yield row


def _roles_in(row: Row) -> set[str]:
    """What a row would name as a header. One that holds a number is no header."""
    if any(map(is_numeric, row.cells)):
        return set()
    names = (cell for cell in row.cells if cell in ("x", "y") or not NODE_LIKE.fullmatch(cell))
    return {*fields_by_role(names)}


def _several_tables(first: Row, second: Row) -> InputError:
    return InputError(
        f"the file holds several tables, with headers at {first.place} and {second.place}; "
        "save the links and the demands in a file each"
    )
