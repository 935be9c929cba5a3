"""Recheck a run folder from its files alone.

A routing must be feasible, its utility must be as stated, and its certificate must prove its bound.
The result is checked in this way, and so is each step of a traffic series, on a problem that is
built again from the run's inputs. No solver is called, and no code from the folder is run.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sparseroute.coordinator.objectives import Objective, objective_for
from sparseroute.coordinator.planning.cables import cable_failures
from sparseroute.coordinator.planning.fault_file import parse_fault_file
from sparseroute.coordinator.planning.leg import with_paths
from sparseroute.coordinator.planning.roster import Roster
from sparseroute.coordinator.planning.timeline import Change, Timeline
from sparseroute.coordinator.records.folder import INITIAL_PROBLEM, STEP_ROUTINGS, STEPS
from sparseroute.coordinator.records.manifest import read_traffic
from sparseroute.coordinator.records.result import Result, naming_misfits, read_result
from sparseroute.coordinator.records.steps import Flows, path_changes, read_step_routings
from sparseroute.coordinator.routing.metrics import metrics
from sparseroute.coordinator.routing.network import Floats
from sparseroute.topologies.problem import User
from sparseroute.topologies.problem_file import read_problem

_SLACK = 1e-9


def verify(folder: str | PathLike[str]) -> list[str]:
    """What is wrong with a run's result; nothing if it is feasible and its bound is proven."""
    result = read_result(folder)
    assert result.folder
    with naming_misfits(result.folder):
        findings = list(_check_result(result))
        if result.settings.get("traffic") is not None:
            findings += _check_steps(result, result.folder)
    return findings


def _check_result(result: Result) -> Iterator[str]:
    problem, stated = result.problem, result.document
    if result.settings.get("max_paths") != problem.max_paths:
        yield "the result and the problem disagree on max_paths"
    if misshapen := [u for u in problem.users if len(result.rates[u.id]) != len(u.paths)]:
        for user in misshapen:
            count = len(result.rates[user.id])
            yield f"user {user.id} has {count} rates for {len(user.paths)} paths"
        return
    network, rates = result.objective.network, result.flat_rates
    cut_off = result.cut_off if "cut_off_users" in stated else []
    if findings := list(
        _check_routing(result.objective, rates, stated, stated.get("metrics", {}), cut_off)
    ):
        yield from findings
        return
    for link, load, said in zip(problem.links, network.loads(rates), result.loads, strict=True):
        if not math.isclose(load, said, abs_tol=_SLACK * link.capacity):
            yield f"link {link.id} carries {load}, not the stated {said}"


def _check_steps(result: Result, folder: Path) -> Iterator[str]:
    initial, table = read_problem(folder / INITIAL_PROBLEM), result.steps
    changes: list[Change] = []
    roster = Roster(initial, every_link=True)
    if faults := result.settings["faults"]:
        _, changes = parse_fault_file(faults, initial, roster)
    changes += cable_failures(result.settings.get("fail") or (), initial, roster)
    timeline = Timeline(changes, read_traffic(folder, initial))
    before: Flows = {}
    checked = 0
    for step, entry in enumerate(read_step_routings(folder)):
        if entry["step"] != step or list(table.get("step", ()))[step : step + 1] != [step]:
            break
        found = {user: tuple(map(tuple, paths)) for user, paths in entry["found_paths"].items()}
        phase = timeline.phase(with_paths(initial, found), entry["round"], step, entry["start"])
        row = {name: column[step] for name, column in table.items()}
        findings = _check_step(
            objective_for(phase.problem, result.settings),
            entry,
            row,
            phase.cut_off if "cut_off" in entry else [],
        )
        yield from (f"step {step}: {finding}" for finding in findings)
        if (moves := path_changes(before, entry["routing"])) != row["path_changes"]:
            yield f"step {step}: path_changes is {moves}, not the stated {row['path_changes']:g}"
        before, checked = entry["routing"], step + 1
    if checked < result.document["steps"]:
        yield f"step {checked} is missing from {STEPS} or {STEP_ROUTINGS}"


def _check_step(
    objective: Objective,
    entry: Mapping[str, Any],
    row: Mapping[str, float],
    cut_off: Sequence[User],
) -> Iterator[str]:
    flows = {
        (user, tuple(flow["path"])): flow["rate"]
        for user, theirs in entry["routing"].items()
        for flow in theirs
    }
    users = objective.problem.users
    rates = np.array([flows.pop((user.id, path), 0.0) for user in users for path in user.paths])
    for user, _ in flows:
        yield f"user {user} sends on a path that it does not have in this step"
    yield from _check_routing(objective, rates, entry, row, cut_off)
    for name in ("utility", "upper_bound", "gap"):
        if not _agree(entry[name], row[name]):
            yield f"{name} is {entry[name]}, but {STEPS} says {row[name]}"


def _check_routing(
    objective: Objective,
    rates: Floats,
    stated: Mapping[str, Any],
    figures: Mapping[str, Any],
    cut_off: Sequence[User],
) -> Iterator[str]:
    """`stated` has the utility, the bounds and their certificates, and `figures` the metrics."""
    network, users = objective.network, objective.problem.users
    if not (sound := np.isfinite(rates) & (rates >= 0)).all():
        for n in np.unique(network.owner[~sound]):
            yield f"user {users[n].id} has a rate that is negative or not finite"
        return
    used = network.count(rates > 0)
    for n in np.flatnonzero(used > network.max_paths):
        yield f"user {users[n].id} sends on {used[n]:g} paths, above W = {network.max_paths[n]:g}"
    yield from objective.violations(rates)

    value = objective.value(rates)
    if not _agree(value, -math.inf if stated["utility"] is None else stated["utility"]):
        yield f"the utility is {value}, not the stated {stated['utility']}"
    yield from _check_bound(objective, stated, "")
    if "upper_bound_all_paths" in stated:
        yield from _check_bound(objective, stated, "_all_paths")
    gap = objective.gap(value, stated["upper_bound"], rates)
    if not math.isclose(gap, stated["gap"], abs_tol=_SLACK):
        yield f"the gap is {gap}, not the stated {stated['gap']}"
    for name, figure in metrics(network, rates, cut_off).items():
        if name in figures and not _agree(figure, figures[name]):
            yield f"{name} is {figure}, not the stated {figures[name]}"


def _check_bound(objective: Objective, stated: Mapping[str, Any], suffix: str) -> Iterator[str]:
    name, bound = f"certificate{suffix}", stated[f"upper_bound{suffix}"]
    prices = np.array([float(stated[name].get(link.id, 0)) for link in objective.problem.links])
    if not (np.isfinite(prices) & (prices >= 0)).all():
        yield f"the {name} has a price that is negative or not finite"
        return
    proven = objective.bound(prices, all_paths=bool(suffix))
    if not bound >= proven - _SLACK * abs(proven):
        yield f"the {name} proves a bound of {proven}, not the stated {bound}"
    for key, restated in objective.restated({f"upper_bound{suffix}": bound}).items():
        if not _agree(restated, stated.get(key)):
            yield f"{key} is {restated}, not the stated {stated.get(key)}"


def _agree(one: float | None, other: float | None) -> bool:
    """An undefined figure is None in JSON, and NaN in a table."""
    if one is None or other is None or math.isnan(other):
        return one is None and (other is None or math.isnan(other))
    return math.isclose(one, other, rel_tol=_SLACK)
