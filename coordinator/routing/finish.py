"""The coordinator's last step: from the agents' rates to a routing and its proof.

There are four stages: scale the rates to fit, project them to W paths, refit the rates on those
paths, and polish by trying other paths. The utility after each is kept, so that a result shows
what the agents reached apart from what a solver added.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

from sparseroute.coordinator.routing.bounds import tighten, total_utility, upper_bound
from sparseroute.coordinator.routing.network import Floats, Network, choose_paths, serve_everyone
from sparseroute.coordinator.routing.polish import SwapPicker, polish
from sparseroute.coordinator.routing.refit import Refitter
from sparseroute.coordinator.routing.solvers.programs import SolverError, UnitFree


@dataclass(frozen=True, slots=True)
class Finished:
    """The final routing, the utility after each stage, and the proof of how good it is."""

    rates: Floats
    stages: dict[str, float]
    certificate: Floats
    upper_bound: float


def finish(
    network: Network,
    relaxed_rates: Floats,
    prices: Floats,
    certificate: Floats,
    *,
    polish_budget: int,
    stop: Callable[[], bool] = lambda: False,
) -> Finished:
    """Turn the agents' rates and prices into a feasible routing with at most W paths a user.

    `certificate` is the best prices seen in the run. Polish ends early once `stop()` is true. A
    stage that fails, or would lower the utility, keeps the routing of the stage before.
    """

    def value(rates: Floats) -> float:
        return total_utility(network, rates)

    certificate, bound = tighten(network, certificate, prices)
    free = UnitFree(network)
    relaxed = network.fit(relaxed_rates)
    guide_rates, guide_prices = free.guide_rates(relaxed), free.guide_prices(prices)
    projected = relaxed * choose_paths(network, guide_rates)

    paths = choose_paths(free.network, guide_rates, network.path_prices(guide_prices))
    refit = polished = projected if network.is_linear else serve_everyone(network, projected, paths)
    with contextlib.suppress(SolverError):
        refitter = Refitter(free.network)
        start = refitter.fill_up(refitter.refit(paths), guide_prices)
        refit = polished = max(free.restore(refitter.final_rates(start)), refit, key=value)
        target = upper_bound(free.network, free.guide_prices(certificate))
        picker = SwapPicker(free.network, guide_rates, guide_prices)
        best = polish(refitter, picker, start, target, polish_budget, stop)
        if best is not start:
            polished = max(free.restore(refitter.final_rates(best)), refit, key=value)

    stages = {
        "relaxed": value(relaxed),
        "projected": value(projected),
        "refit": value(refit),
        "polished": value(polished),
    }
    # Where the bound is tight, rounding can leave it a last bit below the utility.
    return Finished(polished, stages, certificate, max(bound, stages["polished"]))
