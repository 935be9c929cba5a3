"""Find where the numbers of a demand matrix stand in a text, from its top rows.

A matrix for n nodes is a square, with names above it, at its side, both or neither. Or it stands on
one line, as n² numbers or under a header that names a pair of nodes for each column.
"""

import re
from collections.abc import Container, Iterable
from dataclasses import dataclass, field, replace
from math import isqrt

from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.readers.attributes import fields_by_role, is_blank, is_unit, time_fields
from sparseroute.topologies.readers.columns import has_header
from sparseroute.topologies.readers.delimited import DELIMITERS, Row, filled, is_numeric, top_rows
from sparseroute.topologies.topology import as_whole_number
from sparseroute.topologies.units import NUMBER

_TOTALS = ("total", "totals", "sum", "grand total", "all")
_WIDEST_LIST = 4  # Without a header, a list has two ends, a rate and a weight.
_MANY_ROWS = 45  # Nearly all of the top rows, so the text may well go on below them.
_BETWEEN_ENDS = re.compile(r"[ _]to[ _]| ?(?:[-=]+>|[-_:/|>→–]+|'?, '?) ?| ")
_FRACTION = re.compile(r"\d*\.\d*[1-9]\d*(?:e[-+]0+)?")


@dataclass(frozen=True)
class Layout:
    """The first rows of rates, and what the row above and the cells beside them say."""

    delimiter: str
    body: list[Row]
    header: Row | None = None
    targets: list[str] = field(default_factory=list)
    """The node that the header names for each column of rates."""
    sources: list[str] = field(default_factory=list)
    """The other end for each of `targets`, if the header names pairs."""
    margins: Container[int] = ()
    """The positions of the other columns: names, an index, times, totals and remarks."""
    has_row_names: bool = False
    corner: str = ""

    def rates_in(self, row: Row) -> list[str]:
        """A row's cells without its margins."""
        return [cell for position, cell in enumerate(row.cells) if position not in self.margins]

    @property
    def width(self) -> int:
        """The number of rates in a row."""
        return len(self.targets or filled(self.rates_in(self.body[0])))

    @property
    def widest_row(self) -> int:
        """The most cells in a row, margins included."""
        return max(len(filled(row.cells)) for row in self.body)

    @property
    def first_cells(self) -> set[str]:
        """What the rows begin with, apart from those that repeat the header."""
        header = self.header and self.header.cells
        return {row.cells[0] for row in self.body if row.cells != header}

    @property
    def has_zero_diagonal(self) -> bool:
        """Whether no node would send to itself, as is usual in a matrix."""
        cells = (row.cells[i % len(row.cells)] for i, row in enumerate(self.body))
        return all(is_blank(cell.strip("0.,e+")) or is_blank(cell) for cell in cells)


def counts_up(names: Iterable[str]) -> bool:
    """Whether these are the numbers that pandas gives to rows and columns without names."""
    return all(name == str(position) for position, name in enumerate(names))


def is_data(row: Row) -> bool:
    """Whether a row is neither a comment nor the totals."""
    return not row.is_comment and row.cells[0].lower() not in _TOTALS


def is_empty(row: Row) -> bool:
    """Whether a row has no name and only blanks, as a rule under the header has."""
    return not row.cells[0].strip("-") and all(is_blank(cell.strip("-")) for cell in row.cells)


def looks_like_matrix(text: str) -> bool:
    """Whether a file that was given as a topology is more likely a matrix than an edge list."""
    layout = _find_layout(text, (), 0)
    if layout is None or layout.targets or layout.width < 3:
        return bool(layout and layout.targets and layout.has_row_names)
    rows, width = [row.cells for row in layout.body], layout.width
    if width > _WIDEST_LIST:
        return len(rows) == width or isqrt(width) ** 2 == width or layout.has_zero_diagonal
    has_fractions = any(_FRACTION.fullmatch(end) for row in rows for end in row[:2])
    return len(rows) == width and (layout.has_zero_diagonal or has_fractions)


def matrix_layout(text: str, nodes: Container[str], size: int, is_matrix: bool) -> Layout | None:
    """The layout of demands for `size` nodes, or None if they are a list.

    `is_matrix` is the user's word for it, which settles the doubt about three columns of numbers.
    """
    layout = _find_layout(text, nodes, size)
    if layout and not layout.sources and (layout.targets or layout.width > _WIDEST_LIST):
        _refuse_misplaced_cells(layout, nodes)
    if not layout or is_matrix or layout.width > _WIDEST_LIST or layout.has_row_names:
        return layout
    ends = [row.cells[:2] for row in layout.body]
    are_pairs = [all(end in nodes for end in pair) for pair in ends]
    may_be_list = all(as_whole_number(end) in nodes for pair in ends for end in pair)
    is_square = layout.width == size and len(layout.body) % size == 0
    if layout.sources or (is_square and layout.has_zero_diagonal and not all(are_pairs)):
        return layout
    if is_square and may_be_list and (layout.has_zero_diagonal or not any(are_pairs)):
        raise InputError(
            "this may be a matrix or a list of demands; give --demand-nodes for a matrix, "
            "or --columns for a list"
        )
    return None if any(are_pairs) or may_be_list else layout


def refuse_names_without_rows(text: str, nodes: Container[str]) -> None:
    """A matrix's header alone would else be taken for a list, or for no known format."""
    tops = (top_rows(text, delimiter) for delimiter in filter(text.__contains__, DELIMITERS))
    tables = ([row for row in top if is_data(row) and any(row.cells[1:])] for top in tops)
    rows = next(filter(None, tables), [])
    if len(rows) != 1 or any(map(is_numeric, rows[0].cells)):
        return
    _corner, *names = filled(rows[0].cells)
    are_nodes = len(names) > 1 and all(name in nodes for name in names)
    if are_nodes or all(_ends_in(name, nodes) for name in names):
        raise InputError(f"{rows[0].place} is the header of a matrix, but there are no rows")


def _refuse_misplaced_cells(layout: Layout, nodes: Container[str]) -> None:
    """Names and units among the rates would else be refused as numbers that cannot be read."""
    first = layout.body[0]
    cells = list(filter(None, layout.rates_in(first)))
    if cells and all(is_unit(cell.strip("()[]")) and cell not in nodes for cell in cells):
        raise InputError(f"{first.place}: put the unit in the corner, as in 'node (Gbit/s)'")
    if names := [cell for cell in cells if cell in nodes and not _is_rate(cell)]:
        raise InputError(
            f"{first.place}: the node {quoted(names[0])} stands among the rates; "
            "the names of the rows must stand first"
        )


def _find_layout(text: str, nodes: Container[str], size: int) -> Layout | None:
    """None if no delimiter gives rows of numbers, or if they stand under the header of a list."""
    for delimiter in filter(text.__contains__, DELIMITERS):
        top = list(filter(is_data, top_rows(text, delimiter)))
        width = max((len(filled(row.cells)) for row in top[-2:]), default=0)
        for index, row in enumerate(top):
            if delimiter != " " and _heads_a_list(row, nodes):
                return None
            bare, holds_rates = Layout(delimiter, top[index:]), _holds_rates(row.cells, width)
            if holds_rates and _is_indexed(bare.body, size) and not has_header(text):
                return replace(bare, margins={0})
            below = Layout(delimiter, top[index + 1 :], row)
            named = below.body and (_by_pairs(row, below, nodes) or _by_names(row, below, nodes))
            if named:
                return named
            if holds_rates and index and _heads_a_faulty_list(top[index - 1], row, nodes):
                return None
            if holds_rates:
                is_wide = bare.width > _WIDEST_LIST and all(map(is_numeric, top[0].cells))
                return _by_side(bare, nodes) if is_wide or not has_header(text) else None
    return None


def _heads_a_list(row: Row, nodes: Container[str]) -> bool:
    """Whether a row names both ends and a rate, so that no row below it can head a matrix."""
    roles = fields_by_role(cell for cell in row.cells if cell not in nodes).keys()
    return {"source", "target"} <= roles and bool(roles & {"demand", "capacity"})


def _heads_a_faulty_list(row: Row, below: Row, nodes: Container[str]) -> bool:
    """Whether a row names the columns below it as a list's would, but lacks an end."""
    names = filled(row.cells)
    fields = fields_by_role(name for name in names if len(name) > 1 and name not in nodes)
    lacks_an_end = not {"source", "target"} <= fields.keys()
    return lacks_an_end and len(fields) > 1 and len(names) == len(filled(below.cells))


def _is_indexed(rows: list[Row], size: int) -> bool:
    """Whether there is one column more than n², and the first holds labels or rising numbers."""
    firsts = [row.cells[0] for row in rows]
    numbers = [float(cell) for cell in firsts if re.fullmatch(NUMBER, cell)]
    is_index = len(set(firsts)) == len(rows) and numbers == sorted(numbers)
    is_one_wider = size**2 + 1 == max(len(filled(row.cells)) for row in rows) > _WIDEST_LIST
    return is_index and is_one_wider and (len(rows) > 1 or not numbers)


def _by_pairs(header: Row, layout: Layout, nodes: Container[str]) -> Layout | None:
    """The layout if `header` names pairs, perhaps beside an index, times, totals or remarks."""
    pairs = {i: ends for i, name in enumerate(header.cells) if (ends := _ends_in(name, nodes))}
    others = {i: name for i, name in enumerate(header.cells) if i not in pairs}
    is_of_a_list = any(name in nodes or is_numeric(name) for name in others.values())
    if not pairs or len(header.cells) < 2 or is_of_a_list:
        return None
    for i, name in others.items():
        if i and not time_fields([name]) and not _is_margin(name, i, layout.body, nodes):
            raise InputError(f"{header.place}: the column {quoted(name)} names no pair of nodes")
    if any(is_unit(cell.strip("()[]")) for cell in layout.body[0].cells[1:]):
        raise InputError(f"{layout.body[0].place}: put units in the header, as in 'A_B (Gbps)'")
    unit, *other_units = {header.cells[i].partition(" (")[2] for i in pairs}
    if other_units or len(set(pairs.values())) < len(pairs):
        raise InputError(f"{header.place}: two columns name the same pair, or differ in their unit")
    sources, targets = map(list, zip(*pairs.values(), strict=True))
    return replace(layout, sources=sources, targets=targets, margins=others, corner=unit)


def _ends_in(name: str, nodes: Container[str]) -> tuple[str, str] | None:
    """The two nodes in a name such as "A_B" or "A -> B (Gbps)", if it splits in just one way."""
    name = name[:200].partition(" (")[0].strip("()'")
    splits = ((name[: gap.start()], name[gap.end() :]) for gap in _BETWEEN_ENDS.finditer(name))
    found = [ends for ends in splits if ends[0] in nodes and ends[1] in nodes]
    return found[0] if len(found) == 1 and name not in nodes else None


def _by_names(header: Row, layout: Layout, nodes: Container[str]) -> Layout | None:
    """The layout if `header` names nodes."""
    layout = _under_names(header, layout, nodes)
    if layout.has_row_names and is_empty(layout.body[0]) and layout.body[1:]:
        layout = replace(layout, body=layout.body[1:])
    if not (_has_rates_for_each_name(layout) and _names_are_nodes(layout, nodes)):
        return None
    # pandas prints the name of the rows on a line of its own, below the header.
    first, *rest = layout.body
    is_lone_word = len(filled(first.cells)) == 1 and first.cells[0] not in nodes
    if layout.has_row_names and is_lone_word and rest:
        return replace(layout, corner=first.cells[0], body=rest)
    return layout


def _under_names(header: Row, layout: Layout, nodes: Container[str]) -> Layout:
    """The corner, the names and the margins that there would be if `header` named nodes."""
    cells = filled(header.cells)
    has_corner = not (is_numeric(cells[0]) or cells[0] in layout.first_cells or cells[0] in nodes)
    has_row_names = has_corner or layout.widest_row == len(cells) + 1
    columns = dict(enumerate(cells[has_corner:], has_row_names))
    margins = {
        position
        for position, name in columns.items()
        if name not in nodes
        and _is_margin(name, position, layout.body, () if has_row_names else nodes)
    }
    return replace(
        layout,
        targets=[name for position, name in columns.items() if position not in margins],
        margins=margins | {0} if has_row_names else margins,
        has_row_names=has_row_names,
        corner=cells[0] if has_corner else "",
    )


def _has_rates_for_each_name(layout: Layout) -> bool:
    """A row of rates may have one odd cell, where a row of a list has its two ends."""
    names = layout.targets
    rates = max(sum(map(_is_rate, layout.rates_in(row))) for row in layout.body)
    return len(set(names)) == len(names) >= 2 and rates >= max(2, len(names) - 1)


def _names_are_nodes(layout: Layout, nodes: Container[str]) -> bool:
    """A header of numbers could as well be a row of rates, so it needs more proof than words do."""
    names, known = layout.targets, sum(name in nodes for name in layout.targets)
    rows_bear_the_names = layout.has_row_names and layout.first_cells <= set(names)
    if not all(map(_is_rate, names)):
        return 2 * known > len(names) or rows_bear_the_names
    if layout.has_row_names:
        return rows_bear_the_names and "" not in layout.first_cells
    height, width = len(layout.body), layout.widest_row
    is_one_row_too_many = height == width or width > height >= _MANY_ROWS
    return is_one_row_too_many and (counts_up(names) or known == len(names))


def _by_side(layout: Layout, nodes: Container[str]) -> Layout | None:
    """The layout of rows without a header, which may begin with their nodes' names."""
    first, *rest = layout.body[0].cells
    if is_numeric(first) or (_is_rate(first) and first not in nodes):
        return layout
    is_named = first in nodes and len(rest) > 1 and rest[0] not in nodes
    return replace(layout, margins={0}, has_row_names=True) if is_named else None


def _is_margin(name: str, position: int, rows: list[Row], nodes: Container[str]) -> bool:
    """Whether a column holds totals, or remarks: mostly words, and none of them one of `nodes`."""
    cells = [c for row in rows for c in row.cells[position : position + 1] if not is_blank(c)]
    are_words = 2 * sum(map(is_numeric, cells)) < (len(cells) or 1) and not is_numeric(name)
    return name.lower() in _TOTALS or (are_words and not any(cell in nodes for cell in cells))


def _holds_rates(cells: list[str], width: int) -> bool:
    """Whether a row is mostly numbers. A damaged one still counts, lest it pass for a title."""
    numbers = sum(map(is_numeric, cells))
    if len(cells) < 2 or not numbers:
        return False
    if _is_rate(cells[0]):
        return 2 * numbers > len(list(filter(None, cells))) or all(map(_is_rate, cells))
    return len(cells) >= width - 1 and all(map(_is_rate, cells[1:]))


def _is_rate(cell: str) -> bool:
    return is_numeric(cell) or is_blank(cell) or cell.lower() == "inf"
