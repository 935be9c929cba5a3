"""result.json, and its typed view for Python."""

import contextlib
import copy
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from sparseroute.coordinator.records.folder import PROBLEM, RESULT, run_folder
from sparseroute.coordinator.records.logs import read_trace
from sparseroute.coordinator.routing.network import Floats
from sparseroute.topologies.documents import read_json, versioned
from sparseroute.topologies.errors import InputError, located
from sparseroute.topologies.problem import Problem
from sparseroute.topologies.problem_file import read_problem

FORMAT, VERSION = "sparseroute-result", 1
STAGES = ("relaxed", "projected", "refit", "polished")
WALL_TIMES = ("startup_s", "rounds_s", "finish_s")
COUNTS = (
    *("sent", "dropped", "resent", "stale", "reused"),
    *("delayed", "duplicated", "corrupted", "malformed"),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A routing, and the proof of how good it is. Arrays over links follow `problem.links`."""

    status: str
    """converged, round_limit, interrupted or degraded."""
    reason: str | None
    """What a degraded run lost."""
    rounds: int
    utility: float
    upper_bound: float
    gap: float
    relaxed_gap: float
    restarts: int
    stages: Mapping[str, float]
    folder: Path | None
    problem: Problem = field(repr=False)
    """As solved: after a run with changes, the network as it ends."""
    settings: Mapping[str, Any] = field(repr=False)
    rates: Mapping[str, Floats] = field(repr=False)
    """By user id: one rate a path, at most W of them positive."""
    relaxed_rates: Mapping[str, Floats] = field(repr=False)
    prices: Floats = field(repr=False)
    loads: Floats = field(repr=False)
    certificate: Floats = field(repr=False)
    timing: Mapping[str, float] = field(repr=False)
    messages: Mapping[str, int] = field(repr=False)
    references: Mapping[str, Mapping[str, Any]] = field(repr=False)
    """By model, in a run with `compare`."""
    trace: Mapping[str, Floats] = field(repr=False)
    """The columns of trace.csv."""
    _document: dict[str, Any] = field(repr=False)

    def to_json(self) -> dict[str, Any]:
        """The content of result.json."""
        return copy.deepcopy(self._document)


def read_result(folder: str | PathLike[str]) -> Result:
    """Open the folder of a run that has ended."""
    folder = run_folder(folder, RESULT)
    problem, trace = read_problem(folder / PROBLEM), read_trace(folder)
    with located(folder / RESULT):
        document = read_json(folder / RESULT)
        versioned(document, FORMAT, VERSION)
        try:
            return _typed(document, problem, trace, folder)
        except KeyError as error:
            raise InputError(f"{error} is missing") from None
        except (TypeError, ValueError, AttributeError, OverflowError) as error:
            raise InputError(f"a value has the wrong type: {error}") from None


def has_finished(folder: Path) -> bool:
    """Whether there is a result that `resume` could not improve on. It reads no other file."""
    if not (folder / RESULT).exists():
        return False
    with located(folder / RESULT):
        status = versioned(read_json(folder / RESULT), FORMAT, VERSION).get("status")
    return status in ("converged", "round_limit")


@contextlib.contextmanager
def naming_misfits(folder: Path) -> Iterator[None]:
    """Around code that shows a stored run, and so reads more of it than `read_result` checks."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{folder}: the run's files do not fit together: {error!r}") from error


def finite_or_none(value: float) -> float | None:
    """JSON has no -inf, which is the log utility of a stage that leaves a user without a rate."""
    return value if math.isfinite(value) else None


def _typed(
    body: dict[str, Any], problem: Problem, trace: Mapping[str, Floats], folder: Path
) -> Result:
    def per_user(key: str) -> dict[str, Floats]:
        return {
            user.id: np.array([float(rate) for rate in body["users"][user.id][key]])
            for user in problem.users
        }

    def per_link(key: str) -> Floats:
        return np.array([float(body["links"][link.id][key]) for link in problem.links])

    def utility(value: float | None) -> float:
        return -math.inf if value is None else float(value)

    return Result(
        status=str(body["status"]),
        reason=body["reason"],
        rounds=int(body["rounds"]),
        utility=utility(body["utility"]),
        upper_bound=float(body["upper_bound"]),
        gap=float(body["gap"]),
        relaxed_gap=float(body["relaxed_gap"]),
        restarts=int(body["restarts"]),
        references=dict(body.get("references", {})),
        stages={stage: utility(body["stages"][stage]) for stage in STAGES},
        folder=folder,
        problem=problem,
        settings=dict(body["settings"]),
        rates=per_user("rates"),
        relaxed_rates=per_user("relaxed_rates"),
        prices=per_link("price"),
        loads=per_link("load"),
        certificate=np.array([float(body["certificate"].get(x.id, 0)) for x in problem.links]),
        timing={name: float(seconds) for name, seconds in body["timing"].items()},
        messages={name: int(count) for name, count in body["messages"].items()},
        trace=trace,
        _document=body,
    )


_NOTES = {
    "relaxed": "all rates, scaled to fit",
    "projected": "each user's W largest",
    "refit": "best rates on those paths",
    "polished": "other paths tried",
}


def stage_note(stage: str, result: Result) -> str:
    if stage == "polished":
        if not (result.settings["polish"] and result.settings["polish_budget"]):
            return "polish was off"
        if result.status == "interrupted":
            return "polish was cut short"
    return _NOTES[stage]
