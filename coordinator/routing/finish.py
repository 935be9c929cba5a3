"""The coordinator's last step: from the agents' rates to a routing and its proof.

There are four stages: scale the rates to fit, project them to W paths, refit the rates on those
paths, and polish by trying other paths. The utility after each is kept, so that a result shows
what the agents reached apart from what a solver added.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate

from sparseroute.coordinator.routing.bounds import tighten, total_utility, upper_bound
from sparseroute.coordinator.routing.network import (
    Floats,
    Network,
    choose_paths,
    project,
    serve_everyone,
)

_GRACE_S = 2.0
"""How long a solver may go on after a stop. A small run that is cut short still gets its refit."""


@dataclass(frozen=True, slots=True)
class Finished:
    """The final routing, the utility after each stage, and the proof of how good it is."""

    rates: Floats
    stages: dict[str, float]
    certificate: Floats
    upper_bound: float


def finish(
    network: Network,
    rates: Floats,
    prices: Floats,
    certificate: Floats,
    *,
    last_stage: str = "polish",
    polish_budget: int = 0,
    stop: Callable[[], bool] = lambda: False,
) -> Finished:
    """Turn the agents' rates and prices into a feasible routing with at most W paths a user.

    `certificate` is the best prices seen in the run. `last_stage` is "project", "refit" or
    "polish", which needs a budget. A stage that is not run, that fails or is stopped, or that would
    lower the utility, keeps the routing of the stage before.
    """
    certificate, bound = tighten(network, certificate, prices)
    routings = [project(network, rates)]
    if last_stage != "project" and len(rates):
        budget = polish_budget if last_stage == "polish" else 0
        routings += _solve(network, rates, prices, certificate, budget, stop)
    # Moving a rate to a shorter path can cost the last bits of a sum, which is no loss.
    values = list(accumulate((total_utility(network, each) for each in routings), max))
    stages = {
        "relaxed": total_utility(network, network.fit(rates)),
        "projected": values[0],
        "refit": values[min(1, len(values) - 1)],
        "polished": values[-1],
    }
    # Where the bound is tight, rounding can leave it a last bit below the utility.
    return Finished(routings[-1], stages, certificate, max(bound, values[-1]))


def _solve(
    network: Network,
    rates: Floats,
    prices: Floats,
    certificate: Floats,
    polish_budget: int,
    stop: Callable[[], bool],
) -> list[Floats]:
    """The refit and, if it has a budget, the polished routing. The last is rid of its detours."""
    # The solvers are slow to import, and a run that ends with the projection needs none.
    from sparseroute.coordinator.routing.detours import without_detours
    from sparseroute.coordinator.routing.polish import SwapPicker, polish
    from sparseroute.coordinator.routing.refit import Refitter
    from sparseroute.coordinator.routing.solvers.programs import Deadline, SolverError, UnitFree

    def better_of(*routings: Floats) -> Floats:
        return max(routings, key=lambda routing: total_utility(network, routing))

    free, deadline = UnitFree(network), Deadline(stop=stop, grace=_GRACE_S)
    guide_rates, guide_prices = free.guide_rates(rates), free.guide_prices(prices)
    paths = choose_paths(free.network, guide_rates, network.path_prices(guide_prices))
    projected = project(network, rates)
    refit = polished = better_of(serve_everyone(network, projected, paths), projected)
    with contextlib.suppress(SolverError):
        refitter = Refitter(free.network, deadline)
        start = refitter.fill_up(refitter.refit(paths), guide_prices)
        refit = polished = better_of(free.restore(refitter.final_rates(start)), refit)
        if polish_budget:
            target = upper_bound(free.network, free.guide_prices(certificate))
            picker = SwapPicker(free.network, guide_rates, guide_prices)
            if (best := polish(refitter, picker, start, target, polish_budget, stop)) is not start:
                polished = better_of(free.restore(refitter.final_rates(best)), refit)
    final = without_detours(free, polished, deadline)
    return [refit, final] if polish_budget else [final]
