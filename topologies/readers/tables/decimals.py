"""Numbers as spreadsheets write them: 2,5 and 2.5; 10.000 and 10,000 and 10 000."""

import re
import unicodedata
from collections.abc import Iterable

from sparseroute.topologies.errors import InputError, quoted

MARKS = {"point": ".", "comma": ","}

_OTHER = {".": ",", ",": "."}
_DIGITS = re.compile(r"[+-]?([\d.,]*\d)")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(?:[{group}]\d{{2,3}})*[{group}]\d{{3}}(?:[{mark}]\d+)?")
    for mark, group in _OTHER.items()
}


def decimal_mark(cells: Iterable[tuple[str, str]], delimiter: str, warnings: list[str]) -> str:
    """The mark by which to read numbers like 1,234, from the places and texts of all numbers."""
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
