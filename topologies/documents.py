"""Read the project's own versioned files."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sparseroute.topologies.checks import whole
from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.readers.syntax.json import parse_json
from sparseroute.topologies.readers.syntax.text import read_text


def read_toml(path: str | Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(Path(path), None, []))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"not valid TOML: {error}") from None


def read_json(path: Path) -> Any:
    return parse_json(read_text(path, None, []))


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
