"""Users with a utility and a W of their own, against cases solved by hand and against scipy."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from sparseroute.coordinator import solve
from sparseroute.coordinator.central_models import MODELS
from sparseroute.coordinator.routing.bounds import gap_to, tighten, total_utility, upper_bound
from sparseroute.coordinator.routing.network import Network
from sparseroute.coordinator.settings import Settings
from sparseroute.topologies import Link, Problem, User, load
from support.small_problems import assert_feasible, brute_force, mixed_problem

pytestmark = pytest.mark.filterwarnings("error")


def on_one_link(capacity, *users):
    return Problem(
        (Link("a", capacity),),
        tuple(User(f"u{n}", (("a",),), weight=w, utility=u) for n, (w, u) in enumerate(users)),
    )


def totals_of(solution):
    return [rates.sum() for rates in solution.rates.values()]


@pytest.mark.parametrize("model", [name for name in MODELS if name != "igp"])
@pytest.mark.parametrize("capacity", [20, 1e4])
def test_beside_a_linear_user_each_other_stops_where_its_marginal_utility_is_1(model, capacity):
    users = (1, None), (2, "log"), (9, "alpha:2"), (32, "alpha:5"), (2, "alpha:0.5"), (0.5, None)
    solution = solve(on_one_link(capacity, *users), model)
    assert totals_of(solution) == pytest.approx([capacity - 11, 2, 3, 2, 4, 0], rel=0.02, abs=0)
    assert solution.utility == pytest.approx(capacity - 11 + 2 * math.log(2) - 3 - 0.5 + 8)


def test_the_right_price_proves_a_mixed_optimum():
    network = Network(on_one_link(10, (1, "throughput"), (2, "log")))
    assert upper_bound(network, np.ones(1)) == pytest.approx(8 + 2 * math.log(2))
    assert tighten(network, np.full(1, 0.7))[0] == pytest.approx([1], rel=1e-5)


def by_scipy(problem, utility):
    """The optimum of (9), from the problem's own fields."""
    paths = [(user, path) for user in problem.users for path in user.paths]
    capacity = {link.id: link.capacity for link in problem.links}
    owns = np.array([[owner is user for owner, _ in paths] for user in problem.users], dtype=float)
    crosses = np.array([[link in path for _, path in paths] for link in capacity], dtype=float)
    widths = np.array([min(u.demand or math.inf, *map(capacity.get, path)) for u, path in paths])
    limits = [
        *capacity.values(),
        *(user.demand or 1e3 for user in problem.users),
        *map(problem.path_limit, problem.users),
    ]
    rows = np.vstack([crosses, owns, owns / widths])
    known = {"throughput": 0, "alpha:0.5": 0.5, "log": 1, "alpha:3": 3}
    terms = [(user.weight, known[user.utility or utility]) for user in problem.users]

    def loss(rates):
        return -sum(
            w * (math.log(s) if alpha == 1 else s ** (1 - alpha) / (1 - alpha))
            for (w, alpha), s in zip(terms, owns @ rates, strict=True)
        )

    found = minimize(
        loss,
        np.full(len(paths), 0.2),
        method="SLSQP",
        bounds=[(1e-9, None)] * len(paths),
        constraints={"type": "ineq", "fun": lambda x: limits - rows @ x, "jac": lambda _: -rows},
        options={"ftol": 1e-10, "maxiter": 1000},
    )
    assert (rows @ found.x <= np.add(limits, 1e-6)).all()
    return -found.fun


@pytest.mark.parametrize("utility", ["throughput", "log"])
def test_the_relaxation_agrees_with_an_independent_convex_solver(utility):
    for seed in range(8):
        problem = mixed_problem(seed, users=5)
        solution = solve(problem, "improved", utility=utility)
        assert_feasible(problem, solution.rates)
        assert solution.objective == pytest.approx(by_scipy(problem, utility), rel=1e-5, abs=1e-5)


def test_exact_finds_and_proves_the_brute_force_optimum(monkeypatch):
    monkeypatch.setattr(Settings, "polish_budget", 0)
    utilities = ("throughput", "log", "alpha:0.5")
    for seed in range(4):
        problem = load("random:links=6,users=3,paths=3", seed=seed)
        users = (
            replace(user, utility=utility, max_paths=limit)
            for user, utility, limit in zip(problem.users, utilities, (1, 1, 2), strict=True)
        )
        solution = solve(problem := replace(problem, users=tuple(users)))
        assert_feasible(problem, solution.rates)
        assert solution.utility == pytest.approx(brute_force(problem), rel=1e-6)
        assert solution.details["proven_optimal"]


@pytest.mark.parametrize("model", ["exact", "multipath", "envelope", "improved", "heuristic"])
def test_each_user_sends_on_as_many_paths_as_its_own_limit(model):
    links = tuple(Link(f"{user}{n}", 1) for user in "abc" for n in range(3))
    users = tuple(
        User(name, tuple((f"{name}{n}",) for n in range(3)), max_paths=limit)
        for name, limit in zip("abc", (1, 2, None), strict=True)
    )
    assert totals_of(solve(Problem(links, users, "all"), model)) == pytest.approx([1, 2, 3])


@pytest.mark.parametrize("share", [1e-6, 0.1, 0.99])
def test_the_gap_is_the_share_of_all_rates_that_is_missing(share):
    for seed in range(10):
        network = Network(mixed_problem(seed, users=8))
        rates = np.linspace(1, 2, len(network.owner))
        gap = gap_to(network, (1 - share) * rates, total_utility(network, rates))
        assert gap == pytest.approx(share)


def test_a_bound_that_no_factor_on_the_rates_reaches_leaves_the_whole_gap():
    network = Network(on_one_link(10, (1, "throughput"), (1, "alpha:2")))
    assert gap_to(network, np.array([0.0, 1.0]), 5.0) == 1
    assert gap_to(network, np.array([1.0, 0.0]), 5.0) == 1
