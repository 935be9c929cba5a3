"""Demand matrices: in text with or without the nodes' names, in .npy files, and as arrays.

A matrix for n nodes is n rows of n numbers, or n² numbers on one line. More rows or lines than
that are a series. Each matrix is handed out as a function that reads it, so that a long series is
never held as a whole, and a fault in one matrix can be named with its step.
"""

import os
import re
from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import dropwhile, islice
from math import isqrt, prod
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparseroute.topologies.checks import LARGEST, SMALLEST
from sparseroute.topologies.errors import InputError, counted, located, quoted
from sparseroute.topologies.readers.attributes import node_id
from sparseroute.topologies.readers.columns import has_header
from sparseroute.topologies.readers.delimited import (
    DELIMITERS,
    MARKS,
    Row,
    decimal_mark,
    is_numeric,
    plain_number,
    split_rows,
    top_rows,
)
from sparseroute.topologies.text import all_bytes
from sparseroute.topologies.units import MEGABIT, NUMBER, parse_rate, unit_scale

_NO_TRAFFIC = ("", "-", "–", "—")
_TOTALS = ("total", "totals", "sum", "grand total", "all")
_WIDEST_LIST = 4
_MANY_ROWS = 45


@dataclass(frozen=True)
class Matrix:
    """The traffic from each row's node to each column's. The names may be left to the caller."""

    rates: NDArray[np.float64]
    place: str
    sources: Sequence[str] | None = None
    targets: Sequence[str] | None = None
    scale: float | None = None
    """The bit/s that a rate of 1 stands for, if the file says."""

    def between(self, sources: Sequence[str], targets: Sequence[str]) -> "Matrix":
        """The matrix for these nodes, once each rate is zero or within the limits."""
        rates = self.rates
        valid = (rates == 0) | ((rates >= SMALLEST) & (rates <= LARGEST))
        for row, column in np.argwhere(~valid).tolist():
            if sources[row] != targets[column]:  # a diagonal is often filled with NaN or -1
                raise InputError(
                    f"the demand from {quoted(sources[row])} to {quoted(targets[column])} must be "
                    f"0, or between {SMALLEST} and {LARGEST}, not {rates[row, column]:g}"
                )
        return replace(self, rates=np.where(valid, rates, 0), sources=sources, targets=targets)


Matrices = Iterator[Callable[[], Matrix]]


@dataclass(frozen=True)
class Layout:
    """Where the numbers of a matrix stand in a text, as its top rows show."""

    delimiter: str
    body: list[Row]
    header: Row | None
    targets: list[str] | None
    has_row_names: bool

    @property
    def is_named(self) -> bool:
        return self.has_row_names or self.targets is not None

    @property
    def width(self) -> int:
        return len(self.targets or _filled(self.body[0].cells[self.has_row_names :]))

    @property
    def has_zero_diagonal(self) -> bool:
        cells = (row.cells[i % len(row.cells)] for i, row in enumerate(self.body))
        return not any(cell.strip("0.,e+-–—") for cell in cells)


def looks_like_matrix(text: str) -> bool:
    """Whether a file that was given as a topology is more likely a matrix than an edge list."""
    layout = _find_layout(text, ())
    if layout is None:
        return False
    rows, width = [row.cells for row in layout.body], layout.width
    if layout.targets is not None and layout.has_row_names:
        return {row[0] for row in rows} <= set(layout.targets)
    if layout.is_named or width < 3:
        return False
    if width > _WIDEST_LIST:
        return len(rows) == width or isqrt(width) ** 2 == width or layout.has_zero_diagonal
    ends = (cell for row in rows for cell in row[:2])
    has_fractions = any(re.fullmatch(NUMBER, cell) and float(cell) % 1 for cell in ends)
    return len(rows) == width and (layout.has_zero_diagonal or has_fractions)


def matrix_layout(text: str, nodes: Container[str], size: int, is_matrix: bool) -> Layout | None:
    """The layout of demands for `size` nodes, or None if they are a list.

    `is_matrix` is the user's word for it, which settles the doubt about three columns of numbers.
    """
    layout = _find_layout(text, nodes)
    if layout is None or is_matrix or layout.width > _WIDEST_LIST:
        return layout
    if layout.has_row_names:
        return layout
    top = [*filter(None, [layout.header]), *layout.body]
    pairs = [all(cell in nodes for cell in row.cells[:2]) for row in top]
    is_square = layout.width == size and len(layout.body) % size == 0 and layout.has_zero_diagonal
    if is_square and all(pairs):
        raise InputError(
            "this may be a matrix or a list of demands; give --demand-nodes for a matrix, "
            "or --columns for a list"
        )
    return layout if is_square or not any(pairs[layout.header is not None :]) else None


def text_matrices(
    text: str, layout: Layout, size: int, decimal: str | None, warnings: list[str]
) -> Matrices:
    """The matrices of a text. One without names must be for `size` nodes."""

    def body() -> Iterator[Row]:
        rows = split_rows(text, layout.delimiter)
        for row in dropwhile(lambda row: row.place != layout.body[0].place, rows):
            if not row.is_comment and row.cells[0].lower() not in _TOTALS:
                yield row

    mark = MARKS.get(decimal or "", ".")
    if not decimal and (
        layout.delimiter == ";" or ('"' if layout.delimiter == "," else ",") in text
    ):
        cells = ((row.place, cell) for row in body() for cell in row.cells[layout.has_row_names :])
        mark = decimal_mark(cells, layout.delimiter, warnings)

    top = layout.body[0]
    is_flat_series = len(top.cells) == size**2 and len(layout.body) > 1 and not layout.is_named
    if has_positions := is_flat_series and _counts_from_zero(top.cells):  # as pandas writes them
        warnings.append(f"{top.place} counts from 0, and is taken for a header")
    for block in _blocks(islice(body(), has_positions, None), layout, size):
        yield partial(_read_block, block, layout, size, mark)


def array_matrices(value: object, size: int) -> Matrices:
    """The matrices of an array or of nested lists, for `size` nodes."""
    try:
        array = value if isinstance(value, np.ndarray) else np.asarray(value, float)
    except (ValueError, TypeError, OverflowError):
        raise InputError("a matrix must be rows of plain numbers, all of one length") from None
    is_series = _is_series(array.shape, array.dtype, size)
    array = np.asarray(np.ma.filled(array, 0))  # a masked entry is a gap, like an empty cell
    for each in array if is_series else [array]:
        yield partial(_from_array, each, size)


def npy_matrices(file: Any, size: int) -> Matrices:
    """The matrices of a .npy file, read one by one. Nothing is ever unpickled."""
    formats = np.lib.format
    try:
        is_first = formats.read_magic(file) == (1, 0)
        read_header = formats.read_array_header_1_0 if is_first else formats.read_array_header_2_0
        shape, by_columns, dtype = read_header(file)
    except (ValueError, SyntaxError, TypeError, RecursionError, TokenError):
        raise InputError("the header of this .npy file is damaged") from None
    is_series = _is_series(shape, dtype, size)
    # Seeking through gzip checks its checksum too, so no value is used before all have passed.
    start, length = file.tell(), prod(shape) * dtype.itemsize
    if surplus := file.seek(0, os.SEEK_END) - start - length:
        more = "more follows the array; to save a series, stack it and call numpy.save once"
        raise InputError(more if surplus > 0 else "the file ends too early")
    file.seek(start)
    if by_columns or not is_series:
        array = np.frombuffer(all_bytes(file), dtype)
        yield from array_matrices(array.reshape(shape, order="F" if by_columns else "C"), size)
    else:
        for _ in range(shape[0]):
            yield partial(_from_array, np.frombuffer(file.read(length // shape[0]), dtype), size)


def frame_matrix(frame: Any, nodes: Container[str]) -> Matrix | None:
    """A DataFrame whose index and columns are nodes; None if it is a list of demands."""
    if len(frame.columns) == len(frame) + 1 > 2:
        # `read_csv` without `index_col` leaves the rows' names in the first column.
        side = [str(name) for name in frame.iloc[:, 0]]
        if set(side) == set(map(str, frame.columns[1:])):
            frame = frame.iloc[:, 1:].set_axis(side)
    sources, targets = ([node_id("a name", name) for name in axis] for axis in frame.axes)
    named = [sum(name in nodes for name in names) * 2 > len(names) for names in (sources, targets)]
    numbered = [_counts_from_zero(names) for names in (sources, targets)]
    if all(numbered) and len(sources) != len(targets):
        return None
    if not (all(named) or set(sources) == set(targets) or (named[1] and numbered[0])):
        return None
    try:
        # A pivot table has gaps where no traffic was seen.
        rates = frame.astype(float).fillna(0).to_numpy()
    except (ValueError, TypeError):
        if all(numbered):
            return None
        raise InputError("the DataFrame's matrix must hold plain numbers") from None
    if numbered[0] and not named[0] and len(sources) == len(targets):
        sources = targets
    return Matrix(rates, "the matrix", sources, targets)


def without_default_names(matrix: Matrix, nodes: Container[str]) -> Matrix:
    """pandas numbers the rows and columns of a matrix that has no names; those are positions."""
    names = matrix.targets
    is_numbered = names and matrix.sources == names and _counts_from_zero(names)
    if is_numbered and not all(name in nodes for name in names or ()):
        return replace(matrix, sources=None, targets=None)
    return matrix


def wrong_size(found: str, size: int) -> InputError:
    return InputError(
        f"{found}, but a matrix for {counted(size, 'node')} is {size:,} rows of {size:,} numbers, "
        f"or {size**2:,} on a line; --demand-nodes names its nodes if it has only some"
    )


def _find_layout(text: str, nodes: Container[str]) -> Layout | None:
    """None if no delimiter gives rows of numbers, or if they stand under the header of a list."""
    for delimiter in filter(text.__contains__, DELIMITERS):
        top = [row for row in top_rows(text, delimiter) if not row.is_comment]
        start = _first_row_of_rates(top)
        if start is None:
            continue
        body = [row for row in top[start:] if row.cells[0].lower() not in _TOTALS]
        layout = _layout_of(delimiter, top[start - 1] if start else None, body, nodes)
        if layout is None or (layout.targets and all(name in nodes for name in layout.targets)):
            return layout
        only_numbers = layout.width > _WIDEST_LIST and all(map(is_numeric, top[0].cells))
        return layout if only_numbers or not has_header(text) else None
    return None


def _first_row_of_rates(top: list[Row]) -> int | None:
    width = max((len(_filled(row.cells)) for row in top[-2:]), default=0)
    for index, row in enumerate(top):
        if _holds_rates(row.cells, width) or (index and _is_below_names(top[index - 1], row)):
            return index
    return None


def _layout_of(
    delimiter: str, above: Row | None, body: list[Row], nodes: Container[str]
) -> Layout | None:
    """The names may stand above the rows of numbers, or be numbers and so the first of them."""
    if not body:
        return None
    for header, rows in ((above, body), (body[0], body[1:])):
        if header and rows and (named := _under(header, rows, delimiter, header is above, nodes)):
            return named
    first, *rest = body[0].cells
    has_row_names = not _is_rate(first)
    if has_row_names and (first not in nodes or len(rest) < 2 or rest[0] in nodes):
        return None
    return Layout(delimiter, body, None, None, has_row_names)


def _under(
    header: Row, rows: list[Row], delimiter: str, in_words: bool, nodes: Container[str]
) -> Layout | None:
    """The layout if `header` names the columns of `rows`. One of numbers needs more proof."""
    cells, width = _filled(header.cells), max(len(_filled(row.cells)) for row in rows)
    firsts = {row.cells[0] for row in rows if row.cells != header.cells}
    has_corner = not is_numeric(cells[0]) and cells[0] not in firsts and cells[0] not in nodes
    names = cells[has_corner:]
    if len(names) > 1 and names[-1].lower() in _TOTALS:
        names, width = names[:-1], width - 1
    if len(set(names)) < max(2, len(names)) or (not in_words and "" in firsts):
        return None
    known = sum(name in nodes for name in names)
    has_row_names = has_corner or width == len(names) + 1
    if has_row_names:
        fits = firsts <= set(names) or (in_words and (2 * known > len(names) or not cells[0]))
    elif in_words:
        fits = 2 * known > len(names)
    else:
        # One row more than a square has, as far as the top rows show.
        is_one_too_many = len(rows) == width or width > len(rows) >= _MANY_ROWS
        fits = is_one_too_many and (_counts_from_zero(names) or known == len(names))
    return Layout(delimiter, rows, header, names, has_row_names) if fits else None


def _holds_rates(cells: list[str], width: int) -> bool:
    """Whether a row is mostly numbers. A damaged one still counts, lest it pass for a title."""
    numbers = sum(map(is_numeric, cells))
    if len(cells) < 2 or not numbers:
        return False
    if _is_rate(cells[0]):
        return 2 * numbers > len(list(filter(None, cells))) or all(map(_is_rate, cells))
    return len(cells) >= width - 1 and all(map(_is_rate, cells[1:]))


def _is_below_names(above: Row, row: Row) -> bool:
    """Whether the row above has the empty corner of a matrix, and this one a name and numbers."""
    has_corner = not above.cells[0] and len(_filled(above.cells)) > 2
    return has_corner and bool(row.cells[0]) and any(map(is_numeric, row.cells[1:]))


def _blocks(rows: Iterator[Row], layout: Layout, size: int) -> Iterator[list[Row]]:
    """The rows of each matrix. In a series, the header may stand above each or only the first."""
    header = layout.header and layout.header.cells
    if header and layout.has_row_names:
        block: dict[str, Row] = {}
        for row in rows:
            if block and (row.cells == header or row.cells[0] in block):
                yield list(block.values())
                block = {}
            if row.cells != header:
                block[row.cells[0]] = row
        if block:
            yield list(block.values())
        return
    on_one_line = not layout.is_named and len(layout.body[0].cells) > size + 1
    height = layout.width if layout.is_named else 1 if on_one_line else size
    for count, first in enumerate(rows):
        kept = [] if count and first.cells == header else [first]
        if kept := kept + list(islice(rows, height - len(kept))):
            yield kept


def _read_block(rows: list[Row], layout: Layout, size: int, mark: str) -> Matrix:
    sources = [row.cells[0] for row in rows] if layout.has_row_names else layout.targets
    targets = layout.targets or sources
    width = len(targets) if targets else size**2 if len(rows[0].cells) > size + 1 else size
    has_totals = layout.header and _filled(layout.header.cells)[-1].lower() in _TOTALS
    numbers = []
    for place, cells in rows:
        cells = cells[layout.has_row_names :]
        with located(place):
            if len(cells) < width or any(cells[width + bool(has_totals) :]):
                found = f"there are {counted(len(_filled(cells)), 'number')}"
                raise InputError(f"{found}, not {width}") if targets else wrong_size(found, size)
            numbers.append(_read_numbers(cells[:width], mark))
    place = rows[0].place
    if len(rows) < (len(sources) if sources else size if width == size else 1):
        raise InputError(f"{rows[-1].place}: the matrix ends after {counted(len(rows), 'row')}")
    scales = {scale for _, scale in numbers} - {0}
    if None in scales and len(scales) > 1:
        raise InputError(f"{place}: some rates of the matrix have a unit and some have none")
    rates = np.array([values for values, _ in numbers]).reshape(-1, len(targets or range(size)))
    return Matrix(rates, place, sources, targets, next(iter(scales), None) or _corner_unit(layout))


def _read_numbers(cells: list[str], mark: str) -> tuple[NDArray[np.float64], float | None]:
    """A row's rates, and the bit/s that they are in: None if bare, 0 if they are all zero."""
    if mark == ".":
        with suppress(ValueError):
            values = np.array(cells, float)
            return values, None if values.any() else 0
    rates = [parse_rate(0 if cell in _NO_TRAFFIC else plain_number(cell, mark)) for cell in cells]
    with_unit = {rate.scale is not None for rate in rates if rate.number}
    if len(with_unit) > 1:
        raise InputError("some rates of the matrix have a unit and some have none")
    values = np.array([rate.expressed_in(MEGABIT) for rate in rates])
    return values, MEGABIT if any(with_unit) else None if with_unit else 0


def _corner_unit(layout: Layout) -> float | None:
    """The unit in the corner of a matrix with names, as in "Gbit/s" or "demand (Mbps)"."""
    corner = layout.header.cells[0] if layout.header else ""
    unit = corner.rpartition("(")[2].rpartition("[")[2].strip(")] ")
    return unit_scale(unit) if len(unit) > 2 and corner not in (layout.targets or ()) else None


def _is_series(shape: tuple[int, ...], dtype: np.dtype[Any], size: int) -> bool:
    if dtype.kind not in "iuf":
        what = "Python objects, which are never unpickled" if dtype.hasobject else f"type {dtype}"
        raise InputError(f"a matrix must hold plain numbers, and this array holds {what}")
    matrices = ((size, size), (size**2,))
    if shape not in matrices and shape[1:] not in matrices:
        raise wrong_size(f"the array's shape is {quoted(shape)}", size)
    return shape not in matrices


def _from_array(array: NDArray[Any], size: int) -> Matrix:
    return Matrix(array.astype(float).reshape(size, size), "the matrix")


def _is_rate(cell: str) -> bool:
    return is_numeric(cell) or cell in _NO_TRAFFIC or cell.lower() in ("nan", "inf")


def _counts_from_zero(names: Sequence[str]) -> bool:
    return all(name == str(position) for position, name in enumerate(names))


def _filled(cells: list[str]) -> list[str]:
    """Without the empty cells that spreadsheets leave at the end."""
    end = len(cells)
    while end > 1 and not cells[end - 1]:
        end -= 1
    return cells[:end]
