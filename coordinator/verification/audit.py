"""`verify`: check all in a run folder that follows from its other files.

The routing and its proof come first. Then the result is checked against the run's settings and its
course, and the tables against the result. Where the result is false, the tables are not compared
with it. Last, each of the folder's other files must be whole.
"""

import csv
import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import zip_longest
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sparseroute.coordinator.central_models import MODELS
from sparseroute.coordinator.objectives.objective import EQUALITY_TOLERANCE
from sparseroute.coordinator.records.conventions import Conventions
from sparseroute.coordinator.records.folder import (
    CARRIED,
    EVENTS,
    MANIFEST,
    MOVES,
    PROBLEM,
    RESULT,
    START,
    STEP_ROUTINGS,
    STEPS,
    TRACE,
    as_cell,
)
from sparseroute.coordinator.records.manifest import read_initial_problem, read_manifest
from sparseroute.coordinator.records.result import Result, naming_misfits, read_result
from sparseroute.coordinator.records.start import moves_table, read_start
from sparseroute.coordinator.records.tables import Table
from sparseroute.coordinator.settings import RESUME_OPTIONS
from sparseroute.coordinator.verification.carried import carried_routing, check_carried
from sparseroute.coordinator.verification.course import Course
from sparseroute.coordinator.verification.findings import found_in
from sparseroute.coordinator.verification.proofs import (
    agree,
    check_metrics,
    check_routing,
    differences,
)
from sparseroute.coordinator.verification.soundness import (
    absent_spare_files,
    check_logs,
    check_spare_files,
)
from sparseroute.coordinator.verification.start import check_start
from sparseroute.topologies.documents import read_json
from sparseroute.topologies.errors import counted, quoted
from sparseroute.topologies.problem import collector_paused


class Audit(NamedTuple):
    findings: list[str]
    checked: list[str]
    """What was checked, in words."""


def verify(folder: str | PathLike[str]) -> list[str]:
    """What is wrong with a run's folder; nothing if its files agree and its bound is proven."""
    return audit(folder).findings


@collector_paused()
def audit(folder: str | PathLike[str]) -> Audit:
    """All that is wrong with a run's folder. A file beyond reading raises InputError."""
    result = read_result(folder)
    assert result.folder
    folder = result.folder
    findings = found_in(folder, [RESULT, PROBLEM], _check_proof(result))
    with naming_misfits(folder, [RESULT]):
        course = Course(result, folder)
    if not findings:
        findings += found_in(folder, [RESULT, PROBLEM], _check_stages(result))
        findings += found_in(folder, [RESULT, MANIFEST], _check_settings(result, folder))
        findings += found_in(folder, course.inputs, course.check_problem())
        findings += found_in(folder, [RESULT], course.check_status())
        findings += found_in(folder, [EVENTS, TRACE, *course.inputs], course.check_logs())
    if result.settings.get("live") and not findings:
        findings += found_in(folder, [RESULT, CARRIED], check_carried(result, folder))
    tables = result.conventions.tables
    for name in () if findings else tables:
        findings += found_in(
            folder,
            [name, RESULT, PROBLEM],
            _check_table(folder / name, partial(result.tables.of_file, name), result),
        )
    checked = ["its loads, metrics and stages", "the settings, problem and rounds", *tables]
    if (
        result.settings.get("max_moves") is not None or "start" in result.document
    ) and not findings:
        findings += found_in(folder, [RESULT, START, PROBLEM], _check_start(result, folder))
        checked += ["the start", MOVES]
    if result.settings.get("live"):
        checked.append("the carried routing and its recoveries")
    if course.is_series:
        findings += found_in(folder, [STEPS, STEP_ROUTINGS, *course.inputs], course.check_steps())
        checked.append(counted(len(result.steps.get("step", ())), "step"))

    # A damaged log goes first, since it explains whatever else was found.
    findings = [*check_logs(result, folder), *findings, *check_spare_files(folder)]
    absent = absent_spare_files(result, folder)
    but = f" (it has no {', '.join(absent)}, and needs none)" if absent else ""
    return Audit(findings, [*checked, f"that the folder's other files are whole{but}"])


def _check_proof(result: Result) -> Iterator[str]:
    problem, stated, objective = result.problem, result.document, result.objective
    if result.settings.get("max_paths") != problem.max_paths:
        yield "the result and the problem disagree on max_paths"
    for kind, known in (("users", problem.users), ("links", problem.links)):
        if len(stated[kind]) > len(known):
            yield f"the result has {kind} that the problem lacks"
    misshapen = [
        f"user {user.id} has {count} rates for {len(user.paths)} paths"
        for by_user in (result.rates, result.relaxed_rates)
        for user in problem.users
        if (count := len(by_user[user.id])) != len(user.paths)
    ]
    if findings := misshapen or list(check_routing(objective, result.flat_rates, stated)):
        yield from findings
        return
    yield from check_metrics(objective, result.flat_rates, result.counted_cut_off, result.metrics)
    loads = objective.network.loads(result.flat_rates)
    for link, load, said in zip(problem.links, loads, result.loads, strict=True):
        if not math.isclose(
            load, said, rel_tol=EQUALITY_TOLERANCE, abs_tol=EQUALITY_TOLERANCE * link.capacity
        ):
            yield f"link {link.id} carries {load}, not the stated {said}"


def _check_stages(result: Result) -> Iterator[str]:
    """The agents' stages follow from their rates. Those of a solver can only lie between."""
    objective, stages = result.objective, result.stages
    own = np.concatenate([[], *result.relaxed_rates.values()]).clip(min=0)
    yield from differences("stage relaxed", objective.value(objective.fit(own)), stages["relaxed"])
    is_live = result.settings.get("live")
    projected = objective.value(carried_routing(result) if is_live else objective.project(own))
    if not result.conventions.cuts_before_scaling:  # Then the cut can only have lost.
        projected = min(stages["projected"], stages["relaxed"])
    yield from differences("stage projected", projected, stages["projected"])
    *_, final = stages
    yield from differences(f"stage {final}", result.value, stages[final])
    last_stage = result.settings.get("finish")
    if last_stage == "project":
        yield from differences("stage polished", projected, stages["polished"])
    if last_stage in ("project", "refit"):
        yield from differences("stage refit", stages["polished"], stages["refit"])
    elif not stages["projected"] <= stages["refit"] <= stages["polished"]:
        yield f"stage refit is {stages['refit']}, which is not between its neighbours"
    for model, found in result.references.items():
        value, bound = found["utility"], result.upper_bound
        is_bounded = model in MODELS and MODELS[model].obeys_bound
        if is_bounded and value is not None and value > bound and not agree(value, bound):
            yield f"the routing of {model} is stated to beat the bound"


def _check_start(result: Result, folder: Path) -> Iterator[str]:
    if (start := read_start(folder)) is None:
        yield f"{START} is missing"
        return
    yield from check_start(result, start)
    initial = read_initial_problem(folder) or result.problem
    moves = partial(moves_table, start, result.problem, initial, result.rates)
    yield from _check_table(folder / MOVES, moves, result)


def _check_settings(result: Result, folder: Path) -> Iterator[str]:
    read_manifest(folder)  # It refuses a file that `resume` could not use.
    asked = read_json(folder / MANIFEST)["settings"]
    for name, value in result.settings.items():
        if name not in RESUME_OPTIONS and asked.get(name, value) != value:
            yield f"{name} is {quoted(value)} in {RESULT}, but {quoted(asked[name])} in {MANIFEST}"


def _check_table(path: Path, make_table: Callable[[], Table], result: Result) -> Iterator[str]:
    table = make_table()
    try:
        with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
            findings = _table_differences(
                csv.DictReader(file, restval=""), table, result.conventions
            )
            yield from (f"{path.name} {finding}" for finding in findings)
    except OSError as error:
        yield f"cannot read {path.name}: {error.strerror}"
    except csv.Error as error:
        yield f"cannot read {path.name}: {error}"


def _table_differences(
    rows: "csv.DictReader[str]", table: Table, conventions: Conventions
) -> Iterator[str]:
    """Cells are compared by their values, so a table may have been saved from a spreadsheet."""
    for name in table:
        if name not in (*(rows.fieldnames or ()), *conventions.absent_columns):
            yield f"lacks the column {name}"
    for row, values in zip_longest(rows, table.rows()):
        if row is None or values is None:
            yield f"has {'fewer' if row is None else 'more'} rows than the result"
            return
        may_be_blank = not conventions.counts_cut_off and row.get("paths") == "0"
        for name, value in zip(table, values, strict=True):
            cell = row.get(name)
            if not (cell is None or _holds(cell, value) or (may_be_blank and not cell)):
                yield f"has {quoted(cell)} as {name} in line {rows.line_num}, not {quoted(value)}"


def _holds(cell: str, value: object) -> bool:
    if value is None or isinstance(value, str):
        return cell == as_cell(value or "")
    try:
        return isinstance(value, int | float) and agree(value, float(cell))
    except ValueError:
        return False
