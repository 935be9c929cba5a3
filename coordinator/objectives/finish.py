"""The coordinator's last step: from the agents' rates to a routing and its proof.

There are four stages: scale the rates to fit, project them to W paths, refit the rates on those
paths, and polish by trying other paths. The value after each is kept, so that a result shows
what the agents reached apart from what a solver added. `--max-moves` adds a fifth, `limited`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from sparseroute.coordinator.objectives.objective import Objective
from sparseroute.coordinator.routing.network import (
    Floats,
    Mask,
    largest_rates,
)

_GRACE_S = 2.0
"""How long a solver may go on after a stop. A small run that is cut short still gets its refit."""
_TOKEN_SHARE = 1e-12
"""Of its bottleneck: the rate that marks an idle user's starting path for the search for moves."""


@dataclass(frozen=True, slots=True)
class Finished:
    """The final routing, the value after each stage, and the proof of how good it is."""

    rates: Floats
    stages: dict[str, float]
    certificate: Floats
    upper_bound: float

    @property
    def value(self) -> float:
        """That of the last stage."""
        return [*self.stages.values()][-1]


def as_delivered(objective: Objective, carried: Floats) -> Floats:
    """The carried rates themselves, unless some user has yet to hear of a change.

    A link then passes on no more than its capacity. Under least utilisation, demand that is on a
    dead path counts on a live one, or losing it would look like a gain.
    """
    return objective.fit(carried) if any(objective.violations(carried)) else carried


def finish(
    objective: Objective,
    rates: Floats,
    prices: Floats,
    certificate: Floats,
    *,
    carried: Floats | None = None,
    last_stage: str = "polish",
    polish_budget: int = 0,
    stop: Callable[[], bool] = lambda: False,
) -> Finished:
    """Turn the agents' rates and prices into a feasible routing with at most W paths a user.

    `certificate` is the best prices seen in the run. `last_stage` is "project", "refit" or
    "polish", which needs a budget. A stage that is not run, that fails or is stopped, or that would
    lower the value, keeps the routing of the stage before.

    If the agents have `carried` a routing, that takes the place of the projection.
    """
    certificate, bound = objective.tighten(certificate, prices)
    routings = [objective.project(rates) if carried is None else as_delivered(objective, carried)]
    start = rates if carried is None else routings[0]
    if last_stage != "project" and len(rates):
        from sparseroute.coordinator.routing.solvers.programs import Allocation, Deadline

        budget = polish_budget if last_stage == "polish" else 0
        routings += objective.programs().refit_and_polish(
            Allocation(start, prices), certificate, budget, Deadline(stop=stop, grace=_GRACE_S)
        )
    # Moving a rate to a shorter path can cost the last bits of a sum, which is no loss.
    values = list(accumulate(map(objective.value, routings), max))
    stages = {
        "relaxed": objective.value(objective.fit(rates)),
        "projected": values[0],
        "refit": values[min(1, len(values) - 1)],
        "polished": values[-1],
    }
    # Where the bound is tight, rounding can leave it a last bit below the value.
    return Finished(routings[-1], stages, certificate, max(bound, values[-1]))


def with_few_moves(
    finished: Finished,
    objective: Objective,
    start: tuple[Floats, Mask],
    max_moves: int,
    stop: Callable[[], bool],
) -> Finished:
    """One more stage, in which at most `max_moves` users leave the start's rates and paths."""
    from sparseroute.coordinator.objectives.moves import limit_moves

    network, (rates, paths) = objective.network, start
    tokens = np.where(paths & (rates == 0), _TOKEN_SHARE * network.bottleneck, 0.0)
    marked = largest_rates(network, rates + tokens)
    limited = limit_moves(objective, marked, finished.rates, max_moves, stop)
    limited = np.where(limited > tokens, limited, 0.0)
    value = objective.value(limited)
    stages = finished.stages | {"limited": value}
    return Finished(limited, stages, finished.certificate, max(finished.upper_bound, value))
