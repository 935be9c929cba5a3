"""The central references that `run --compare` puts beside a run."""

from collections.abc import Callable
from typing import Any

from sparseroute.coordinator.central.choices import MODELS
from sparseroute.coordinator.central.models import solve
from sparseroute.coordinator.planning.settings import Settings
from sparseroute.coordinator.routing.solvers.constraints import SolverError
from sparseroute.topologies.problem import Problem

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
