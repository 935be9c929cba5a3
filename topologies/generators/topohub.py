"""The networks that ship with the topohub package, by GROUP/NAME."""

from dataclasses import replace
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from pathlib import Path

from sparseroute.topologies.errors import InputError
from sparseroute.topologies.network.records import Network
from sparseroute.topologies.readers.nodelink import read_node_link
from sparseroute.topologies.readers.syntax.json import parse_json

PREFIX = "topohub:"


@cache
def topohub_files() -> dict[str, Path]:
    """Each network's file, by a name such as "topohub:sndlib/geant"."""
    root = Path(str(files("topohub") / "data"))
    return {
        PREFIX + path.relative_to(root).with_suffix("").as_posix(): path
        for path in sorted(root.rglob("*.json"))
    }


def read_topohub(wanted: str) -> Network:
    known = topohub_files()
    for name, path in known.items():
        if name.lower() == wanted.lower():
            return replace(read_node_link(parse_json(path.read_text("utf-8"))), name=name)
    hint = suggest_topohub(wanted) or "; 'sparseroute list topohub' shows them all"
    raise InputError(f"TopoHub has no such network{hint}")


def suggest_topohub(wanted: str) -> str:
    """Like `suggestion`, but a network's own name counts for more than its group."""
    names = list(topohub_files())
    group, _, own = wanted.lower().removeprefix(PREFIX).rpartition("/")
    in_group_last = sorted(names, key=lambda name: name.startswith(f"{PREFIX}{group}/"))
    by_own_name = {name.rpartition("/")[2].lower(): name for name in in_group_last}
    close = get_close_matches(own[:100], by_own_name, n=1, cutoff=0.75)
    return f"; did you mean {by_own_name[close[0]]!r}?" if close else ""
