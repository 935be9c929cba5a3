"""What `solve` takes and gives: its options, and a model's solution.

The command line imports this to make its flags, so it loads neither numpy nor a solver.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, TypedDict

from sparseroute.coordinator.central_models import MODELS, models_serving
from sparseroute.coordinator.settings import OBJECTIVE_HELP, objective_name
from sparseroute.topologies import checks
from sparseroute.topologies.errors import InputError, quoted
from sparseroute.topologies.options import Options, option

if TYPE_CHECKING:
    from sparseroute.coordinator.routing.network import Floats

FORMAT, VERSION = "sparseroute-solution", 1


def _time_limit(field: str, value: object) -> object:
    checks.positive(field, checks.seconds(field, value))
    return value


def _perturbation(field: str, value: object) -> float:
    if not checks.is_number(value) or not 0 <= value <= checks.LARGEST:
        raise InputError(f"{field} must be a number, 0 or more, not {quoted(value)}")
    return value


@dataclass(frozen=True, kw_only=True)
class SolveOptions(Options):
    model: str = option(
        "exact",
        checks.one_of(*MODELS),
        "NAME",
        "; ".join(f"{x.name}: {x.summary}" for x in MODELS.values()) + ".",
    )
    objective: str = option("utility", objective_name, "NAME", OBJECTIVE_HELP)
    utility: str = option("throughput", checks.utility_name, "U", "throughput, log or alpha:A.")
    seed: int = option(0, partial(checks.whole, least=0), "N", "Fixes every random choice.")
    time_limit: str = option(
        "300s", _time_limit, "T", "Then exact and heuristic give their best so far."
    )
    perturbation: float = option(
        0.01, _perturbation, "B", "Algorithm 2's static prices are drawn from 0 to B."
    )
    iterations: int = option(200, checks.whole, "N", "The most for Algorithm 2.")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.model not in (serving := models_serving(self.objective)):
            raise InputError(
                f"--model {self.model} does not serve --objective {self.objective}; "
                f"use {', '.join(serving[:-1])} or {serving[-1]}"
            )


class Details(TypedDict, total=False):
    """The figures that only some models have."""

    proven_optimal: bool
    """exact: whether the gap is within 0.01%."""
    upper_bound: float
    """exact: no routing beats it."""
    utilisation_bound: float
    """exact, under the utilisation objective: 1/`upper_bound`."""
    gap: float
    """exact: between the objective and the bound, as in a run's result."""
    projected: float
    """Relaxations: the utility of each user's W largest rates, before any refit."""
    split_users: int
    """Relaxations: how many users have a rate on more than W paths."""
    unsolved_gap: float
    """Relaxations, only where the solver's rates fall short of the bound that its prices prove:
    by how much. The `objective` is then that bound."""
    loss_bound: float
    """envelope and improved: the bound of Theorem 2 or 5 on `objective` − `projected`."""
    oscillates: bool
    """heuristic: whether it failed to settle on one routing."""
    period: int
    """heuristic: the length of the cycle that it ends in, if it was seen to repeat itself."""
    iterations: int
    """heuristic: how many it took."""
    busiest_link: str
    """igp: the id of the link with the highest utilisation. It may be one of those merged."""
    rerouted_users: int
    """igp: how many users it carries although failures have closed all of their listed paths."""
    ignores_weights: bool
    """shortest and ecmp: present if the links have weights, which only igp follows."""


@dataclass(frozen=True, slots=True)
class Answer:
    """A model's own value and rates, and the feasible rates made from them."""

    value: float
    model_rates: "Floats"
    rates: "Floats"
    details: Details


@dataclass(frozen=True, slots=True)
class Outcome:
    """An answer in the terms of `Solution`, which also suit a routing off the candidate paths."""

    own_value: float
    routing_value: float
    details: Details
    metrics: Mapping[str, Any]
    rates: Mapping[str, "Floats"]
    model_rates: Mapping[str, "Floats"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """The outcome of `solve`."""

    model: str
    objective: float
    """The model's own utility, or its u under the utilisation objective. For `heuristic` it is
    the average over time."""
    utility: float
    """Of `rates`; under the utilisation objective, 1/u."""
    details: Details
    metrics: Mapping[str, Any] = field(repr=False)
    """Of `rates`, as in a run's result."""
    seconds: float
    settings: Mapping[str, Any] = field(repr=False)
    rates: Mapping[str, "Floats"] = field(repr=False)
    """A feasible routing, by user id: one rate a path, at most W positive but for `ecmp`.
    `igp` lists no paths, and gives each user one rate."""
    model_rates: Mapping[str, "Floats"] = field(repr=False)
    """The model's own rates, which may use more than W paths."""

    def figures(self) -> dict[str, Any]:
        """Everything but the settings and the rates. An infinity becomes None."""
        figures = {"objective": self.objective, "utility": self.utility, **self.details}
        return {
            name: None if value in (-math.inf, math.inf) else value
            for name, value in {
                **figures,
                "metrics": dict(self.metrics),
                "seconds": self.seconds,
            }.items()
        }

    def to_json(self) -> dict[str, Any]:
        """What `sparseroute solve --json` prints."""
        return {
            "format": FORMAT,
            "version": VERSION,
            "model": self.model,
            **self.figures(),
            "settings": dict(self.settings),
            "users": {
                user: {"rates": rates.tolist(), "model_rates": self.model_rates[user].tolist()}
                for user, rates in self.rates.items()
            },
        }
