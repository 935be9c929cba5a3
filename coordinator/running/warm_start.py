"""Plan a run that begins from a given routing: an earlier run's, or that of a table of paths.

The routing is the run's `Start`, against which moves are counted. The rules begin from it too, and
from an earlier run they also get its prices.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from sparseroute.coordinator.objectives import objective_for
from sparseroute.coordinator.planning.path_set import with_paths
from sparseroute.coordinator.planning.run_plan import RunPlan, WarmStart
from sparseroute.coordinator.planning.start import Amounts, Start
from sparseroute.coordinator.records.result import Result, read_result
from sparseroute.coordinator.routing.network import Floats, Network
from sparseroute.coordinator.running.carry_over import NEW, moved, path_origins, user_origins
from sparseroute.coordinator.settings import Settings
from sparseroute.topologies import checks
from sparseroute.topologies.errors import InputError, counted, first_few, located
from sparseroute.topologies.path_table import read_path_table
from sparseroute.topologies.problem import Problem
from sparseroute.topologies.source_options import SourceOptions

Given = Result | Path | None
"""What `--warm-start` names: an earlier run, or a table of paths."""


def given_start(warm_start: Any) -> Given:
    """A run is read at once, so that a wrong name shows before a long search for paths."""
    if warm_start is None or isinstance(warm_start, Result):
        return warm_start
    path = checks.path("--warm-start", warm_start)
    with located("--warm-start"):
        if path.suffix.lower() == ".csv" and not path.exists():
            raise InputError(f"there is no file {path}")
        return path if path.exists() and not path.is_dir() else read_result(path)


def plan_from(
    given: Given,
    problem: Problem,
    settings: Settings,
    demands: Floats | None,
    options: SourceOptions,
) -> RunPlan:
    """The plan of a run with `--warm-start` or `--max-moves`."""
    amounts: Amounts = {}
    are_rates, warnings = isinstance(given, Result), list[str]()
    if isinstance(given, Result):
        amounts = _rates_in_use(given, problem)
    elif given:
        with located("--warm-start"):
            amounts, are_rates, warnings = read_path_table(
                given, problem, options.encoding, options.decimal
            )
    all_send = objective_for(problem, vars(settings)).carries_all_demand or not are_rates
    start = Start.of(problem, amounts, are_rates=are_rates, all_send=all_send)
    # An earlier run's paths join the candidates only where the run asks for more than its own.
    unlisted = start.missing_paths(problem, within_limits=True)
    if isinstance(given, Path) or settings.find_paths or settings.max_moves is not None:
        problem = with_paths(problem, unlisted)
    elif unlisted:
        warnings.append(
            f"--warm-start: the earlier paths of {counted(len(unlisted), 'user')} are no "
            "candidates here; start from that run's routing.csv, or add --find-paths, to keep them"
        )
    warnings += _doubts_about_paths(start, problem)
    if isinstance(given, Path) and (left_out := len(problem.users) - len(amounts)):
        idle = "" if all_send else ", with no rate"
        users = counted(left_out, "user")
        warnings.append(f"{given.name} leaves out {users}, who start on their first path{idle}")

    plan = RunPlan(problem, settings, Path.cwd(), demands, start)
    if isinstance(given, Result):
        plan.warm_start = _from_result(given, plan)
        warnings += _doubts_about_prices(given, plan)
    elif given:
        plan.warm_start = _from_start(start, plan.problem)
    if given and plan.schedule.opening_step:
        warnings.append("--warm-start is lost: the series begins with a matrix that is empty")
    plan.warnings += warnings
    return plan


def _rates_in_use(earlier: Result, problem: Problem) -> Amounts:
    """Those of the users and links that this problem has too."""
    links = {link.id: (link.source, link.target) for link in problem.links}
    same = {x.id for x in earlier.problem.links if links.get(x.id) == (x.source, x.target)}
    in_use = {}
    for user, n in zip(problem.users, user_origins(earlier.problem, problem), strict=True):
        if n != NEW:
            before = earlier.problem.users[n]
            rates = zip(before.paths, earlier.rates[before.id].tolist(), strict=True)
            in_use[user.id] = {path: rate for path, rate in rates if rate and same.issuperset(path)}
    return in_use


def _from_result(earlier: Result, plan: RunPlan) -> WarmStart:
    """An earlier result's rates and prices, for this run's paths and links."""
    origins = path_origins(earlier.problem, plan.problem)
    if (origins == NEW).all():
        raise InputError("--warm-start: the earlier run has none of this problem's users and paths")
    # Users who choose their paths go on from the routing, and others from their relaxed rates.
    by_user = earlier.rates if plan.method.chooses_paths else earlier.relaxed_rates
    rates = moved(np.concatenate([by_user[user.id] for user in earlier.problem.users]), origins)
    known = dict(zip((link.id for link in earlier.problem.links), earlier.prices, strict=True))
    crossed = {link for user in plan.problem.users for path in user.paths for link in path}
    prices = np.array([known.get(x.id, 0.0) * (x.id in crossed) for x in plan.problem.links])
    return WarmStart(np.maximum(rates, 0), np.maximum(prices, 0))


def _from_start(start: Start, problem: Problem) -> WarmStart:
    """A table's rates, scaled to fit. It has no prices."""
    return WarmStart(Network(problem).fit(start.flat_rates(problem)), None)


def _doubts_about_paths(start: Start, problem: Problem) -> Iterator[str]:
    unlisted, allowed = (start.missing_paths(problem, within_limits=x) for x in (False, True))
    if users := [user for user, paths in unlisted.items() if paths != allowed.get(user)]:
        yield (
            "--warm-start: a starting path is beyond the limit on hops or delay, and is no "
            f"candidate, for {counted(len(users), 'user')}: {first_few(users)}"
        )
    if users := [x.id for x in problem.users if len(start.rates[x.id]) > problem.path_limit(x)]:
        yield (
            f"--warm-start has {counted(len(users), 'user')} on more than W paths, which the "
            f"result may not (see -W): {first_few(users)}"
        )


def _doubts_about_prices(earlier: Result, plan: RunPlan) -> Iterator[str]:
    for what, was, now in (
        ("objective", earlier.settings.get("objective", "utility"), plan.settings.objective),
        ("utility", earlier.settings["utility"], plan.settings.utility),
        ("unit", earlier.problem.unit, plan.problem.unit),
    ):
        if was != now:
            yield (
                f"--warm-start: the earlier run's {what} is {was}, not {now}, "
                "so its prices may be a poor start"
            )
