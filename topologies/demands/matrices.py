"""A demand matrix, and how to get one from an array or a .npy file.

Each matrix is handed out as a function that reads it, so that a long series is never held as a
whole, and a fault in one matrix can be named with its step.
"""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparseroute.topologies.checks import LARGEST, SMALLEST
from sparseroute.topologies.errors import InputError, counted, quoted
from sparseroute.topologies.readers.attributes import WORDS, fields_by_role
from sparseroute.topologies.text import all_bytes
from sparseroute.topologies.topology import Demand
from sparseroute.topologies.units import BARE, Rate, parse_rate, unit_scale

# An arrow between two words, as in "src→dst", does not point along an axis.
_COLUMNS_FIRST = re.compile(r"→.*↓|^(?:(?!\brow).)*\bcol(?:umn)?s?\b", re.IGNORECASE)


@dataclass(frozen=True)
class Matrix:
    """The traffic from each row's node to each column's. The names may be left to the caller."""

    rates: NDArray[np.float64]
    place: str = "the matrix"
    sources: Sequence[str] = ()
    targets: Sequence[str] = ()
    unit: Rate = BARE
    """What a 1 in the matrix stands for."""

    def between(self, sources: Sequence[str], targets: Sequence[str]) -> "Matrix":
        """The matrix for these nodes, once each rate is zero or within the limits."""
        rates = self.rates
        valid = (rates == 0) | ((rates >= SMALLEST) & (rates <= LARGEST))
        for row, column in np.argwhere(~valid).tolist():
            if sources[row] != targets[column]:  # A diagonal is often filled with NaN or -1.
                raise InputError(
                    f"the demand from {quoted(sources[row])} to {quoted(targets[column])} must be "
                    f"0, or between {SMALLEST} and {LARGEST}, not {rates[row, column]:g}"
                )
        return replace(self, rates=np.where(valid, rates, 0), sources=sources, targets=targets)

    def demands(self) -> list[Demand]:
        """A demand for each entry that is not zero."""
        demands = []
        for row, column in np.argwhere(self.rates).tolist():
            ends = self.sources[row], self.targets[column]
            rate = Rate(self.rates.item(row, column), self.unit.scale)
            demands.append(Demand(self.place, *ends, rate, id=pair_id(*ends)))
        return demands

    def as_stated_in(self, corner: str) -> "Matrix":
        """The matrix with the unit and direction that a corner such as "to/from (Gbps)" gives."""
        written = corner.rpartition("(")[2].rpartition("[")[2].strip(")] ")
        has_unit = not self.unit.scale and len(written) > 1 and unit_scale(written)
        unit = parse_rate(f"1 {written}") if has_unit else self.unit
        if _columns_send(corner):
            return Matrix(self.rates.T, self.place, self.targets, self.sources, unit)
        return replace(self, unit=unit)


Matrices = Iterator[Callable[[], Matrix]]


def pair_id(source: str, target: str) -> str:
    """A user's id that stays the same from one matrix to the next, as a warm start needs."""
    return f"{source}_{target}"


def array_matrices(value: Any, size: int) -> Matrices:
    """The matrices of an array or of nested lists, for `size` nodes. A gap is no traffic."""
    try:
        array = value if isinstance(value, np.ndarray) else np.array(value, float)
    except (ValueError, TypeError, OverflowError):
        raise InputError("a matrix must be rows of plain numbers, all of one length") from None
    is_series = _is_series(array.shape, array.dtype, size)
    array = np.ma.filled(array, 0) if array is value else np.where(np.isnan(array), 0, array)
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
    # Seeking to the end of gzip tests its checksum too, before any value is used.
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


def wrong_size(found: str, size: int) -> InputError:
    """The error for a matrix without names that does not fit the network."""
    return InputError(
        f"{found}, but a matrix for {counted(size, 'node')} is {size:,} rows of {size:,} numbers, "
        f"or {size**2:,} on a line; --demand-nodes names its nodes if it has only some"
    )


def _columns_send(corner: str) -> bool:
    """The end that a corner names first is that of the rows, unless it says otherwise."""
    is_in_letters = len(corner) == 3 and not unit_scale(corner)  # "d/s" is, and "b/s" is not
    words = [word for word in WORDS.findall(corner) if len(word) > 1 or is_in_letters]
    ends = [role for role in fields_by_role(words) if role in ("source", "target")]
    if not ends or (ends == ["target"] and "to" in words[1:-1]):  # as in "node to node"
        return False
    return (ends[0] == "source") == bool(_COLUMNS_FIRST.search(corner))


def _is_series(shape: tuple[int, ...], dtype: np.dtype[Any], size: int) -> bool:
    if dtype.kind not in "iuf":
        what = "Python objects, which are never unpickled" if dtype.hasobject else f"type {dtype}"
        raise InputError(f"a matrix must hold plain numbers, and this array holds {what}")
    matrices = ((size, size), (size**2,))
    if shape not in matrices and shape[1:] not in matrices:
        raise wrong_size(f"the array's shape is {quoted(shape)}", size)
    return shape not in matrices


def _from_array(array: NDArray[Any], size: int) -> Matrix:
    return Matrix(np.array(array, float).reshape(size, size))
