"""result.json, and `Result`, its typed view for Python.

A run and `read_result` both make their `Result` from the same document, so a stored run behaves
like a fresh one. Fields that an earlier version lacks get the value that they would have had.
"""

import contextlib
import copy
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparseroute.coordinator.formatting import (
    METRICS,
    format_metric,
    format_share,
    format_status,
    is_overloaded,
)
from sparseroute.coordinator.objectives import Objective, objective_for
from sparseroute.coordinator.objectives.display import Display
from sparseroute.coordinator.planning.timeline import Phase
from sparseroute.coordinator.records.conventions import Conventions, conventions_of
from sparseroute.coordinator.records.folder import (
    INITIAL_PROBLEM,
    PROBLEM,
    REPORT,
    RESULT,
    json_bytes,
    json_pieces,
    replace_file,
    run_folder,
)
from sparseroute.coordinator.records.logs import read_trace
from sparseroute.coordinator.records.manifest import write_problem
from sparseroute.coordinator.records.steps import read_steps
from sparseroute.coordinator.records.tables import ResultTables, Table
from sparseroute.coordinator.routing.metrics import metrics
from sparseroute.coordinator.routing.network import Floats
from sparseroute.topologies.documents import read_json, versioned
from sparseroute.topologies.errors import InputError, counted, located
from sparseroute.topologies.problem import Problem, User
from sparseroute.topologies.problem_file import read_problem

FORMAT, VERSION = "sparseroute-result", 4
FINISHED = ("converged", "round_limit")
"""The statuses of a run that nothing cut short."""
STAGES = ("relaxed", "projected", "refit", "polished")
RECOVERY_VALUES = ("before", "worst", "after")
_MOST_USERS_INDENTED = 2000  # Python's JSON writer is ten times slower when it indents.
_OF_CUT_OFF = ("source", "target", "demand", "weight", "utility", "max_paths")
WALL_TIMES = ("startup_s", "rounds_s", "finish_s")
COUNTS = (
    *("sent", "dropped", "resent", "stale", "reused"),
    *("delayed", "duplicated", "corrupted", "malformed"),
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """A routing, and the proof of how good it is. Arrays over links follow `problem.links`.

    `routing`, `users`, `links`, `trace` and `steps` are the run's CSV files, each in a form that
    `pandas.DataFrame` takes.

    >>> from sparseroute.coordinator import run
    >>> result = run("relay", method="pdhg", engine="sim")
    >>> round(sum(result.users["rate"]), 6), round(result.metrics["max_utilisation"], 6)
    (3.0, 1.0)
    """

    status: str
    """converged, round_limit, interrupted or degraded."""
    reason: str | None
    """What a degraded run lost."""
    stopped_by: str | None
    """Why a converged run stopped: "tolerance", or "patience" once attempts stopped helping."""
    rounds: int
    """The round that the result is from."""
    rounds_played: int
    value: float
    """What the objective maximises: the total utility, or 1/u. Its public name is `utility`."""
    upper_bound: float
    upper_bound_all_paths: float | None
    """With `find_paths`: no routing on any paths of the network beats it."""
    gap: float
    relaxed_gap: float
    restarts: int
    stages: Mapping[str, float]
    folder: Path | None
    problem: Problem
    """As solved: after a run with changes, the network as it ends."""
    settings: Mapping[str, Any]
    rates: Mapping[str, Floats]
    """By user id: one rate a path, at most W of them positive."""
    relaxed_rates: Mapping[str, Floats]
    prices: Floats
    loads: Floats
    certificate: Floats
    timing: Mapping[str, float]
    messages: Mapping[str, int]
    references: Mapping[str, Mapping[str, Any]]
    """By model, in a run with `compare`."""
    recoveries: Sequence[Mapping[str, Any]]
    """With `live`: what each change of the network, and each new matrix, cost."""
    trace: Mapping[str, Floats]
    """The columns of trace.csv."""
    steps: Mapping[str, NDArray[Any]]
    """The columns of steps.csv, in a run with `traffic`."""
    document: dict[str, Any]
    """result.json itself, for the project's own use. `to_json` gives a copy."""
    conventions: Conventions
    """Those of the version that wrote it, for the project's own use."""

    @property
    def utility(self) -> float:
        """The routing's total utility; under least utilisation, 1/u."""
        return self.value

    def to_json(self) -> dict[str, Any]:
        """The content of result.json."""
        return copy.deepcopy(self.document)

    @cached_property
    def metrics(self) -> Mapping[str, Any]:
        """What the routing does for its users: throughput, demand met, fairness and so on."""
        if "metrics" in self.document:
            return dict(self.document["metrics"])
        return metrics(self.objective.network, self.flat_rates)

    @cached_property
    def cut_off(self) -> list[User]:
        """The users that failed links left with no path. Before version 3, only ids were kept."""
        described = self.document.get("cut_off_users", {})
        return [
            User(user, (), **{name: described[user][name] for name in _OF_CUT_OFF if described})
            for user in self.document["cut_off"]
        ]

    @property
    def counted_cut_off(self) -> list[User]:
        """Those of them that `metrics` counts."""
        return self.cut_off if self.conventions.counts_cut_off else []

    @property
    def counts_cut_off(self) -> bool:
        """Whether `metrics` counts all users."""
        return self.conventions.counts_cut_off or not self.cut_off

    @property
    def user_count(self) -> int:
        """Those who are cut off count too."""
        return len(self.problem.users) + len(self.cut_off)

    @property
    def tables(self) -> ResultTables:
        """The maker of the three tables, for the project's own use."""
        return ResultTables(
            problem=self.problem,
            rates=self.rates,
            cut_off=self.cut_off,
            utility=self.settings["utility"],
            loads=self.loads,
            prices=self.prices,
            certificate=self.certificate,
        )

    @cached_property
    def routing(self) -> Table:
        """A row for each path in use."""
        return self.tables.routing()

    @cached_property
    def users(self) -> Table:
        """A row for each user, also for those who get nothing."""
        return self.tables.users()

    @cached_property
    def links(self) -> Table:
        """A row for each link that is up."""
        return self.tables.links()

    @cached_property
    def objective(self) -> Objective:
        return objective_for(self.problem, self.settings)

    @cached_property
    def display(self) -> Display:
        return self.objective.display()

    def gap_of(self, value: float | None) -> float | None:
        """The gap of another routing of this problem, such as a stage's, from its value.

        With one utility for all, that is 1 − U⁻¹(value/Σw) / U⁻¹(bound/Σw). With a mix it
        depends on who gets what, which is taken to be as in this routing.
        """
        if value is None or value == self.value:
            return None if value is None else self.gap
        rate, best = map(self.display.equivalent_rate, (value, self.upper_bound))
        if rate is not None and best:
            return max(0.0, 1 - rate / best)
        return self.objective.gap(value, self.upper_bound, self.flat_rates)

    @cached_property
    def flat_rates(self) -> Floats:
        """`rates` as one array over all paths, for the project's own use."""
        return np.concatenate([[], *self.rates.values()])

    def __repr__(self) -> str:
        cut_off = f", {len(self.cut_off):,} cut off" if self.cut_off else ""
        return (
            f"<Result: {format_status(self.status, self.stopped_by)} "
            f"after {counted(self.rounds_played, 'round')}, "
            f"{' '.join(self._headline())}, gap {format_share(self.gap)}, "
            f"{self.metrics['users_served']:,} of {counted(self.user_count, 'user')} served"
            f"{cut_off}>"
        )

    def _headline(self) -> tuple[str, str]:
        """The name of the objective's number, and the number."""
        display = self.display.legible
        scope = "last step's " if self.steps else ""
        overload = " (overloaded)" if is_overloaded(self.metrics["max_utilisation"]) else ""
        return scope + display.name, display.format(self.value) + overload

    def _repr_html_(self) -> str:
        shown, unit = self.display.legible.format, self.problem.unit
        measure, reached = self._headline()
        outcome = {
            "status": [format_status(self.status, self.stopped_by)],
            "rounds": [f"{self.rounds_played:,}"],
            measure: [reached],
            "the agents’ own": [shown(self.stages["projected"])],
            self.display.bound_name: [shown(self.upper_bound)],
            "gap": [format_share(self.gap)],
        }
        service = {
            METRICS[name].label: [format_metric(name, self.metrics[name], unit)]
            for name in self.display.metrics
        }
        service["users served"][0] += f" of {self.user_count:,}"
        routing = {
            f"rate ({unit})" if name == "rate" and unit else name: self.routing[name]
            for name in ("user", "path", "rate", "hops", "split_ratio")
        }
        tables = [outcome, service, routing]
        if self.cut_off:
            tables.insert(2, {"cut off": self.users["name"][len(self.problem.users) :]})
        return "".join(Table(each)._repr_html_() for each in tables)


def write_result(folder: Path, document: dict[str, Any], problem: Problem) -> Result:
    """Write the result and its tables. result.json goes last, so a folder that has it is whole."""
    result = result_from(document, problem, read_trace(folder), read_steps(folder), folder)
    if (folder / INITIAL_PROBLEM).exists():
        write_problem(folder / PROBLEM, problem)
    with contextlib.suppress(OSError):
        (folder / REPORT).unlink()  # In a resumed run, it shows an earlier result.
    result.tables.write(folder)
    is_small = len(problem.users) <= _MOST_USERS_INDENTED
    replace_file(folder / RESULT, json_bytes(document, 1) if is_small else json_pieces(document))
    return result


def read_result(folder: str | PathLike[str]) -> Result:
    """Open the folder of a run that has ended."""
    folder = run_folder(folder, RESULT)
    problem, trace, steps = read_problem(folder / PROBLEM), read_trace(folder), read_steps(folder)
    with located(folder / RESULT):
        document = read_json(folder / RESULT)
        versioned(document, FORMAT, VERSION)
        try:
            return result_from(document, problem, trace, steps, folder)
        except KeyError as error:
            ids = [user.id for user in problem.users] + [link.id for link in problem.links]
            where = f", though {PROBLEM} has it" if error.args[0] in ids else ""
            raise InputError(f"{error} is missing{where}") from None
        except (TypeError, ValueError, AttributeError, OverflowError) as error:
            raise InputError(f"a value has the wrong type: {error}") from None


def result_from(
    document: dict[str, Any],
    problem: Problem,
    trace: Mapping[str, Floats],
    steps: Mapping[str, NDArray[Any]],
    folder: Path,
) -> Result:
    """The typed view of a document of any version."""

    def per_user(key: str) -> dict[str, Floats]:
        """Views of one array, which is far quicker than an array for each of many users."""
        lists = [document["users"][user.id][key] for user in problem.users]
        flat = np.array(list(map(float, itertools.chain.from_iterable(lists))))
        cuts = itertools.pairwise(itertools.accumulate(map(len, lists), initial=0))
        return {user.id: flat[a:b] for user, (a, b) in zip(problem.users, cuts, strict=True)}

    def per_link(key: str) -> Floats:
        return np.array([float(document["links"][link.id][key]) for link in problem.links])

    def value(stored: float | None) -> float:
        return -math.inf if stored is None else float(stored)

    status, all_paths = str(document["status"]), document.get("upper_bound_all_paths")
    stages = (*STAGES, "limited") if document["settings"].get("max_moves") is not None else STAGES
    return Result(
        status=status,
        stopped_by=document.get("stopped_by", "tolerance" if status == "converged" else None),
        reason=document["reason"],
        rounds=int(document["rounds"]),
        rounds_played=int(document.get("rounds_played", document["rounds"])),
        value=value(document["utility"]),
        upper_bound=float(document["upper_bound"]),
        upper_bound_all_paths=None if all_paths is None else float(all_paths),
        gap=float(document["gap"]),
        relaxed_gap=float(document["relaxed_gap"]),
        restarts=int(document["restarts"]),
        references=dict(document.get("references", {})),
        recoveries=[
            {**each, **{name: value(each[name]) for name in RECOVERY_VALUES}}
            for each in document.get("recoveries", ())
        ],
        stages={stage: value(document["stages"][stage]) for stage in stages},
        folder=folder,
        problem=problem,
        settings=dict(document["settings"]),
        rates=per_user("rates"),
        relaxed_rates=per_user("relaxed_rates"),
        prices=per_link("price"),
        loads=per_link("load"),
        certificate=np.array([float(document["certificate"].get(x.id, 0)) for x in problem.links]),
        timing={name: float(seconds) for name, seconds in document["timing"].items()},
        messages={name: int(count) for name, count in document["messages"].items()},
        trace=trace,
        steps=steps,
        document=document,
        conventions=conventions_of(document["version"]),
    )


def stated_carried_rates(result: Result) -> Floats:
    """With `--live`: what the users carried at the end, in the order of `flat_rates`."""
    users = result.document["users"]
    return np.concatenate([[], *(users[user.id]["carried_rates"] for user in result.problem.users)])


def describe_cut_off(phase: Phase) -> dict[str, dict[str, Any]]:
    """What a result keeps of the users who are no longer in its problem, as they have no path."""
    described = {}
    for user in phase.cut_off_with_ends:
        known = replace(user, max_paths=phase.whole.path_limit(user))
        described[user.id] = {name: getattr(known, name) for name in _OF_CUT_OFF}
        described[user.id]["connected"] = user.id in phase.still_connected
    return described


def has_finished(folder: Path) -> bool:
    """Whether there is a result that `resume` could not improve on. It reads no other file."""
    if not (folder / RESULT).exists():
        return False
    with located(folder / RESULT):
        status = versioned(read_json(folder / RESULT), FORMAT, VERSION).get("status")
    return status in FINISHED


@contextlib.contextmanager
def naming_misfits(folder: Path, files: Sequence[str] = ()) -> Iterator[None]:
    """Around code that reads more of a stored run, or of these files, than `read_result` checks."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        suspects = f"; one of {', '.join(files)} is damaged" if files else ""
        raise InputError(
            f"{folder}: the run's files do not fit together: {error!r}{suspects}"
        ) from error


def finite_or_none(value: float) -> float | None:
    """JSON has no -inf, which is the log utility of a stage that leaves a user without a rate."""
    return value if math.isfinite(value) else None
