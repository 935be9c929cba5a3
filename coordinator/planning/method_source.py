"""Find the method that `--method` names, and check that it can serve the run.

A built-in method is known to every host by its name. A researcher's own is read from its file, and
travels to the hosts as source text.
"""

import importlib.util
import pkgutil
import sys
import traceback
from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib.machinery import PathFinder
from pathlib import Path

from sparseroute.agents.methods.loading import BUILT_IN, MethodFile, load_method
from sparseroute.agents.methods.rules import LinkRule, Method, Parameter, UserRule
from sparseroute.coordinator.array_forms.base import ArrayForm
from sparseroute.coordinator.errors import UnservedError
from sparseroute.coordinator.objectives import Objective
from sparseroute.coordinator.planning.schedule import SEARCH_EVERY, SEARCHES
from sparseroute.coordinator.settings import DEFAULT_METHODS, METHOD_OBJECT, Settings
from sparseroute.topologies import checks
from sparseroute.topologies.checks import alpha_of
from sparseroute.topologies.errors import InputError, located, quoted, suggestion


def find_method(name: str | Method, directory: Path) -> tuple[str | MethodFile, Method]:
    """Resolve a built-in name, MODULE:NAME or FILE.py:NAME, looking in `directory` first."""
    if isinstance(name, Method):
        for rule, base in ((name.user, UserRule), (name.link, LinkRule)):
            if not (isinstance(rule, type) and issubclass(rule, base)):
                raise InputError(f"the Method needs a {base.__name__} class, not {quoted(rule)}")
        return name.user.__qualname__, name
    if name == METHOD_OBJECT:
        raise InputError("this run's method was a Python object; pass it again, as method=...")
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


def with_method_defaults(settings: Settings, method: Method) -> Settings:
    """Fill in what the settings leave to the method, and check the parameters that they set."""
    finish = settings.finish or ("project" if settings.live else method.finish)
    return replace(
        settings,
        set=_parameters(settings.set or {}, method),
        static_prices=settings.static_prices or method.static_prices,
        finish="refit" if finish == "polish" and not settings.polish else finish,
    )


def array_form_of(method: Method) -> type[ArrayForm]:
    if method.array_form is None:
        raise UnservedError("this method has no array form; use --engine sim")
    try:
        form: type[ArrayForm] = pkgutil.resolve_name(method.array_form)
    except (ImportError, AttributeError, ValueError) as error:
        raise InputError(f"the method's array form cannot be loaded: {error}") from None
    return form


def check_service(method: Method, settings: Settings, objective: Objective) -> None:
    """Raise InputError unless the method can solve this problem on this engine."""
    name = settings.to_json()["method"]
    if settings.engine == "cluster" and isinstance(settings.method, Method):
        raise UnservedError(
            "a Method object lives in this process, and agents on the cluster have their own; "
            'pass engine="sim", or save the rules in a file and pass method="FILE.py:NAME"'
        )
    if settings.objective not in method.objectives:
        raise UnservedError(
            f"--method {name} does not serve --objective {settings.objective}; "
            f"use --method {DEFAULT_METHODS[settings.objective]}, "
            f"or --objective {' or '.join(method.objectives)}"
        )
    utility = objective.steepest_utility
    if alpha_of("--utility", utility) and not method.concave:
        wanted = f"--utility {utility}" if utility == settings.utility else f"a user's {utility}"
        raise UnservedError(
            f"--method {name} serves throughput only, not {wanted}; use --method pdhg or settle"
        )


def doubts_about_service(method: Method, settings: Settings) -> Iterator[str]:
    """Warnings, where the method can serve the run but may do so badly."""
    least, searching = method.least_rounds_per_step, SEARCHES * SEARCH_EVERY
    if settings.traffic is not None and settings.rounds_per_step < least:
        yield (
            f"this method needs {least} rounds or more to follow a matrix, so with "
            f"--rounds-per-step {settings.rounds_per_step} steps may end far from their optimum"
        )
    # A method with an array form has had to declare all of its state for each path already.
    if settings.find_paths and not method.array_form:
        yield (
            f"--find-paths moves only the user rule's {', '.join(method.user.path_state)} to "
            "new paths; name any other list with a number for each path in its path_state"
        )
    if settings.find_paths and method.chooses_paths and settings.rounds < 2 * searching:
        yield (
            f"--find-paths may search until round {searching}, and users choose among their paths "
            f"only after that; {2 * searching} rounds or more are advised (see --rounds)"
        )


def _parameters(given: Mapping[str, object], method: Method) -> dict[str, float]:
    for name, declared in method.parameters.items():
        if not isinstance(declared, Parameter):
            raise InputError(f"the method's parameter {quoted(name)} must be a Parameter(default)")
    values = {name: parameter.default for name, parameter in method.parameters.items()}
    for name, value in given.items():
        if (parameter := method.parameters.get(name)) is None:
            known = [f"{n} ({each.help or each.default})" for n, each in method.parameters.items()]
            hint = suggestion(name, values) or f"; it has {', '.join(known) or 'none'}"
            raise UnservedError(f"--set: the method has no parameter {quoted(name)}{hint}")
        kind = int if isinstance(parameter.default, int) else float
        if not (
            checks.is_number(value)
            and kind(value) == value
            and parameter.least <= value <= parameter.most
        ):
            raise InputError(
                f"--set {name} must be a {'whole ' * (kind is int)}number from {parameter.least:g} "
                f"to {parameter.most:g}, not {quoted(value)}"
            )
        values[name] = kind(value)
    return values
