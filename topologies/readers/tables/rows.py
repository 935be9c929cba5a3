"""The rows of delimited text."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from sparseroute.topologies.errors import InputError

DELIMITERS = ("\t", ";", ",", "|", " ")

_END = "\uffff"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060" + _END))
_TEXT_FORMULA = re.compile(r'="(.*)"')


class Row(NamedTuple):
    place: str
    cells: list[str]


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not empty, with each cell trimmed."""
    text = unicodedata.normalize("NFC", text).translate(_INVISIBLE).replace("\xa0", " ")
    if delimiter == " ":
        text = text.replace("\t", " ")
    # A quote that is left open swallows this last line, and so gives itself away.
    lines = io.StringIO(f"{text}\n{_END}")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    first_line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                raise InputError(f"line {first_line}: a quote is never closed")
            if any(trimmed := [_trimmed(cell) for cell in cells]):
                yield Row(f"line {first_line}", trimmed)
            first_line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {first_line}: {error}; is a quote left open?") from None


def _trimmed(cell: str) -> str:
    cell = " ".join(cell.split())
    # Spreadsheets keep leading zeros by saving ="007".
    formula = _TEXT_FORMULA.fullmatch(cell)
    return formula[1] if formula else cell
