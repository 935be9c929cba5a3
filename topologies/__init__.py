"""What is solved: the problem model, and the ways to make one."""

from typing import TYPE_CHECKING

from sparseroute.topologies.errors import InputError, SparserouteError
from sparseroute.topologies.problem import Link, Node, Problem, User

if TYPE_CHECKING:
    from sparseroute.topologies.sources import load
else:

    def __getattr__(name: str) -> object:
        # `load` brings every reader with it, and `sparseroute --help` needs none.
        if name != "load":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from sparseroute.topologies.sources import load

        return load


__all__ = ["InputError", "Link", "Node", "Problem", "SparserouteError", "User", "load"]
