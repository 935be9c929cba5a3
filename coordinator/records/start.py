"""A run's start on record: start.json, its figures in the result, and moves.csv.

The folder keeps its own copy of the start, so `resume` and `verify` never need the earlier run or
the table that it came from.
"""

from collections.abc import Iterable, Sequence
from math import fsum
from pathlib import Path
from typing import Any

from sparseroute.coordinator.objectives import Objective
from sparseroute.coordinator.planning.path_set import with_paths
from sparseroute.coordinator.planning.start import Links, RatesByUser, Start
from sparseroute.coordinator.records.folder import START, json_pieces, replace_file
from sparseroute.coordinator.records.tables import Table
from sparseroute.coordinator.routing.metrics import metrics
from sparseroute.topologies.documents import read_json, versioned
from sparseroute.topologies.errors import InputError, located
from sparseroute.topologies.naming import Names
from sparseroute.topologies.problem import Problem, User

FORMAT, VERSION = "sparseroute-start", 1


def write_start(folder: Path, start: Start) -> None:
    """Each user's paths and rates, in the form of a step's routing."""
    users = {
        user: [{"path": path, "rate": rate} for path, rate in rates.items()]
        for user, rates in start.rates.items()
    }
    replace_file(
        folder / START, json_pieces({"format": FORMAT, "version": VERSION, "users": users})
    )


def read_start(folder: Path) -> Start | None:
    """None for a run without a start, and for a warm run from before version 4."""
    if not (folder / START).exists():
        return None
    with located(folder / START):
        body = versioned(read_json(folder / START), FORMAT, VERSION)
        try:
            users = body["users"].items()
            return Start({u: {tuple(x["path"]): float(x["rate"]) for x in xs} for u, xs in users})
        except (KeyError, TypeError, ValueError, AttributeError) as error:
            raise InputError(f"it is damaged: {error!r}") from None


def start_figures(
    start: Start, objective: Objective, cut_off: Sequence[User], rates: RatesByUser
) -> dict[str, Any]:
    """What the start achieves on the objective's problem, and how many users `rates` has moved."""
    moved = sum(1 for _ in start.movers(objective.problem, rates))
    if unlisted := start.missing_paths(objective.problem, within_limits=False):
        objective = type(objective)(with_paths(objective.problem, unlisted), objective.utility)
    routing = objective.fit(start.flat_rates(objective.problem))
    figures = metrics(objective.network, routing, cut_off)
    return {"utility": objective.value(routing), "metrics": figures, "moved": moved}


def moves_table(start: Start, problem: Problem, initial: Problem, rates: RatesByUser) -> Table:
    """A row for each user that moved. `initial` names the links that have since failed."""
    names = Names(initial)

    def shown(user: User, paths: Iterable[Links]) -> str:
        return " | ".join(names.path(user, path) for path in paths)

    rows = []
    for user in start.movers(problem, rates):
        used = (path for path, rate in zip(user.paths, rates[user.id], strict=True) if rate)
        before, after = shown(user, start.rates[user.id]), shown(user, used)
        rows.append((user.id, names.user(user), fsum(rates[user.id]), before, after))
    return Table.from_rows(("user", "name", "rate", "from", "to"), rows)
