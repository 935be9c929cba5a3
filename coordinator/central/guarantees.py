"""The paper's worst-case results, as functions.

They bound what is lost by solving a relaxation and projecting its optimum to W paths. `inspect`
shows those that apply to a problem. L counts links, and ‖c‖∞ is the largest capacity.
"""

import math
from dataclasses import dataclass

import numpy as np

from sparseroute.coordinator.routing.network import Network


@dataclass(frozen=True, slots=True)
class Guarantee:
    """A result of the paper and its figure for one problem; `statement` reads on into `value`."""

    name: str
    statement: str
    value: float


def psi(links: int, max_paths: int) -> float:
    """Ψ(L, W) of (11): the greatest (n − Wn²/(n + L))·W for n up to L/W, and 0 if L < W.

    By Theorem 5, projecting a vertex of (9) loses at most Ψ(L, W)·‖c‖∞ of throughput.

    >>> psi(3, 1)
    1.5
    """
    return max(
        (n - max_paths * n * n / (n + links)) * max_paths for n in range(links // max_paths + 1)
    )


def psi_ceiling(links: int, max_paths: int) -> float:
    """Proposition 6: Ψ(L, W) ≤ (√W − √(W − 1))²·W·L, which the paper states for W ≥ 2.

    >>> round(psi_ceiling(1000, 2))
    343
    """
    return max_paths * links / (math.sqrt(max_paths) + math.sqrt(max_paths - 1)) ** 2


def perturbation_loss(links: int, max_paths: int, perturbation: float) -> float:
    """Lemma 8: static prices up to b cost (9) at most b·(L/W + L), in units of ‖c‖∞.

    >>> perturbation_loss(10, 1, 0.2)
    4.0
    """
    return perturbation * (links / max_paths + links)


def algorithm_loss(links: int, max_paths: int, perturbation: float) -> float:
    """Theorem 9: the projected limit of Algorithm 1 is within Ψ(L, W) + b·(L/W + L) of the best.

    In units of ‖c‖∞.

    >>> algorithm_loss(10, 1, 0.2)
    9.0
    """
    return psi(links, max_paths) + perturbation_loss(links, max_paths, perturbation)


def envelope_loss(network: Network) -> float:
    """The bound (7) of Theorem 2: the sum of the min(N, L) largest ρⁱ. It is infinite for α > 1.

    >>> from sparseroute.topologies import load
    >>> envelope_loss(Network(load("fig3")))
    1.0
    """
    kept = network.max_paths / np.diff(network.offsets)
    rates = np.minimum(network.max_paths * network.capacity.max(), network.demand)
    rhos = network.weight * list(map(_nonconcavity, network.alpha, kept, rates))
    return float(sum(sorted(rhos, reverse=True)[: len(network.capacity)]))


def _nonconcavity(alpha: float, kept: float, rate: float) -> float:
    """ρ, the supremum of U(s) − U(s·kept) for s up to `rate`. Projection keeps W/K at least."""
    if kept >= 1:
        return 0.0
    if alpha > 1:
        return math.inf
    if alpha == 1:
        return -math.log(kept)
    return math.pow(rate, 1 - alpha) * (1 - math.pow(kept, 1 - alpha)) / (1 - alpha)


def theorems_apply(network: Network) -> bool:
    """Sections IV and V of the paper are about throughput, with one W and no demands or weights."""
    plain = np.isinf(network.demand) & (network.weight == 1)
    return network.is_linear and bool(plain.all()) and len(set(network.max_paths)) == 1


def guarantees_of(network: Network, perturbation: float) -> list[Guarantee]:
    """The guarantees whose conditions this problem meets, and that say something finite."""
    found = _throughput_guarantees(network, perturbation) if theorems_apply(network) else []
    if math.isfinite(loss := envelope_loss(network)):
        statement = "the envelope model's projection falls short of the optimum by at most"
        found.append(Guarantee("Theorem 2", statement, loss))
    return found


def _throughput_guarantees(network: Network, perturbation: float) -> list[Guarantee]:
    size = links, max_paths = len(network.capacity), int(network.max_paths[0])
    largest = float(network.capacity.max())
    b = max(max(user.static_prices or [perturbation]) for user in network.problem.users)
    found = [
        Guarantee(
            "Lemma 4",
            "at a vertex of (9), the users on more than W paths number at most",
            links // max_paths,
        ),
        Guarantee("Theorem 5", "projecting a vertex of (9) loses at most", psi(*size) * largest),
    ]
    if max_paths >= 2:
        statement = "in closed form, that loss is at most"
        found.append(Guarantee("Proposition 6", statement, psi_ceiling(*size) * largest))
    statement = f"static prices up to {b:.3g} lower the optimum of (9) by at most"
    found.append(Guarantee("Lemma 8", statement, perturbation_loss(*size, b) * largest))
    if b > 0:  # without static prices, the limit need not be a vertex
        statement = "Algorithm 1's limit, projected, falls short of the optimum by at most"
        found.append(Guarantee("Theorem 9", statement, algorithm_loss(*size, b) * largest))
    return found
