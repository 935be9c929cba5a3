"""Numbers as spreadsheets write them: 2,5 and 2.5; 10.000 and 10,000 and 10 000."""

import re
from collections.abc import Iterable

from sparseroute.topologies.errors import InputError, quoted

_MARKS = {"point": ".", "comma": ","}
_OTHER = {".": ",", ",": "."}
_DIGITS = re.compile(r"[\d.,]*\d")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(rf"[1-9]\d{{0,2}}(?:[{group}]\d{{2,3}})*[{group}]\d{{3}}(?:[{mark}]\d+)?")
    for mark, group in _OTHER.items()
}


def decimal_mark(
    cells: Iterable[tuple[str, str]], delimiter: str, chosen: str | None, warnings: list[str]
) -> str:
    """The decimal mark of a table, from the places and texts of its numeric cells."""
    if chosen:
        return _MARKS[chosen]
    doubtful: dict[str, tuple[str, str]] = {}
    for place, text in cells:
        digits = _digits(text)
        if _EITHER_WAY.fullmatch(digits):
            doubtful.setdefault(digits[-4], (place, text))
        elif marks := [char for char in digits if char in _OTHER]:
            return marks[-1] if marks.count(marks[-1]) == 1 else _OTHER[marks[-1]]

    # Only numbers like 1,234 are left. The delimiter tells which habit the writer has.
    if not doubtful or (list(doubtful) == ["."] and delimiter != ";"):
        return "."
    place, text = doubtful.get(",") or doubtful["."]
    if list(doubtful) != [","] or delimiter not in ",;":
        raise InputError(
            f"{place}: {quoted(text)} may hold a decimal mark or a thousands separator; "
            "say --decimal point or --decimal comma"
        )
    mark = "," if delimiter == ";" else "."
    warnings.append(f"{place}: {quoted(text)} read as {plain_number(text, mark)} (see --decimal)")
    return mark


def plain_number(text: str, mark: str) -> str:
    """Rewrite the number in a cell with a decimal point and no thousands separators."""
    digits = _digits(text)
    if _OTHER[mark] in digits and not _GROUPED[mark].fullmatch(digits):
        raise InputError(
            f"{quoted(text)} does not fit a table whose decimal mark is {mark!r} (see --decimal)"
        )
    plain = digits.replace(_OTHER[mark], "").replace(mark, ".")
    return _SPACED_THOUSANDS.sub("", text).replace(digits, plain, 1)


def _digits(text: str) -> str:
    match = _DIGITS.match(_SPACED_THOUSANDS.sub("", text).lstrip("+-"))
    return match[0] if match else ""
