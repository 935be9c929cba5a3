"""Solve a problem centrally, as a reference for what the agents reach.

`solve` checks its options, runs one model, and labels the answer by user.
`references` runs every model, for `run --compare`.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from sparseroute.coordinator.central.baselines import ecmp, heuristic, shortest
from sparseroute.coordinator.central.exact import exact
from sparseroute.coordinator.central.igp import igp
from sparseroute.coordinator.central.relaxations import envelope, improved, multipath
from sparseroute.coordinator.central.solution import Answer, Outcome, Solution, SolveOptions
from sparseroute.coordinator.central_models import MODELS, Kind, Model, models_compared
from sparseroute.coordinator.objectives import Objective, objective_for
from sparseroute.coordinator.routing.metrics import metrics
from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.routing.solvers.programs import Deadline, SolverError
from sparseroute.coordinator.settings import Settings
from sparseroute.coordinator.static_prices import static_prices
from sparseroute.topologies import checks, load
from sparseroute.topologies.errors import InputError
from sparseroute.topologies.problem import Problem, User

TIME_PER_MODEL, TIME_PER_BRIEF_SEARCH = "20s", "2s"
"""`--compare` should not take much longer than the run, least of all in each step of a series."""


def solve(
    problem: Problem,
    model: str = SolveOptions.model,
    *,
    objective: str = SolveOptions.objective,
    utility: str = SolveOptions.utility,
    seed: int = SolveOptions.seed,
    time_limit: str = SolveOptions.time_limit,
    perturbation: float = SolveOptions.perturbation,
    iterations: int = SolveOptions.iterations,
) -> Solution:
    """Solve `exact` (1), `multipath` (2), `envelope` (6), `improved` (9) or a baseline.

    The baselines are `heuristic`, `igp`, `shortest` and `ecmp`. `utility` is for users that have
    none of their own. After `time_limit`, `exact` and `heuristic` give what they have, and the
    others raise SparserouteError. `perturbation` (b) and `iterations` belong to `heuristic`, which
    is Algorithm 2. `objective="utilisation"` takes `exact`, `multipath` and the last three.

    >>> [solve(load("fig3"), model).objective for model in ("exact", "improved", "multipath")]
    [2.0, 2.0, 3.0]
    """
    began = time.monotonic()
    options = SolveOptions(
        model=model,
        objective=objective,
        utility=utility,
        seed=seed,
        time_limit=time_limit,
        perturbation=perturbation,
        iterations=iterations,
    )
    chosen = objective_for(load(problem), vars(options))
    chosen.check()
    return _solution(chosen, options, began)


def references(
    objective: Objective,
    settings: Settings,
    cut_off: Sequence[User],
    stop: Callable[[], bool],
    *,
    brief: bool,
    held_value: float = -math.inf,
) -> dict[str, dict[str, Any]]:
    """Each model's figures. If one fails or runs out of time, they are None, with a `reason`.

    A series may have thousands of steps, so all but its last are compared in `brief`. The model
    that claims the optimum goes last, so that its bound can be checked against every other routing,
    and against `held_value`, which is the run's own.
    """
    problem = objective.problem
    names = models_compared(settings.objective, problem) if problem.users else []
    found: dict[str, dict[str, Any]] = {}
    for name in sorted(names, key=lambda name: MODELS[name].kind is Kind.OPTIMUM):
        if stop():
            break
        options = _options_for(MODELS[name], settings, brief)
        try:
            solution = _solution(objective, options, time.monotonic(), cut_off, stop, held_value)
        except (SolverError, InputError) as error:
            if not stop():
                found[name] = {"objective": None, "utility": None, "reason": str(error)}
            continue
        found[name] = solution.figures()
        if MODELS[name].obeys_bound:
            held_value = max(held_value, solution.utility)
    return {name: found[name] for name in names if name in found}


def _options_for(model: Model, settings: Settings, brief: bool) -> SolveOptions:
    return SolveOptions(
        model=model.name,
        objective=settings.objective,
        utility=settings.utility,
        seed=settings.seed,
        perturbation=settings.perturbation,
        time_limit=TIME_PER_BRIEF_SEARCH if brief and model.gives_best_so_far else TIME_PER_MODEL,
    )


def _solution(
    objective: Objective,
    options: SolveOptions,
    began: float,
    cut_off: Sequence[User] = (),
    stop: Callable[[], bool] = lambda: False,
    held_value: float = -math.inf,
) -> Solution:
    deadline = Deadline(checks.seconds("--time-limit", options.time_limit), stop)
    try:
        outcome = _outcome(objective, options, deadline, cut_off, held_value)
    except SolverError:
        if not deadline.passed():
            raise
        raise SolverError("the time limit came before the optimum; raise --time-limit") from None

    others = (model for model in MODELS.values() if model.name != options.model)
    unused = {"model"}.union(*(model.own_options for model in others))
    settings = {name: value for name, value in asdict(options).items() if name not in unused}
    return Solution(
        model=options.model,
        objective=objective.display().number(outcome.own_value),
        utility=outcome.routing_value,
        details=outcome.details,
        metrics=outcome.metrics,
        seconds=time.monotonic() - began,
        settings=settings | {"max_paths": objective.problem.max_paths},
        rates=outcome.rates,
        model_rates=outcome.model_rates,
    )


def _outcome(
    objective: Objective,
    options: SolveOptions,
    deadline: Deadline,
    cut_off: Sequence[User],
    held_value: float,
) -> Outcome:
    if MODELS[options.model].routes_on_graph:
        return igp(objective, deadline, cut_off)
    network, answer = objective.network, _answer(objective, options, deadline, held_value)

    def by_user(rates: Floats) -> dict[str, Floats]:
        return {user: np.array(own) for user, own in network.by_user(rates).items()}

    return Outcome(
        own_value=answer.value,
        routing_value=objective.value(answer.rates),
        details=answer.details,
        metrics=metrics(network, answer.rates, cut_off),
        rates=by_user(answer.rates),
        model_rates=by_user(answer.model_rates),
    )


def _answer(
    objective: Objective, options: SolveOptions, deadline: Deadline, held_value: float
) -> Answer:
    if options.model == "exact":
        return exact(objective, deadline, held_value)
    if options.model == "heuristic":
        taus = static_prices(objective.problem, "random", options.seed, options.perturbation)
        return heuristic(objective.network, deadline, taus, options.iterations)
    if options.model == "envelope":
        return envelope(objective, deadline, options.seed)
    plain = (multipath, improved, shortest, ecmp)
    return {model.__name__: model for model in plain}[options.model](objective, deadline)
