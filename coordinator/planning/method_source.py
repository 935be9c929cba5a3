"""Find the method that `--method` names, and check that it can serve the run.

A built-in method is known to every host by its name. A researcher's own is read from its file, and
travels to the hosts as source text.
"""

import importlib.util
import sys
import traceback
from importlib.machinery import PathFinder
from math import log10
from pathlib import Path

from sparseroute.agents.methods.loading import BUILT_IN, MethodFile, load_method
from sparseroute.agents.methods.rules import Method, Utility
from sparseroute.topologies import checks
from sparseroute.topologies.errors import InputError, located, quoted, suggestion
from sparseroute.topologies.problem import Problem


def find_method(name: str, directory: Path) -> tuple[str | MethodFile, Method]:
    """Resolve a built-in name, MODULE:NAME or FILE.py:NAME, looking in `directory` first."""
    if name in BUILT_IN:
        return name, load_method(name)
    place, _, attribute = name.rpartition(":")
    if not place or not attribute.isidentifier():
        raise InputError(
            f"--method must be {', '.join(BUILT_IN)} or MODULE:NAME, not {quoted(name)}"
            f"{suggestion(name, BUILT_IN)}"
        )
    with located(f"--method {name}"):
        module, path, root = _locate(place, directory)
        try:
            code = importlib.util.decode_source(path.read_bytes())
            source = MethodFile(module, attribute, str(path), code, str(root))
            return source, load_method(source)
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [f"line {each.lineno}: " for each in frames if each.filename == str(path)]
            raise InputError(f"{''.join(lines[-1:])}{type(error).__name__}: {error}") from None


def _locate(place: str, directory: Path) -> tuple[str, Path, Path]:
    """The module's name, its file, and the folder that its imports start from."""
    if place.endswith(".py"):
        path = checks.path("FILE", place, directory)
        if not path.is_file():
            raise InputError(f"there is no file {place}")
        return path.stem, path, path.parent
    # Walk the packages by hand: importing them would need `directory` on the caller's path.
    search: list[str] = [str(directory), *sys.path]
    spec = None
    for part in place.split("."):
        spec = PathFinder.find_spec(part, search) if part else None
        search = list(spec.submodule_search_locations or []) if spec else []
    if spec is None:
        try:
            spec = importlib.util.find_spec(place)  # Editable installs have their own finders.
        except (ImportError, ValueError):
            spec = None
    if spec is None or not (spec.origin or "").endswith(".py"):
        raise InputError(f"there is no module {place} in {directory} or on Python's path")
    path = Path(spec.origin or "")
    module = f"{place}.__init__" if spec.submodule_search_locations else place
    return module, path, path.parents[min(module.count("."), len(path.parents) - 1)]


_MOST_DIGITS = 260  # Of a float's 308; the rest is room for sums, and for sharing a link.


def check_utility(utility: Utility, method_name: str, method: Method, problem: Problem) -> None:
    if not (utility.is_linear or method.concave):
        raise InputError(
            f"--method {method_name} serves throughput only, not --utility {utility}; "
            "use --method pdhg"
        )
    capacities = [link.capacity for link in problem.links]
    demands = [user.demand for user in problem.users if user.demand is not None]
    rate = max(min(capacities + demands), max(capacities), key=_digits)
    weight = max((user.weight for user in problem.users), key=_digits)
    # A step is a rate over a price, and a price is about weight·rate^-α.
    if (1 + utility.alpha) * _digits(rate) + _digits(weight) > _MOST_DIGITS:
        raise InputError(
            f"--utility {utility} would overflow on a capacity or demand of {rate:g}; "
            "write the problem in a unit that brings its numbers nearer to 1"
        )


def _digits(number: float) -> float:
    return abs(log10(number))
