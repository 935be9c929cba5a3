"""Read the matrices of a text, once `layouts.py` has found where their numbers stand."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import dropwhile, islice

import numpy as np
from numpy.typing import NDArray

from sparseroute.topologies.demands.layouts import Layout, counts_up, is_data, is_empty
from sparseroute.topologies.demands.matrices import Matrices, Matrix, wrong_size
from sparseroute.topologies.errors import InputError, counted, located
from sparseroute.topologies.readers.attributes import is_blank
from sparseroute.topologies.readers.delimited import Row, decimal_mark, plain_number, split_rows
from sparseroute.topologies.units import BARE, MEGABIT, Rate, parse_rate


def text_matrices(
    text: str, layout: Layout, size: int, decimal: str | None, warnings: list[str]
) -> Matrices:
    """The matrices of a text. One without names must be for `size` nodes."""
    top = layout.body[0]
    is_flat = not (layout.targets or layout.has_row_names) and len(top.cells) > size + 1
    # pandas numbers the columns from 0. A header may also show in its first cell, as with "time".
    has_digit = [any(map(str.isdigit, row.cells[0])) for row in layout.body[:2]]
    heads_index = bool(layout.margins) and has_digit == [False, True]
    counts = len(layout.body) > 1 and counts_up(layout.rates_in(top)[: size**2])
    if has_header := is_flat and (heads_index or counts):
        warnings.append(f"{top.place} is taken for a header that numbers the columns")
    elif is_flat and layout.margins:
        warnings.append("the first column is taken for an index, since n² numbers follow it")

    def body() -> Iterator[Row]:
        rows = dropwhile(lambda row: row.place != top.place, split_rows(text, layout.delimiter))
        return islice(filter(is_data, rows), has_header, None)

    # A pass over all numbers is needed only where one could hold a comma.
    has_commas = layout.delimiter == ";" or ('"' if layout.delimiter == "," else ",") in text
    cells = ((row.place, cell) for row in body() for cell in layout.rates_in(row))
    mark = decimal_mark(cells if has_commas else (), layout.delimiter, decimal, warnings)
    height = 1 if is_flat or layout.sources else len(layout.targets) or size
    for rows in _rows_by_matrix(body(), layout, height):
        yield partial(_read_matrix, rows, layout, height, size, mark)


def _rows_by_matrix(rows: Iterator[Row], layout: Layout, height: int) -> Iterator[list[Row]]:
    """The rows of each matrix. In a series, the header may stand above each or only the first."""
    header = layout.header and layout.header.cells
    gathered: dict[str, Row] = {}
    for row in rows:
        if layout.has_row_names and is_empty(row):
            continue
        name = row.cells[0] if layout.has_row_names else row.place
        # A header of numbers may equal a row of rates, so it counts only between matrices.
        is_header = row.cells == header and (layout.has_row_names or len(gathered) == height)
        if gathered and (
            is_header or name in gathered or (len(gathered) == height and name == row.place)
        ):
            yield list(gathered.values())
            gathered = {}
        if not is_header:
            gathered[name] = row
    if gathered:
        yield list(gathered.values())


def _read_matrix(rows: list[Row], layout: Layout, height: int, size: int, mark: str) -> Matrix:
    """The matrix in these rows, of which there should be `height`."""
    place = rows[0].place
    sources = [row.cells[0] for row in rows] if layout.has_row_names else layout.targets
    targets = layout.targets or sources
    width = len(targets) or size**2 // height
    numbers = []
    for row in rows:
        with located(row.place):
            if layout.has_row_names and not row.cells[0]:
                raise InputError("this row of the matrix has no name")
            cells = _exactly(width, layout.rates_in(row), None if targets else size)
            numbers.append(_read_numbers(cells, mark))
    if len(rows) < height and not layout.has_row_names:
        raise InputError(f"{rows[-1].place}: the matrix ends after {counted(len(rows), 'row')}")
    unit = _only_unit({unit for _, units in numbers for unit in units}, place)
    rates = np.array([values for values, _ in numbers])
    if layout.sources:
        matrix = _from_pairs(rates[0], layout, place, unit)
    else:
        matrix = Matrix(rates.reshape(-1, len(targets) or size), place, sources, targets, unit)
    return matrix.as_stated_in(layout.corner)


def _exactly(width: int, cells: list[str], unnamed_nodes: int | None) -> list[str]:
    """A row's `width` cells. Without names, the width follows from the number of nodes."""
    if len(cells) < width or any(cells[width:]):
        found = f"there are {counted(len(cells), 'number')}"
        if unnamed_nodes is None:
            raise InputError(f"{found}, not {width}")
        raise wrong_size(found, unnamed_nodes)
    return cells[:width]


def _only_unit(units: set[Rate], place: str) -> Rate:
    if len(units) > 1:
        raise InputError(f"{place}: some rates of the matrix have a unit and some have none")
    return next(iter(units), BARE)


def _from_pairs(line: NDArray[np.float64], layout: Layout, place: str, unit: Rate) -> Matrix:
    """The square for a line of rates, under a header that names a pair of nodes for each."""
    nodes = list(dict.fromkeys(layout.sources + layout.targets))
    position = {node: index for index, node in enumerate(nodes)}.__getitem__
    rates = np.zeros((len(nodes), len(nodes)))
    rates[list(map(position, layout.sources)), list(map(position, layout.targets))] = line
    return Matrix(rates, place, nodes, nodes, unit)


def _read_numbers(cells: list[str], mark: str) -> tuple[Sequence[float], set[Rate]]:
    """A row's rates, and the units of those that are not zero. An empty cell is no traffic."""
    if mark == ".":
        with suppress(ValueError):
            values = [float(cell) for cell in cells]
            if not np.isnan(values).any():
                return values, {BARE} if any(values) else set()
    rates = [parse_rate(0 if is_blank(cell) else plain_number(cell, mark)) for cell in cells]
    units = {Rate(1, rate.scale and MEGABIT, rate.is_volume) for rate in rates if rate.number}
    return [rate.expressed_in(MEGABIT) for rate in rates], units
