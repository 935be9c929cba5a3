import itertools
import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from sparseroute.coordinator.routing.bounds import relative_gap, tighten, total_utility, upper_bound
from sparseroute.coordinator.routing.network import Network
from sparseroute.topologies import Link, Problem, User, load
from support.small_problems import brute_force, small_problem

pytestmark = pytest.mark.filterwarnings("error")


def value_of(alpha, rate):
    return math.log(rate) if alpha == 1 else rate ** (1 - alpha) / (1 - alpha)


def best_surplus(alpha, weight, demand, corners, costs):
    """Search every edge between two vertices of Q, the origin among them."""
    vertices = sorted([(0.0, 0.0), *zip(corners, corners * costs, strict=True)])
    best = -math.inf
    for (low, low_cost), (high, high_cost) in itertools.combinations(vertices, 2):
        if low < (top := min(high, demand)):

            def loss(rate, edge=((low, high), (low_cost, high_cost))):
                return np.interp(rate, *edge) - weight * value_of(alpha, rate)

            ends = max(low, 1e-13), top
            inside = minimize_scalar(loss, bounds=ends, options={"xatol": 1e-10}).fun
            best = max(best, -inside, *(-loss(end) for end in ends))
    return best


@pytest.mark.parametrize("alpha", [0, 0.5, 1, 3])
def test_the_bound_is_the_exact_maximum_over_each_users_set(alpha):
    for seed in range(15):
        network, rng = Network(small_problem(seed), f"alpha:{alpha}"), np.random.default_rng(seed)
        prices = rng.exponential(size=len(network.capacity)) * rng.integers(2, size=1)
        extra = rng.random(len(network.owner))
        costs = network.incidence.T @ prices + extra
        corners = network.max_paths[network.owner] * network.bottleneck
        expected = prices @ network.capacity + sum(
            best_surplus(alpha, network.weight[i], network.demand[i], corners[a:b], costs[a:b])
            for i, (a, b) in enumerate(itertools.pairwise(network.offsets))
        )
        assert upper_bound(network, prices, extra) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("demand", "prices", "expected"),
    [
        (None, (0, 0), 2 * 6),
        (None, (1, 0), 6 + 1 * 6),  # The wide path still gains more than the narrow one's 2 · 2.
        (None, (1.5, 0), 9 + 2 * 2),
        (None, (3, 4), 18 + 8),  # Both cost more than they are worth.
        (5, (1, 0), 6 + 1 * 5),
    ],
)
def test_the_bound_is_what_the_links_earn_plus_the_users_surplus(demand, prices, expected):
    user = User("u", (("wide",), ("narrow",)), demand, weight=2)
    network = Network(Problem((Link("wide", 6), Link("narrow", 2)), (user,)))
    assert upper_bound(network, np.array(prices, dtype=float)) == expected


def test_a_demand_cuts_off_what_two_paths_could_carry():
    # With W = 2, Q reaches 4 on the free path alone. The last unit costs 1.5, and is not worth it.
    user = User("u", (("wide",), ("narrow",)), demand=5)
    network = Network(Problem((Link("wide", 6), Link("narrow", 2)), (user,), max_paths=2))
    assert upper_bound(network, np.array([0.9, 0])) == pytest.approx(5.4 + 4)
    # Towards the other corner, 6 more cost 10 · 0.3, so the last unit gains a half.
    assert upper_bound(network, np.array([0.3, 0])) == pytest.approx(1.8 + 4.5)


@pytest.mark.parametrize("alpha", [0, 1])
def test_no_prices_prove_less_than_the_brute_force_optimum(alpha):
    for seed in range(6):
        problem, utility = small_problem(seed), f"alpha:{alpha}"
        network, best = Network(problem, utility), brute_force(problem, utility)
        for prices in np.random.default_rng(seed).exponential(size=(3, len(problem.links))):
            assert tighten(network, prices)[1] >= best - 1e-7 * abs(best)


@pytest.mark.parametrize("alpha", [0, 0.01, 1, 10])
def test_overflowing_prices_prove_nothing(alpha):
    assert upper_bound(Network(load("fig1"), f"alpha:{alpha}"), np.full(5, 1e308)) == math.inf


@pytest.mark.parametrize(("price", "best"), [(0.3, 0.5), (0.5, 0.5), (4, 0.5), (0.2, 0.4)])
def test_tightening_finds_the_best_multiple_of_the_prices_up_to_twice(price, best):
    # Two users share a link of 4, and each wants 1/p. For p ≥ 1/4 that proves 4p − 2 ln p − 2.
    network = Network(Problem((Link("a", 4),), (User("u", (("a",),)), User("v", (("a",),)))), "log")
    prices, bound = tighten(network, np.zeros(1), np.array([price]))
    assert prices == pytest.approx([best], rel=1e-4)
    assert bound == pytest.approx(4 * best - 2 * math.log(best) - 2)


@pytest.mark.parametrize(("alpha", "expected"), [(0, 1), (0.5, 2), (1, -math.inf), (2, -math.inf)])
def test_utility_with_an_idle_user(alpha, expected):
    assert total_utility(Network(load("fig1"), f"alpha:{alpha}"), np.eye(4)[0]) == expected


@pytest.mark.parametrize("alpha", [0, 0.5, 1, 2, 10])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_the_gap_is_a_share_of_rate_in_any_unit(alpha, unit):
    network = Network(small_problem(0), f"alpha:{alpha}")
    rates = unit * np.linspace(1, 2, len(network.owner))
    totals = [rates[first:end].sum() for first, end in itertools.pairwise(network.offsets)]
    value, bound = (network.weight @ [value_of(alpha, s * x) for x in totals] for s in (0.9, 1))
    assert relative_gap(network, value, bound) == pytest.approx(0.1)
    assert relative_gap(network, bound, value) == 0
    assert relative_gap(network, -math.inf, bound) == 1
    assert relative_gap(network, value, math.inf) == 1


@pytest.mark.parametrize(("alpha", "value", "bound"), [(0, 0, 5), (0.5, 0, 5), (2, -1, 0)])
def test_the_gap_is_whole_if_no_factor_on_the_rates_reaches_the_bound(alpha, value, bound):
    assert relative_gap(Network(load("fig1"), f"alpha:{alpha}"), value, bound) == 1


@pytest.mark.parametrize("factor", [1.001, 2, 1000])
def test_the_gap_of_a_mix_comes_from_the_factor_that_lifts_all_rates_to_the_bound(factor):
    alphas, weights, capacities = (0, 1, 1, 3), (1, 2, 3, 4), (5.0, 3.0, 2.0, 0.5)
    links = tuple(Link(str(n), capacity) for n, capacity in enumerate(capacities))
    users = tuple(
        User(f"u{link.id}", ((link.id,),), weight=weight, utility=f"alpha:{alpha}")
        for link, weight, alpha in zip(links, weights, alphas, strict=True)
    )
    network, full = Network(Problem(links, users)), np.array(capacities)

    def utility(rates):
        return np.dot(weights, list(map(value_of, alphas, rates)))

    expected, rates = pytest.approx(1 - 1 / factor), np.array([1, 2, 0.5, 0.25])
    assert relative_gap(network, utility(rates), utility(factor * rates), rates) == expected
    # Without rates it assumes equal shares, which here fill the links.
    assert relative_gap(network, utility(full), utility(factor * full)) == expected
