"""Read JSON and TOML, and check the format name and version of the project's own files.

Every fault becomes an InputError that gives the line. Problem files, run folders, and fault, hosts
and sweep files all come in through here.
"""

import json
import tomllib
from collections import Counter
from collections.abc import Mapping
from itertools import chain
from pathlib import Path
from typing import Any

from sparseroute.topologies import limits
from sparseroute.topologies.checks import whole
from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.progress import Meter
from sparseroute.topologies.text import read_unicode

_CONTAINERS = {dict, list}
_FORMATS = {
    "JSON": ".json",
    "HTML": ".html .htm",
    "a graph file": ".graphml .gml .dot .gv .gexf .graph .edgelist .net",
    "a table": ".csv .tsv .xls .xlsx .ods .parquet",
    "a picture": ".png .svg .jpg .jpeg .gif .webp .tif .tiff .eps .ps",
    "a document": ".pdf .md .tex .doc .docx .odt .pptx .ipynb",
    "another kind of data": ".xml .yaml .yml .toml .jsonl .npy .npz .mat .h5 .pkl .pickle .lp .mps",
    "a packed file": ".gz .bz2 .xz .zst .zip .tar .tgz",
}


def read_toml(path: str | Path) -> dict[str, Any]:
    """A TOML file's tables."""
    try:
        return tomllib.loads(read_unicode(Path(path), "TOML"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None


def read_json(path: Path) -> Any:
    """A JSON file's document, as `parse_json` gives it."""
    return parse_json(read_unicode(path, "JSON"))


def check_extension(path: Path, written: str) -> None:
    """Refuse a name that promises another format than the one `written`, "JSON" or "HTML"."""
    for name, extensions in _FORMATS.items():
        if name != written and path.suffix.lower() in extensions.split():
            raise InputError(
                f"{path}: {path.suffix} names {name}, but only {written} is written; "
                f"end the name in {_FORMATS[written].split()[0]}"
            )


def versioned(document: object, format_name: str, newest: int) -> dict[str, Any]:
    """A document's body, once its `format` (optional) and `version` have passed."""
    if not isinstance(document, Mapping):
        raise InputError(f"expected a {format_name} document, not {quoted(document)}")
    body = dict(document)
    if (found := body.pop("format", format_name)) != format_name:
        raise InputError(f"format must be {format_name!r}, not {quoted(found)}")
    if "version" not in body:
        raise InputError(f"version is missing; begin the file with `version = {newest}`")
    if (version := whole("version", body.pop("version"))) > newest:
        raise InputError(
            f"version {version} is newer than this sparseroute reads ({newest}); upgrade it"
        )
    return body


def parse_json(text: str) -> Any:
    """The document in a text. A repeated key is an error, as is nesting beyond the limit."""

    def record_of(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        meter.advance_to(meter.done + 1)
        return _without_repeats(pairs)

    try:
        with Meter("reading JSON", text.count("{")) as meter:
            document = json.loads(text, object_pairs_hook=record_of)
    except json.JSONDecodeError as error:
        cut_short = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "the file ends too early" if cut_short else error.msg.removesuffix(" at")
        raise InputError(
            f"line {error.lineno}, column {error.colno}: not valid JSON: {cause}"
        ) from None
    except RecursionError:
        raise InputError(limits.TOO_DEEP) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has thousands of digits") from None
    _check_depth(document)
    return document


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise InputError(f"the key {quoted(repeated)} is given twice in {quoted(record)}")
    return record


def _check_depth(document: Any) -> None:
    level: list[Any] = [[document]]
    for _ in range(limits.NESTING + 1):
        members = list(chain.from_iterable(p.values() if type(p) is dict else p for p in level))
        if _CONTAINERS.isdisjoint(map(type, members)):
            return
        level = [member for member in members if type(member) in _CONTAINERS]
    raise InputError(limits.TOO_DEEP)
