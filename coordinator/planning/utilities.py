"""Whether a method can serve a utility on a problem."""

from math import log10

from sparseroute.agents.methods.rules import Method
from sparseroute.agents.methods.utility import Utility
from sparseroute.topologies.errors import InputError
from sparseroute.topologies.problem import Problem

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
