"""The paper's worst-case results, as functions. L counts links and ‖c‖∞ is the largest capacity."""

import math
from dataclasses import dataclass

from sparseroute.agents.methods.rules import Utility
from sparseroute.topologies.problem import Problem, User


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


def envelope_loss(problem: Problem, utility: Utility) -> float:
    """The bound (7) of Theorem 2: the sum of the min(N, L) largest ρⁱ. It is infinite for α > 1.

    >>> from sparseroute.topologies import load
    >>> envelope_loss(load("fig3"), Utility())
    1.0
    """
    ceiling = problem.max_paths * max(link.capacity for link in problem.links)
    rhos = [_nonconcavity(user, utility, problem.max_paths, ceiling) for user in problem.users]
    return sum(sorted(rhos, reverse=True)[: len(problem.links)])


def _nonconcavity(user: User, utility: Utility, max_paths: int, ceiling: float) -> float:
    """ρ, the supremum of U(s) − U(sW/K) over the rates s up to W‖c‖∞ and the demand."""
    kept, power = max_paths / len(user.paths), 1 - utility.alpha
    if kept >= 1:
        return 0.0
    if power < 0:
        return math.inf
    if power == 0:
        return -user.weight * math.log(kept)
    rate = min(ceiling, user.demand or math.inf)
    return user.weight * math.pow(rate, power) * (1 - math.pow(kept, power)) / power


def theorems_apply(problem: Problem, utility: Utility) -> bool:
    """Sections IV and V of the paper are about throughput, without demands or weights."""
    return utility.is_linear and all(u.demand is None and u.weight == 1 for u in problem.users)


def guarantees_for(problem: Problem, utility: Utility, perturbation: float) -> list[Guarantee]:
    """The guarantees whose conditions this problem meets, and that say something finite."""
    found = []
    if theorems_apply(problem, utility):
        found += _throughput_guarantees(problem, perturbation)
    if math.isfinite(loss := envelope_loss(problem, utility)):
        statement = "the envelope model's projection falls short of the optimum by at most"
        found.append(Guarantee("Theorem 2", statement, loss))
    return found


def _throughput_guarantees(problem: Problem, perturbation: float) -> list[Guarantee]:
    size = len(problem.links), problem.max_paths
    largest = max(link.capacity for link in problem.links)
    b = max(max(user.static_prices or [perturbation]) for user in problem.users)
    found = [
        Guarantee(
            "Lemma 4",
            "at a vertex of (9), the users on more than W paths number at most",
            len(problem.links) // problem.max_paths,
        ),
        Guarantee("Theorem 5", "projecting a vertex of (9) loses at most", psi(*size) * largest),
    ]
    if problem.max_paths >= 2:
        statement = "in closed form, that loss is at most"
        found.append(Guarantee("Proposition 6", statement, psi_ceiling(*size) * largest))
    statement = f"static prices up to {b:.3g} lower the optimum of (9) by at most"
    found.append(Guarantee("Lemma 8", statement, perturbation_loss(*size, b) * largest))
    if b > 0:  # without static prices, the limit need not be a vertex
        statement = "Algorithm 1's limit, projected, falls short of the optimum by at most"
        found.append(Guarantee("Theorem 9", statement, algorithm_loss(*size, b) * largest))
    return found
