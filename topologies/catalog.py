"""The sources that have a name instead of a file.

A generator is named with its parameters, as in `relay:users=4,relays=3`. A network that ships with
the topohub package is named `topohub:GROUP/NAME`.
"""

import inspect
from collections.abc import Callable
from dataclasses import replace
from difflib import get_close_matches
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from sparseroute.topologies import generators
from sparseroute.topologies.building import Admit
from sparseroute.topologies.checks import positive, whole
from sparseroute.topologies.documents import parse_json
from sparseroute.topologies.errors import InputError, quoted, suggestion
from sparseroute.topologies.problem import Problem
from sparseroute.topologies.readers.nodelink import read_node_link
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.topology import Topology

TOPOHUB = "topohub:"
GENERATORS: dict[str, Callable[..., Problem | Topology]] = {
    "fig1": generators.fig1,
    "fig3": generators.fig3,
    "remark3": generators.remark3,
    "relay": generators.relay,
    "random": generators.random,
    "fattree": generators.fattree,
    "waxman": generators.waxman,
}


def usage_of(name: str) -> str:
    """Such as "relay:users=4,relays=3"."""
    defaults = ",".join(f"{key}={value:g}" for key, value in _parameters_of(name).items())
    return f"{name}:{defaults}" if defaults else name


def _parameters_of(name: str) -> dict[str, float]:
    """A generator's parameters and their defaults."""
    parameters = inspect.signature(GENERATORS[name]).parameters
    return {key: each.default for key, each in parameters.items() if key != "seed"}


def generate(
    spec: str, options: SourceOptions, admit: Admit
) -> tuple[Problem | Topology, SourceOptions]:
    """Run a generator. Returns what it made, and the options that it did not use up."""
    name, _, written = spec.partition(":")
    defaults = _parameters_of(name)
    arguments = _parse_arguments(written, defaults)
    # `random --users 8` is another way to write `random:users=8`.
    for option in set(options.given()) & set(defaults):
        if option in arguments:
            raise InputError(f"{option} is given twice, here and as --{option}")
        arguments[option] = whole(f"--{option}", getattr(options, option))
        options = SourceOptions.from_mapping(vars(options) | {option: None})
    if "users" in arguments:  # making a million takes long
        admit(arguments["users"], 0)
    if "seed" in inspect.signature(GENERATORS[name]).parameters:
        arguments["seed"] = options.seed
    return replace(GENERATORS[name](**arguments), name=spec), options


def _parse_arguments(written: str, defaults: dict[str, float]) -> dict[str, Any]:
    arguments: dict[str, Any] = {}
    for item in filter(str.strip, written.split(",")):
        key, _, text = (part.strip() for part in item.partition("="))
        if key not in defaults:
            hint = suggestion(key, defaults) or f"; it takes {', '.join(defaults) or 'none'}"
            hint = "; use --seed" if key == "seed" else hint
            raise InputError(f"unknown parameter {quoted(key)}{hint}")
        if key in arguments:
            raise InputError(f"{key} is given twice")
        kind = type(defaults[key])
        try:
            value: object = kind(text)
        except ValueError:
            value = text
        arguments[key] = whole(key, value) if kind is int else positive(key, value)
    return arguments


@cache
def topohub_files() -> dict[str, Path]:
    """Each network's file, by a name such as "topohub:sndlib/geant"."""
    root = Path(str(files("topohub") / "data"))
    return {
        TOPOHUB + path.relative_to(root).with_suffix("").as_posix(): path
        for path in sorted(root.rglob("*.json"))
    }


def read_topohub(wanted: str) -> Topology:
    """The network of this name, in any letter case."""
    known = topohub_files()
    for name, path in known.items():
        if name.lower() == wanted.lower():
            return replace(read_node_link(parse_json(path.read_text("utf-8"))), name=name)
    hint = suggest_topohub(wanted) or "; 'sparseroute list topohub' shows them all"
    raise InputError(f"TopoHub has no such network{hint}")


def suggest_topohub(wanted: str) -> str:
    """Like `suggestion`, but a network's own name counts for more than its group."""
    names = list(topohub_files())
    group, _, own = wanted.lower().removeprefix(TOPOHUB).rpartition("/")
    in_group_last = sorted(names, key=lambda name: name.startswith(f"{TOPOHUB}{group}/"))
    by_own_name = {name.rpartition("/")[2].lower(): name for name in in_group_last}
    close = get_close_matches(own[:100], by_own_name, n=1, cutoff=0.75)
    return f"; did you mean {by_own_name[close[0]]!r}?" if close else ""
