"""The rows and numbers of delimited text, as spreadsheets save it.

The same number may be written 2,5 or 2.5, and 10.000, 10,000 or 10 000. The decimal mark is
decided once for a table, from all of its numbers.
"""

import csv
import re
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.progress import tracked

DELIMITERS = ("\t", ";", ",", "|", " ")

_END = "\uffff"
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060" + _END))
_TEXT_FORMULA = re.compile(r'^="(.*)"$')
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_TO_TRIM = re.compile(r"[\s=]")
_TOP_ROWS = 50
_TOP_CELLS = 10_000

_OTHER = {".": ",", ",": "."}
_DIGITS = re.compile(r"[+-]?([\d.,]*\d)")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(?:[{group}]\d{{2,3}})*[{group}]\d{{3}}(?:[{mark}]\d+)?")
    for mark, group in _OTHER.items()
}


class Row(NamedTuple):
    """A row's cells, and its place for messages."""

    place: str
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        """Whether it begins with #."""
        return self.cells[0].startswith("#")


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not empty, with each cell trimmed."""
    found = tracked(_LINE.finditer(text), "reading rows", text.count("\n") + 1)
    lines = (_cleaned(line[0], delimiter) for line in found)
    # A quote that is left open swallows this last line, and so gives itself away.
    reader = csv.reader(chain(lines, [_END]), delimiter=delimiter, skipinitialspace=True)
    first_line = 1
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                raise InputError(f"line {first_line}: a quote is never closed")
            if any(trimmed := _trimmed(cells)):
                yield Row(f"line {first_line}", trimmed)
            first_line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {first_line}: {error}; is a quote left open?") from None


def top_rows(text: str, delimiter: str) -> list[Row]:
    """Enough rows to tell a table's layout by."""
    rows: list[Row] = []
    with suppress(InputError):  # a fault here may only mean that the delimiter is another
        for row in split_rows(text, delimiter):
            rows.append(row)
            if len(rows) == _TOP_ROWS or (len(rows) > 2 and len(row.cells) > _TOP_CELLS):
                break
    return rows


def filled(cells: list[str]) -> list[str]:
    """Without the empty cells that spreadsheets leave at the end."""
    return cells[: 1 + max((position for position, cell in enumerate(cells) if cell), default=0)]


def is_numeric(cell: str) -> bool:
    """Whether a cell begins as a number does. A unit may follow."""
    return cell.lstrip("+-.")[:1].isdigit()


def _cleaned(line: str, delimiter: str) -> str:
    if not line.isascii():
        line = unicodedata.normalize("NFC", line).translate(_INVISIBLE).replace("\xa0", " ")
    return line.replace("\t", " ") if delimiter == " " else line


def _trimmed(cells: list[str]) -> list[str]:
    """Without spare spaces, nor the ="..." in which spreadsheets keep the zeros of 007."""
    if not _TO_TRIM.search("".join(cells)):
        return cells
    return [_TEXT_FORMULA.sub(r"\1", " ".join(cell.split())) for cell in cells]


def decimal_mark(
    cells: Iterable[tuple[str, str]], delimiter: str, given: str | None, warnings: list[str]
) -> str:
    """The mark by which to read 1,234: the `given` one, else that of the other numbers."""
    if given:
        return {"point": ".", "comma": ","}[given]
    evident: set[str] = set()
    doubtful: dict[str, tuple[str, str]] = {}
    for place, text in cells:
        digits = _split(text)[1]
        if _EITHER_WAY.fullmatch(digits):
            doubtful.setdefault(digits[-4], (place, text))
        elif mark := _evident_mark(digits):
            evident.add(mark)
    if len(evident) == 1:
        return evident.pop()
    # Failing that, the delimiter tells which habit the writer has.
    if not doubtful or (not evident and list(doubtful) == ["."] and delimiter != ";"):
        return "."
    place, text = doubtful.get(",") or doubtful["."]
    if evident or list(doubtful) != [","] or delimiter not in ",;":
        raise InputError(
            f"{place}: {quoted(text)} may hold a decimal mark or a thousands separator; "
            "say --decimal point or --decimal comma"
        )
    mark = "," if delimiter == ";" else "."
    warnings.append(f"{place}: {quoted(text)} read as {plain_number(text, mark)} (see --decimal)")
    return mark


def plain_number(text: str, mark: str) -> str:
    """Rewrite a cell with a decimal point and no thousands separators; `mark` settles doubt."""
    if mark == "." and text.isascii() and text.replace(".", "", 1).isdigit():
        return text
    text, digits = _split(text)
    if not _EITHER_WAY.fullmatch(digits):
        mark = _evident_mark(digits) or mark
    if _OTHER[mark] in digits and not _GROUPED[mark].fullmatch(digits):
        raise InputError(f"{quoted(text)} is not a number")
    return text.replace(digits, digits.replace(_OTHER[mark], "").replace(mark, "."), 1)


def _evident_mark(digits: str) -> str | None:
    """The last separator is the decimal mark, unless it is repeated."""
    marks = [char for char in digits if char in _OTHER]
    if not marks:
        return None
    return marks[-1] if marks.count(marks[-1]) == 1 else _OTHER[marks[-1]]


def _split(text: str) -> tuple[str, str]:
    """The cell without spaces between thousands, and the digits that it starts with."""
    text = _SPACED_THOUSANDS.sub("", unicodedata.normalize("NFKC", text))
    match = _DIGITS.match(text)
    return text, match[1] if match else ""
