"""Recheck a run folder from its files alone."""

import math
from collections.abc import Iterator
from os import PathLike

import numpy as np

from sparseroute.coordinator.records.result import Result, read_result
from sparseroute.coordinator.routing.bounds import relative_gap, total_utility, upper_bound
from sparseroute.coordinator.routing.network import Network

_SLACK = 1e-9


def verify(folder: str | PathLike[str]) -> list[str]:
    """What is wrong with a run's result; nothing if it is feasible and its bound is proven."""
    result = read_result(folder)
    return list(_misshapen(result)) or list(_untrue(result))


def _misshapen(result: Result) -> Iterator[str]:
    for user in result.problem.users:
        rates = result.rates[user.id]
        if len(rates) != len(user.paths):
            yield f"user {user.id} has {len(rates)} rates for {len(user.paths)} paths"
        elif not (np.isfinite(rates) & (rates >= 0)).all():
            yield f"user {user.id} has a rate that is negative or not finite"
    if not (np.isfinite(result.certificate) & (result.certificate >= 0)).all():
        yield "the certificate has a price that is negative or not finite"
    if result.settings.get("max_paths") != result.problem.max_paths:
        yield "the result and the problem disagree on max_paths"


def _untrue(result: Result) -> Iterator[str]:
    problem, network = result.problem, Network(result.problem, result.settings.get("utility", ""))
    rates = np.concatenate([result.rates[user.id] for user in problem.users])
    for user, total in zip(problem.users, network.totals(rates), strict=True):
        if (used := np.count_nonzero(result.rates[user.id])) > problem.max_paths:
            yield f"user {user.id} sends on {used} paths, above W = {problem.max_paths}"
        if user.demand is not None and total > user.demand * (1 + _SLACK):
            yield f"user {user.id} sends {total}, above its demand of {user.demand}"
    for link, load, stated in zip(problem.links, network.loads(rates), result.loads, strict=True):
        if load > link.capacity * (1 + _SLACK):
            yield f"link {link.id} carries {load}, above its capacity of {link.capacity}"
        elif not math.isclose(load, stated, abs_tol=_SLACK * link.capacity):
            yield f"link {link.id} carries {load}, not the stated {stated}"

    value = total_utility(network, rates)
    if not math.isclose(value, result.utility, rel_tol=_SLACK):
        yield f"the utility is {value}, not the stated {result.utility}"
    proven = upper_bound(network, result.certificate)
    if not result.upper_bound >= proven - _SLACK * abs(proven):
        yield f"the certificate proves a bound of {proven}, not the stated {result.upper_bound}"
    gap = relative_gap(network, result.utility, result.upper_bound)
    if not math.isclose(gap, result.gap, abs_tol=_SLACK):
        yield f"the gap is {gap}, not the stated {result.gap}"
