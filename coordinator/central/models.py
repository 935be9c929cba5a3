"""Solve a problem centrally, with any of the paper's models."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

import numpy as np

from sparseroute.coordinator.central.choices import DEFAULT_ITERATIONS, DEFAULT_TIME_LIMIT, MODELS
from sparseroute.coordinator.central.exact import exact
from sparseroute.coordinator.central.heuristic import heuristic
from sparseroute.coordinator.central.relaxations import envelope, improved, multipath
from sparseroute.coordinator.central.solution import Answer, Solution
from sparseroute.coordinator.routing.bounds import total_utility
from sparseroute.coordinator.routing.network import Floats, Network
from sparseroute.coordinator.routing.solvers.programs import Deadline, SolverError
from sparseroute.coordinator.settings import Settings
from sparseroute.coordinator.static_prices import draw_static_prices
from sparseroute.topologies import checks, load
from sparseroute.topologies.checks import LARGEST, is_number, positive, utility_name, whole
from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.problem import Problem


def solve(
    problem: Problem,
    model: str = "exact",
    *,
    utility: str = "throughput",
    seed: int = 0,
    time_limit: str = DEFAULT_TIME_LIMIT,
    perturbation: float = Settings.perturbation,
    iterations: int = DEFAULT_ITERATIONS,
) -> Solution:
    """Solve `exact` (1), `multipath` (2), `envelope` (6), `improved` (9) or `heuristic`.

    After `time_limit`, `exact` and `heuristic` give what they have, and the others raise
    SparserouteError. `perturbation` (b) and `iterations` belong to `heuristic`, Algorithm 2.

    >>> [solve(load("fig3"), model).objective for model in ("exact", "improved", "multipath")]
    [2.0, 2.0, 3.0]
    """
    began = time.monotonic()
    checks.choice("--model", model, MODELS)
    utility = utility_name("--utility", utility)
    seed, iterations = whole("--seed", seed, least=0), whole("--iterations", iterations)
    seconds = positive("--time-limit", checks.seconds("--time-limit", time_limit))
    if not is_number(perturbation) or not 0 <= perturbation <= LARGEST:
        raise InputError(f"--perturbation must be a number, 0 or more, not {quoted(perturbation)}")
    problem = load(problem)
    network, deadline = Network(problem, utility), Deadline(seconds)

    def work() -> Answer:
        if model == "heuristic":
            taus = _static_prices(problem, seed, perturbation)
            return heuristic(network, deadline, taus, iterations)
        if model == "envelope":
            return envelope(network, deadline, seed)
        return {"exact": exact, "multipath": multipath, "improved": improved}[model](
            network, deadline
        )

    def by_user(rates: Floats) -> dict[str, Floats]:
        parts = np.split(rates, network.offsets[1:-1])
        return {user.id: part for user, part in zip(problem.users, parts, strict=True)}

    answer = _interruptibly(work, deadline)
    settings = {"utility": utility, "max_paths": problem.max_paths, "seed": seed}
    settings["time_limit"] = time_limit
    if model == "heuristic":
        settings |= {"perturbation": perturbation, "iterations": iterations}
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


TIME_PER_MODEL = "20s"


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
