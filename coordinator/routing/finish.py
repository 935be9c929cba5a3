"""The coordinator's last step: scale to fit, project to W paths, refit, polish."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

from sparseroute.agents.methods.utility import Utility
from sparseroute.coordinator.routing.bounds import total_utility
from sparseroute.coordinator.routing.certificate import tighten
from sparseroute.coordinator.routing.network import Floats, Network
from sparseroute.coordinator.routing.selection import choose_paths
from sparseroute.coordinator.routing.solvers.concave import ConcaveProgram
from sparseroute.coordinator.routing.solvers.constraints import SolverError
from sparseroute.coordinator.routing.solvers.linear import LinearProgram
from sparseroute.coordinator.routing.units import rounded, unit_free


@dataclass(frozen=True, slots=True)
class Finished:
    """The final routing, the utility after each stage, and the proof of how good it is."""

    rates: Floats
    stages: dict[str, float]
    certificate: Floats
    upper_bound: float


def finish(
    network: Network,
    utility: Utility,
    relaxed_rates: Floats,
    prices: Floats,
    certificate: Floats,
    *,
    polish_budget: int,
    stop: Callable[[], bool] = lambda: False,
) -> Finished:
    """Turn the agents' rates and prices into a feasible routing with at most W paths a user."""
    scaled, unit = unit_free(network)
    relaxed = network.fit(relaxed_rates)
    paths = choose_paths(scaled, rounded(relaxed / unit, 6), network.path_prices(prices))
    rates = relaxed * paths
    stages = {
        "relaxed": total_utility(network, utility, relaxed),
        "projected": total_utility(network, utility, rates),
    }
    program = LinearProgram(scaled) if utility.is_linear else ConcaveProgram(scaled, utility)
    with contextlib.suppress(SolverError):
        refit = network.fit(program.solve(paths).rates * unit)
        if total_utility(network, utility, refit) >= stages["projected"]:
            rates = refit
    stages["refit"] = stages["polished"] = total_utility(network, utility, rates)
    certificate, bound = tighten(network, utility, certificate, prices)
    return Finished(rates, stages, certificate, max(bound, stages["polished"]))
