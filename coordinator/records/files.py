"""Write files so that a crash or a full disk never leaves half of one."""

import contextlib
import csv
import io
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from sparseroute.topologies.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def replace_file(path: Path, content: bytes, *, keep_old_as: Path | None = None) -> None:
    """Nothing that exists is touched until the new content is whole on the disk."""
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if keep_old_as and path.exists():
            path.replace(keep_old_as)
        draft.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise


def json_bytes(document: Any, indent: int | None = None) -> bytes:
    return json.dumps(document, indent=indent, allow_nan=False).encode() + b"\n"


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    text = io.StringIO()
    csv.writer(text).writerows(
        [
            f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
            for cell in row
        ]
        for row in rows
    )
    return text.getvalue().encode(errors="backslashreplace")


def whole_lines(path: Path) -> list[bytes]:
    """A log's lines, without a last one that a crash cut short. A missing log has none."""
    try:
        return [line for line in path.read_bytes().splitlines(keepends=True) if line[-1:] == b"\n"]
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
