import itertools
import math

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from sparseroute.coordinator.routing.bounds import relative_gap, tighten, total_utility, upper_bound
from sparseroute.coordinator.routing.network import Network
from sparseroute.topologies import load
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


def test_tightening_undoes_the_discount_of_static_prices():
    network, discounted = Network(load("remark3", max_paths=3)), np.full(3, 0.9)
    assert upper_bound(network, discounted) == pytest.approx(3.6)
    prices, bound = tighten(network, np.zeros(3), discounted)
    assert bound == upper_bound(network, prices) == pytest.approx(3, rel=1e-5)


@pytest.mark.parametrize(("alpha", "expected"), [(0, 1), (0.5, 2), (1, -math.inf), (2, -math.inf)])
def test_utility_with_an_idle_user(alpha, expected):
    assert total_utility(Network(load("fig1"), f"alpha:{alpha}"), np.eye(4)[0]) == expected


@pytest.mark.parametrize("alpha", [0, 0.5, 1, 2, 10])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_the_gap_is_a_share_of_rate_in_any_unit(alpha, unit):
    network = Network(small_problem(0), f"alpha:{alpha}")
    rates = unit * np.linspace(1, 2, len(network.owner))
    value, bound = (total_utility(network, share * rates) for share in (0.9, 1))
    assert relative_gap(network, value, bound) == pytest.approx(0.1)
    assert relative_gap(network, bound, value) == 0
    assert relative_gap(network, -math.inf, bound) == 1
    assert relative_gap(network, value, math.inf) == 1
