"""What is solved: the problem model, and the ways to make one."""

from sparseroute.topologies.errors import InputError, SparserouteError
from sparseroute.topologies.problem import Link, Node, Problem, User
from sparseroute.topologies.sources import load

__all__ = ["InputError", "Link", "Node", "Problem", "SparserouteError", "User", "load"]
