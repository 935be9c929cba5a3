"""How near balance comes to the least utilisation, and how soon on a large problem.

Every run has default options. The references are HiGHS's: the multipath optimum, the best routing
on one path a user that it finds in a limited time, and the least stretch at that optimum.
"""

import argparse
import math
import multiprocessing
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from measuring import print_machine, print_table
from scipy import sparse
from scipy.optimize import linprog
from traffic import NETWORKS, drifting
from varied import Case, median_and_worst

from sparseroute.coordinator import Progress, Result, run, solve
from sparseroute.coordinator.routing.network import Network
from sparseroute.coordinator.routing.solvers.programs import SolverError
from sparseroute.topologies import Problem, load

COLUMNS = ("Figure", "Median", "Worst", "Worst on", "Mean")
BACKBONES = ("abilene", "polska", "nobel-us", "atlanta", "geant", "nobel-eu", "janos-us", "cost266")
LOSSY = {"engine": "sim", "sync": "deadline", "deadline": "50ms", "loss": 0.2}
LOSSY_ROUNDS, LOSSY_USERS = 300, 150
"""`sim` plays every message, so only the smaller problems are run on it, and not for long."""
GAP = 0.01
LONGEST_SOLVE_S = 600


def built_in_cases() -> list[Case]:
    """Their loads run from far below the capacities to far above."""
    sources = {name: (f"topohub:sndlib/{name}", "all") for name in BACKBONES}
    sources |= {"waxman": ("waxman:nodes=100", 300), "fat-tree": ("fattree:k=4", 60)}
    gravity = {"demands": "gravity"}
    return [
        Case(name, source, {**gravity, "users": users, "seed": n, "load": 10.0 ** (n % 5 - 2)})
        for n, (name, (source, users)) in enumerate(sources.items())
    ]


def balance(problem: Problem | str, **options: Any) -> Result:
    return run(problem, **{"objective": "utilisation", "engine": "array", **options})


def central(problem: Problem, model: str, time_limit: str = f"{LONGEST_SOLVE_S}s") -> float:
    return solve(problem, model, objective="utilisation", time_limit=time_limit).objective


def best_by(result: Result, round_: int) -> float:
    return 1 / result.trace["projected"][result.trace["round"] <= round_].max()


def program_of(network: Network) -> tuple[sparse.csr_array, sparse.csr_array]:
    """What a path's share of its user's demand adds to each link's utilisation, and to its user."""
    demands = sparse.diags_array(network.demand[network.owner])
    fills = sparse.diags_array(1 / network.capacity) @ network.incidence @ demands
    return fills.tocsr(), network.user_rows(np.ones(len(network.owner)))


def least_stretch(problem: Problem, utilisation: float) -> float:
    network = Network(problem)
    fills, users = program_of(network)
    hops = network.demand[network.owner] * network.hops
    hops /= network.demand @ network.least_of_user(network.hops)
    ones = np.ones(fills.shape[0]), np.ones(users.shape[0])
    return linprog(hops, fills / utilisation, ones[0], users, ones[1]).fun


def figures_of(problem: Problem, time_limit: str) -> dict[str, float]:
    one, two, any_ = (balance(problem, max_paths=limit) for limit in (1, 2, "all"))
    one_path = central(load(problem, max_paths=1), "exact", time_limit)
    multipath = central(problem, "multipath")
    return {
        "W = 1 by round 200, over the best known": best_by(one, 200) / one_path,
        "W = 1 at the end, over the best known": 1 / one.utility / one_path,
        "W = 2 by round 300, over multipath": best_by(two, 300) / multipath,
        "W = all by round 100, over multipath": best_by(any_, 100) / multipath,
        "Multipath over the least of their bounds": multipath
        * max(each.upper_bound for each in (one, two, any_)),
        "Stretch with W = 2, over the least": two.metrics["stretch"]
        / least_stretch(problem, 1.001 * multipath),
    }


def row_of(label: str, values: Sequence[float], cases: Sequence[Case]) -> tuple[str, ...]:
    return *median_and_worst(label, values, cases, ".4f", max), f"{fmean(values):.4f}"


def quality(cases: Sequence[Case], time_limit: str) -> Iterator[tuple[str, ...]]:
    figures = [figures_of(case.problem, time_limit) for case in cases]
    for label in figures[0]:
        yield row_of(label, [each[label] for each in figures], cases)
    if small := [case for case in cases if len(case.problem.users) <= LOSSY_USERS]:
        ratios = [
            balance(case.problem, rounds=LOSSY_ROUNDS).utility
            / balance(case.problem, rounds=LOSSY_ROUNDS, **LOSSY).utility
            for case in small
        ]
        yield row_of(f"A fifth of messages lost, over a clean run ({len(small)})", ratios, small)


def series(source: str, **options: Any) -> tuple[str, ...]:
    steps = balance(source, **options).steps
    means = (f"{np.mean(1 / steps[column]):.4f}" for column in ("utility", "upper_bound"))
    return source, *means, f"{steps['path_changes'][1:].mean():.2f}"


def found_paths(case: Case) -> float:
    """From one listed path a user: the utilisation, over the bound that holds for all paths."""
    users = (replace(user, paths=user.paths[:1], static_prices=None) for user in case.problem.users)
    result = balance(replace(case.problem, users=tuple(users)), find_paths=True)
    return result.upper_bound_all_paths / result.utility


def by_pdlp(fills: sparse.csr_array, users: sparse.csr_array) -> tuple[float, float]:
    """The utilisation of PDLP's answer, once each user's shares add up to 1, and its time."""
    from ortools.pdlp import solvers_pb2
    from ortools.pdlp.python import pdlp

    (links, paths), count = fills.shape, users.shape[0]
    program = pdlp.QuadraticProgram()
    program.objective_vector = np.r_[np.zeros(paths), 1]
    matrix = sparse.block_array([[fills, -np.ones((links, 1))], [users, None]])
    program.constraint_matrix = sparse.csc_matrix(matrix)
    program.constraint_lower_bounds = np.r_[np.full(links, -np.inf), np.ones(count)]
    program.constraint_upper_bounds = np.r_[np.zeros(links), np.ones(count)]
    program.variable_lower_bounds = np.zeros(paths + 1)
    program.variable_upper_bounds = np.full(paths + 1, np.inf)
    options = solvers_pb2.PrimalDualHybridGradientParams()
    options.termination_criteria.time_sec_limit = LONGEST_SOLVE_S
    # Its tolerance is on residuals, not on u, so it is tightened until the answer is close enough.
    criteria = options.termination_criteria.simple_optimality_criteria
    for tolerance in 10.0 ** -np.arange(2, 9):
        criteria.eps_optimal_relative = criteria.eps_optimal_absolute = tolerance
        began = time.perf_counter()
        answer = pdlp.primal_dual_hybrid_gradient(program, options)
        seconds, shares = time.perf_counter() - began, answer.primal_solution[:-1]
        utilisation = (fills @ (shares / (users.T @ (users @ shares)))).max()
        prices = np.maximum(0, -answer.dual_solution[:links])
        paid = np.minimum.reduceat(fills.T @ prices, users.indptr[:-1]).sum()
        if paid > (1 - GAP) * utilisation * prices.sum():
            return utilisation, seconds
        if seconds >= LONGEST_SOLVE_S:
            break
    return utilisation, math.inf


def against_solvers(problem: Problem) -> Iterator[tuple[str, str, str]]:
    """Each time runs from the loaded problem, but PDLP's is for its last solve alone."""
    began, proven, proofs = time.perf_counter(), threading.Event(), []

    def watch(now: Progress) -> None:
        if now.projected >= (1 - GAP) * now.upper_bound:
            proofs.append((now.round, 1 / now.projected, time.perf_counter() - began))
            proven.set()

    balance(problem, on_checkpoint=watch, stop=proven)
    round_, utilisation, seconds = min(proofs, default=(math.inf, math.nan, math.inf))
    yield (
        f"balance, proven within {GAP:.0%} in round {round_}",
        f"{utilisation:.5f}",
        f"{seconds:.1f} s",
    )
    began = time.perf_counter()
    try:
        optimum = central(problem, "multipath")
        yield "HiGHS, to the optimum", f"{optimum:.5f}", f"{time.perf_counter() - began:.1f} s"
    except SolverError as error:
        yield f"HiGHS: {error}", "", f"over {time.perf_counter() - began:.0f} s"
    if find_spec("ortools"):
        # OR-Tools brings a HiGHS of its own, which cannot share a process with highspy's.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            utilisation, seconds = pool.submit(by_pdlp, *program_of(Network(problem))).result()
        yield f"PDLP, proven within {GAP:.0%}", f"{utilisation:.5f}", f"{seconds:.1f} s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="problems to use in place of the built-in ones")
    parser.add_argument("--time-limit", default="15s", help="of each search for the best known")
    parser.add_argument("--series", nargs="+", metavar="FILE", help="TOPOLOGY SERIES [NODES]")
    parser.add_argument("--unit", help="of the numbers in --series")
    parser.add_argument("--large", action="store_true", help="only time the large problem")
    parser.add_argument("--users", type=int, default=40_000, help="at most, in the large problem")
    arguments = parser.parse_args()
    print_machine()
    if arguments.large:
        options = {"demands": "gravity", "load": 1, "users": arguments.users, "paths": 16}
        for source in arguments.files or [load("topohub:gabriel/200/0", **options)]:
            problem = load(source, max_paths="all")
            title = f"{len(problem.users):,} users, W = all:"
            print_table(("Solver", "Utilisation", "Time"), against_solvers(problem), title)
        return
    columns = ("Series", "Mean utilisation", "Mean bound", "Path changes a step")
    if arguments.series:
        source, *files = arguments.series
        given = dict(zip(("traffic", "demand_nodes"), files, strict=False))
        print_table(columns, [series(source, unit=arguments.unit, **given)])
        return
    cases = [Case(Path(file).stem, file) for file in arguments.files] or built_in_cases()
    print_table(COLUMNS, quality(cases, arguments.time_limit), f"{len(cases)} problems:")
    label = "Found paths, over the bound for all paths"
    print_table(COLUMNS, [row_of(label, [*map(found_paths, cases)], cases)])
    if not arguments.files:
        print_table(columns, (series(n, traffic=drifting(n, 36), load=1) for n in NETWORKS))


if __name__ == "__main__":
    main()
