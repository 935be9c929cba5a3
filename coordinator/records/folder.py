"""A run folder: the names of its files, and how they are written.

A file is replaced whole, so a crash or a full disk never leaves half of one. A lock on the folder
keeps two runs out of it.
"""

import contextlib
import errno
import fcntl
import itertools
import json
import os
import re
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import orjson

from sparseroute.topologies import checks
from sparseroute.topologies.errors import InputError

MANIFEST = "run.json"
PROBLEM = "problem.json"
INITIAL_PROBLEM = "initial-problem.json"
"""Only in a run whose problem changes, where problem.json is the problem as it ends."""
RESULT = "result.json"
ROUTING = "routing.csv"
USERS = "users.csv"
LINKS = "links.csv"
REPORT = "report.html"
TRACE = "trace.csv"
CARRIED = "carried.csv"
CHANGES = "changes.jsonl"
HISTORY = "history.jsonl"
EVENTS = "events.jsonl"
AGENTS = "agents.json"
CHECKPOINT = "checkpoint.msgpack"
PREVIOUS_CHECKPOINT = "checkpoint.previous.msgpack"
WARM_START = "warm-start.msgpack"
START = "start.json"
MOVES = "moves.csv"
TRAFFIC = "traffic.npy"
STEPS = "steps.csv"
STEP_ROUTINGS = "steps.jsonl"
STARTING_FILES = (
    *(MANIFEST, PROBLEM, INITIAL_PROBLEM, WARM_START, START, TRAFFIC),
    *(TRACE, CARRIED, CHANGES, HISTORY, EVENTS, AGENTS, STEPS, STEP_ROUTINGS),
)


def run_folder(given: object, holding: str) -> Path:
    """The folder of an earlier run, which must have this file."""
    folder = checks.path("a run's folder", given)
    try:
        names = {path.name for path in folder.iterdir()}
    except FileNotFoundError:
        raise InputError(f"{folder} is not a run folder: there is no such folder") from None
    except NotADirectoryError:
        raise InputError(f"{folder} is not a run folder: name a folder, not a file") from None
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from None
    if holding in names:
        return folder
    if MANIFEST in names:
        raise InputError(f"{folder} has no {holding} yet; `sparseroute resume` finishes the run")
    raise InputError(f"{folder} is not a run folder: it has no {holding}")


def make_named_folder(parent: Path, name: str | None) -> Path:
    """A new folder such as runs/geant-20260101-120000."""
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", name or "")[:40].strip("-") or "run"
    stem += time.strftime("-%Y%m%d-%H%M%S")
    for n in itertools.count(1):
        folder = parent / (stem if n == 1 else f"{stem}-{n}")
        try:
            parent.mkdir(parents=True, exist_ok=True)
            with contextlib.suppress(FileExistsError):
                folder.mkdir()
                break
        except OSError as error:
            raise InputError(
                f"cannot make {folder}: {error.strerror}; name one with --out"
            ) from None
    return folder


@contextlib.contextmanager
def claimed(folder: Path, *, fresh: bool) -> Iterator[None]:
    """Hold a folder for one coordinator. The claim ends with the process, however that ends."""
    try:
        if fresh:
            folder.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise InputError(f"cannot use {folder} as a run folder: {error.strerror}") from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Other errors come from file systems without locks, as on some clusters.
            if error.errno == errno.EWOULDBLOCK:
                raise InputError(f"{folder} is in use by a run that is still going") from None
        if fresh and any(folder.iterdir()):
            raise InputError(f"{folder} is not empty, and a run never overwrites; name a new one")
        yield
    finally:
        os.close(descriptor)


_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_ITEMS_A_WRITE = 1000  # The text of a large file would take gigabytes at once.
Item = TypeVar("Item")


def replace_file(
    path: Path, content: bytes | Iterable[bytes], *, keep_old_as: Path | None = None
) -> None:
    """Nothing that exists is touched until the new content is whole on the disk."""
    draft = path.with_name(f".{path.name}.part")
    try:
        with draft.open("wb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
            file.flush()
            os.fsync(file.fileno())
        if keep_old_as and path.exists():
            path.replace(keep_old_as)
        draft.replace(path)
    except BaseException:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise


def json_bytes(document: Any, indent: int | None = None) -> bytes:
    return json.dumps(document, indent=indent, allow_nan=False).encode() + b"\n"


def json_pieces(document: dict[str, Any]) -> Iterator[bytes]:
    """A document as compact JSON, with its list or table of `users` written a batch at a time.

    Python's own writer would take ten times as long over the users. It still writes the rest,
    which may hold what orjson refuses, such as an error message that is not valid Unicode.
    """
    users = document["users"]
    rest = {key: value for key, value in document.items() if key != "users"}
    brackets = orjson.dumps(type(users)())
    yield json_bytes(rest).removesuffix(b"}\n") + b', "users": ' + brackets[:1]
    for number, batch in enumerate(batches(users.items() if isinstance(users, dict) else users)):
        text = orjson.dumps(type(users)(batch), option=orjson.OPT_SERIALIZE_NUMPY)
        yield (b"," if number else b"") + text[1:-1]
    yield brackets[1:] + b"}\n"


def batches(items: Iterable[Item]) -> Iterator[list[Item]]:
    """The items, in lists of as many as are written at once."""
    left = iter(items)
    return iter(lambda: list(itertools.islice(left, _ITEMS_A_WRITE)), [])


def csv_bytes(rows: Iterable[Iterable[object]]) -> bytes:
    """What `csv.writer` gives, in little more than half its time on rows that hold long paths."""
    lines = [",".join(map(_csv_field, row)) + "\r\n" for row in rows]
    return "".join(lines).encode(errors="backslashreplace")  # A name may hold a lone surrogate.


def _csv_field(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = _defused(value)
    if "," in text or '"' in text or "\n" in text or "\r" in text:
        return '"' + text.replace('"', '""') + '"'
    return text


def as_cell(text: str) -> str:
    """A text as it is read back from what `csv_bytes` wrote."""
    return _defused(text).encode(errors="backslashreplace").decode()


def _defused(text: str) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def whole_lines(path: Path) -> Iterator[bytes]:
    """A log's lines, without a last one that a crash cut short. A missing log has none."""
    try:
        with path.open("rb") as log:
            yield from (line for line in log if line.endswith(b"\n"))
    except FileNotFoundError:
        return
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
