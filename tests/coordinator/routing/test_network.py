import numpy as np
import pytest

from sparseroute.coordinator.objectives.utility import TotalUtility
from sparseroute.coordinator.routing.network import Network
from sparseroute.topologies import Link, Problem, User, load
from support.small_problems import assert_feasible, small_problem

pytestmark = pytest.mark.filterwarnings("error")


def test_fig1_has_the_routing_matrices_of_the_paper():
    network = Network(load("fig1"))
    assert network.incidence.toarray().T.tolist() == [
        [1, 1, 0, 0, 0],
        [0, 0, 1, 0, 0],
        [0, 0, 1, 1, 0],
        [0, 0, 0, 0, 1],
    ]
    rates = np.array([1.0, 2, 4, 8])
    assert network.loads(rates).tolist() == [1, 1, 6, 4, 8]
    assert network.totals(rates).tolist() == [3, 12]


def test_a_bottleneck_is_at_most_the_demand():
    user = User("u", (("a", "b"), ("b",)), demand=3)
    assert Network(Problem((Link("a", 2), Link("b", 5)), (user,))).bottleneck.tolist() == [2, 3]


def test_fit_divides_each_path_by_its_worst_overload():
    fitted = Network(load("fig1")).fit(np.array([0.5, 1, 3, 2]))
    assert fitted.tolist() == [0.5, 0.25, 0.75, 1]


@pytest.mark.parametrize("size", [1e-300, 1, 100, 1.7e308])
def test_fit_makes_any_rates_feasible(size):
    for seed in range(20):
        problem = small_problem(seed, users=6, decades=8)
        network = Network(problem)
        rates = size * np.random.default_rng(seed).random(len(network.owner))
        fitted = network.fit(rates)
        assert_feasible(problem, fitted, sparse=False)
        assert np.all((fitted > 0) & (fitted <= rates))


def test_a_link_that_is_down_and_a_user_who_is_away_carry_nothing():
    network = Network(load("fig1"))
    down = network.altered(capacity=np.array([1.0, 1, 0, 1, 1]))
    assert down.bottleneck.tolist() == down.fit(np.ones(4)).tolist() == [1, 0, 0, 1]
    away = network.altered(demand=np.array([0, np.inf]))
    assert away.bottleneck.tolist() == away.fit(np.ones(4)).tolist() == [0, 0, 1, 1]


def test_projection_cuts_to_w_paths_before_it_scales():
    assert TotalUtility(load("fig1")).project(np.array([0.5, 1, 0.75, 2])).tolist() == [0, 1, 0, 1]
