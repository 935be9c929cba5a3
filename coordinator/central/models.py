"""Solve a problem centrally, as a reference for what the agents reach.

`solve` checks its options, runs one of the paper's models, and labels the answer by user.
`references` runs every model, for `run --compare`.
"""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import numpy as np

from sparseroute.coordinator.central.exact import exact
from sparseroute.coordinator.central.heuristic import heuristic
from sparseroute.coordinator.central.relaxations import envelope, improved, multipath
from sparseroute.coordinator.central.solution import MODELS, Answer, Solution, SolveOptions
from sparseroute.coordinator.routing.bounds import total_utility
from sparseroute.coordinator.routing.network import Floats, Network
from sparseroute.coordinator.routing.solvers.programs import Deadline, SolverError
from sparseroute.coordinator.settings import Settings
from sparseroute.coordinator.static_prices import draw_static_prices
from sparseroute.topologies import checks, load
from sparseroute.topologies.problem import Problem

TIME_PER_MODEL = "20s"


def solve(
    problem: Problem,
    model: str = SolveOptions.model,
    *,
    utility: str = SolveOptions.utility,
    seed: int = SolveOptions.seed,
    time_limit: str = SolveOptions.time_limit,
    perturbation: float = SolveOptions.perturbation,
    iterations: int = SolveOptions.iterations,
) -> Solution:
    """Solve `exact` (1), `multipath` (2), `envelope` (6), `improved` (9) or `heuristic`.

    After `time_limit`, `exact` and `heuristic` give what they have, and the others raise
    SparserouteError. `perturbation` (b) and `iterations` belong to `heuristic`, Algorithm 2.

    >>> [solve(load("fig3"), model).objective for model in ("exact", "improved", "multipath")]
    [2.0, 2.0, 3.0]
    """
    began = time.monotonic()
    options = SolveOptions(
        model=model,
        utility=utility,
        seed=seed,
        time_limit=time_limit,
        perturbation=perturbation,
        iterations=iterations,
    )
    problem = load(problem)
    network = Network(problem, options.utility)
    deadline = Deadline(checks.seconds("--time-limit", time_limit))

    def by_user(rates: Floats) -> dict[str, Floats]:
        parts = np.split(rates, network.offsets[1:-1])
        return {user.id: part for user, part in zip(problem.users, parts, strict=True)}

    answer = _interruptibly(lambda: _answer(network, options, deadline), deadline)
    settings = {"utility": options.utility, "max_paths": problem.max_paths, "seed": options.seed}
    settings["time_limit"] = time_limit
    if model == "heuristic":
        settings |= {"perturbation": perturbation, "iterations": options.iterations}
    return Solution(
        model=model,
        objective=answer.objective,
        utility=total_utility(network, answer.rates),
        details=answer.details,
        seconds=time.monotonic() - began,
        settings=settings,
        rates=by_user(answer.rates),
        model_rates=by_user(answer.model_rates),
    )


def references(
    problem: Problem, settings: Settings, stop: Callable[[], bool] = lambda: False
) -> dict[str, dict[str, Any]]:
    """Each model's figures. If one fails or runs out of time, they are None, with a `reason`."""
    found: dict[str, dict[str, Any]] = {}
    for model in MODELS:
        if stop():
            break
        try:
            found[model] = solve(
                problem,
                model,
                utility=settings.utility,
                seed=settings.seed,
                perturbation=settings.perturbation,
                time_limit=TIME_PER_MODEL,
            ).figures()
        except SolverError as error:
            found[model] = {"objective": None, "utility": None, "reason": str(error)}
    return found


def _answer(network: Network, options: SolveOptions, deadline: Deadline) -> Answer:
    if options.model == "heuristic":
        taus = _static_prices(network.problem, options.seed, options.perturbation)
        return heuristic(network, deadline, taus, options.iterations)
    if options.model == "envelope":
        return envelope(network, deadline, options.seed)
    return {"exact": exact, "multipath": multipath, "improved": improved}[options.model](
        network, deadline
    )


def _static_prices(problem: Problem, seed: int, perturbation: float) -> Floats:
    return np.concatenate(
        [
            user.static_prices or draw_static_prices(seed, user.id, len(user.paths), perturbation)
            for user in problem.users
        ]
    )


def _interruptibly(work: Callable[[], Answer], deadline: Deadline) -> Answer:
    """Work in a thread, since Python does not see Ctrl-C while its main thread is in a solver."""
    outcome: Future[Answer] = Future()

    def report() -> None:
        try:
            outcome.set_result(work())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=report, name="sparseroute-solve", daemon=True).start()
    try:
        return outcome.result()
    except SolverError:
        if deadline.passed():
            raise SolverError(
                "the time limit came before the optimum; raise --time-limit"
            ) from None
        raise
    finally:
        deadline.expire()  # After Ctrl-C, this ends the thread at its next chance.
