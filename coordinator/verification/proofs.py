"""Check one routing and its proof, as a result or a step of a series states them.

The routing must be feasible, its value and metrics must be as stated, and each certificate must
prove its bound.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sparseroute.coordinator.objectives.objective import EQUALITY_TOLERANCE, Objective
from sparseroute.coordinator.routing.metrics import metrics
from sparseroute.coordinator.routing.network import Floats
from sparseroute.topologies.problem import User


def check_routing(objective: Objective, rates: Floats, stated: Mapping[str, Any]) -> Iterator[str]:
    """`stated` has the utility, the gap, and the bounds with their certificates."""
    network, users = objective.network, objective.problem.users
    if not (sound := np.isfinite(rates) & (rates >= 0)).all():
        for n in np.unique(network.owner[~sound]):
            yield f"user {users[n].id} has a rate that is negative or not finite"
        return
    used = network.count(rates > 0)
    for n in np.flatnonzero(used > network.max_paths):
        yield f"user {users[n].id} sends on {used[n]} paths, above W = {network.max_paths[n]}"
    yield from objective.violations(rates)

    value = objective.value(rates)
    if not agree(value, -math.inf if stated["utility"] is None else stated["utility"]):
        yield f"the utility is {value}, not the stated {stated['utility']}"
    yield from _check_bound(objective, stated, "")
    if "upper_bound_all_paths" in stated:
        yield from _check_bound(objective, stated, "_all_paths")
    gap = objective.gap(value, stated["upper_bound"], rates)
    if not math.isclose(gap, stated["gap"], abs_tol=EQUALITY_TOLERANCE):
        yield f"the gap is {gap}, not the stated {stated['gap']}"


def check_metrics(
    objective: Objective, rates: Floats, cut_off: Sequence[User], stated: Mapping[str, Any]
) -> Iterator[str]:
    """Each metric must be as stated."""
    for name, figure in metrics(objective.network, rates, cut_off).items():
        yield from differences(name, figure, stated[name])


def differences(name: str, figure: float | None, stated: float | None) -> Iterator[str]:
    """A finding, unless the figure is as stated."""
    if not agree(figure, stated):
        yield f"{name} is {figure}, not the stated {stated}"


def agree(one: float | None, other: float | None) -> bool:
    """An undefined figure is None in JSON, and NaN in a table."""
    if one is None or other is None or math.isnan(other):
        return one is None and (other is None or math.isnan(other))
    return math.isclose(one, other, rel_tol=EQUALITY_TOLERANCE)


def _check_bound(objective: Objective, stated: Mapping[str, Any], suffix: str) -> Iterator[str]:
    name, bound = f"certificate{suffix}", stated[f"upper_bound{suffix}"]
    prices = np.array([float(stated[name].get(link.id, 0)) for link in objective.problem.links])
    if not (np.isfinite(prices) & (prices >= 0)).all():
        yield f"the {name} has a price that is negative or not finite"
        return
    proven = objective.bound(prices, all_paths=bool(suffix))
    if not bound >= proven - EQUALITY_TOLERANCE * abs(proven):
        yield f"the {name} proves a bound of {proven}, not the stated {bound}"
    for key, restated in objective.restated({f"upper_bound{suffix}": bound}).items():
        yield from differences(key, restated, stated.get(key))
