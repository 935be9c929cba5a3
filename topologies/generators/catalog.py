"""Generators by name, with parameters: `relay:users=4,relays=3`."""

import inspect
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

from sparseroute.topologies.checks import positive, whole
from sparseroute.topologies.errors import InputError, quoted, suggestion
from sparseroute.topologies.generators import networks, paper
from sparseroute.topologies.network.records import Network
from sparseroute.topologies.problem import Problem
from sparseroute.topologies.source_options import SourceOptions

GENERATORS: dict[str, Callable[..., Problem | Network]] = {
    "fig1": paper.fig1,
    "fig3": paper.fig3,
    "remark3": paper.remark3,
    "relay": paper.relay,
    "random": paper.random,
    "fattree": networks.fattree,
    "waxman": networks.waxman,
}


def usage_of(name: str) -> str:
    """Such as "relay:users=4,relays=3"."""
    defaults = ",".join(f"{key}={value:g}" for key, value in _parameters_of(name).items())
    return f"{name}:{defaults}" if defaults else name


def _parameters_of(name: str) -> dict[str, float]:
    """A generator's parameters and their defaults."""
    parameters = inspect.signature(GENERATORS[name]).parameters
    return {key: each.default for key, each in parameters.items() if key != "seed"}


def generate(spec: str, options: SourceOptions) -> tuple[Problem | Network, SourceOptions]:
    """Run a generator. Returns what it made, and the options that it did not use up."""
    name, _, written = spec.partition(":")
    defaults = _parameters_of(name)
    arguments = _parse_arguments(written, defaults)
    # `random --users 8` is another way to write `random:users=8`.
    for option in set(options.given()) & set(defaults):
        if option in arguments:
            raise InputError(f"{option} is given twice, here and as --{option}")
        arguments[option] = whole(f"--{option}", getattr(options, option))
        options = SourceOptions.from_mapping(asdict(options) | {option: None})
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
