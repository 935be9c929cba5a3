"""Turn the name or the source text of a method into its rules.

A built-in method is a module of this package. A researcher's own travels to every host as source
text, in a `MethodFile`, so that nobody has to install it there.
"""

import importlib
import linecache
import sys
from dataclasses import dataclass
from types import ModuleType

from sparseroute.agents.methods.rules import LinkRule, Method, UserRule

BUILT_IN = ("paper", "pdhg", "settle", "balance")


@dataclass(frozen=True, slots=True)
class MethodFile:
    """A module that defines a method, complete enough to run on a machine that lacks the file."""

    module: str
    attribute: str
    path: str
    code: str
    root: str
    """The folder from which the module's own imports resolve."""


def load_method(source: str | MethodFile) -> Method:
    """A built-in method, or the one that a file defines. Raises whatever that file raises."""
    if isinstance(source, str):
        found = importlib.import_module(f"sparseroute.agents.methods.{source}").METHOD
    else:
        found = getattr(_execute(source), source.attribute)
    if not (
        isinstance(found, Method)
        and _derives(found.user, UserRule)
        and _derives(found.link, LinkRule)
    ):
        raise TypeError("expected Method(user=<a UserRule class>, link=<a LinkRule class>)")
    return found


def _derives(candidate: object, base: type) -> bool:
    return isinstance(candidate, type) and issubclass(candidate, base)


def _execute(source: MethodFile) -> ModuleType:
    # A name of its own, so that a module which the caller has imported is left alone.
    module = ModuleType(f"_sparseroute_method.{source.module}")
    module.__file__ = source.path
    module.__package__ = source.module.rpartition(".")[0]
    sys.modules[module.__name__] = module
    # Tracebacks then quote the code that ran, on hosts without the file too.
    linecache.cache[source.path] = (0, None, source.code.splitlines(keepends=True), source.path)
    sys.path.insert(0, source.root)
    try:
        exec(compile(source.code, source.path, "exec"), vars(module))
    finally:
        sys.path.remove(source.root)
    return module
