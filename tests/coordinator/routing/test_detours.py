import itertools

import numpy as np
import pytest

from sparseroute.coordinator import run
from sparseroute.coordinator.objectives.utility import TotalUtility
from sparseroute.coordinator.routing import detours
from sparseroute.coordinator.routing.bounds import total_utility
from sparseroute.coordinator.routing.network import Network
from sparseroute.coordinator.routing.solvers.programs import Deadline, UnitFree
from sparseroute.topologies import Link, Problem, User, load
from support.small_problems import UTILITIES, assert_feasible, mixed_problem, small_problem

pytestmark = pytest.mark.filterwarnings("error")


def shortened(network, rates):
    return detours.without_detours(UnitFree(network), np.array(rates, dtype=float), Deadline())


def network_of(capacities, *users, utility="log", max_paths=1):
    """A path is a word, with a letter for each link. Links that are not named are wide."""
    letters = sorted({letter for user in users for letter in "".join(user)})
    links = tuple(Link(letter, capacities.get(letter, 100)) for letter in letters)
    users = tuple(User(f"u{n}", tuple(map(tuple, paths))) for n, paths in enumerate(users))
    return Network(Problem(links, users, max_paths), utility)


@pytest.fixture(params=["with programs", "single moves alone"])
def any_size(request, monkeypatch):
    if request.param == "single moves alone":
        monkeypatch.setattr(detours, "_MOST_PATHS", 0)


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("utility", UTILITIES)
def test_a_detour_is_kept_only_where_it_carries_more(utility):
    behind_one_link = network_of({"a": 1}, ["axyz", "axy", "ab"], utility=utility)
    assert shortened(behind_one_link, [1, 0, 0]).tolist() == [0, 0, 1]
    narrow_shortcut = network_of({"a": 1, "x": 2}, ["a", "xy"], utility=utility)
    assert shortened(narrow_shortcut, [0, 2]).tolist() == [0, 2]


@pytest.mark.usefixtures("any_size")
def test_with_a_path_to_spare_a_part_of_the_rate_moves():
    network = network_of({"s": 3, "a": 1}, ["sa", "sxy"], max_paths=2)
    assert shortened(network, [0, 3]) == pytest.approx([1, 2])


def test_two_users_in_each_others_way_change_places():
    network = network_of({"a": 1, "b": 1}, ["a", "bx"], ["b", "ay"])
    assert shortened(network, [0, 1, 0, 1]).tolist() == [1, 0, 1, 0]


def test_two_small_users_make_way_for_a_large_one():
    network = network_of({"a": 5}, ["a", "xy"], ["a", "xy"], ["a", "xy"])
    assert shortened(network, [2, 0, 2, 0, 0, 5]) == pytest.approx([0, 2, 0, 2, 5, 0])
    # Here the linear program would split a user, and only the integer search finds the exchange.
    network = network_of({"a": 6}, ["a", "xyz"], ["a", "xy"])
    assert shortened(network, [2, 0, 0, 5]) == pytest.approx([0, 2, 5, 0])


def test_under_throughput_another_user_may_take_over_but_not_one_of_less_weight():
    network = network_of({"a": 1, "s": 1}, ["sz", "axy"], ["s"], ["a"], utility="throughput")
    assert shortened(network, [0, 1, 1, 0])[1] == 0
    weighted = network.altered(weight=np.array([1, 1, 0.999]))
    assert shortened(weighted, [0, 1, 1, 0]).tolist() == [0, 1, 1, 0]


def test_a_shorter_routing_that_a_solvers_tolerance_made_worse_is_not_taken(monkeypatch):
    network = network_of({"a": 1 - 1e-8, "x": 1}, ["a", "xy"], utility="throughput")
    monkeypatch.setattr(detours._DetourProgram, "dive", lambda *_: np.array([1.0, 0.0]))
    assert shortened(network, [0, 1]).tolist() == [0, 1]


@pytest.mark.usefixtures("any_size")
@pytest.mark.parametrize("decades", [1, 10])
def test_any_routing_keeps_its_utility_and_is_left_with_no_single_move(decades):
    moved = 0
    for seed in range(30):
        problem = (small_problem, mixed_problem)[seed % 2](seed, users=6, decades=decades)
        network = Network(problem, UTILITIES[seed // 2 % 4])
        chance = np.random.default_rng(seed).random(len(network.owner))
        before = TotalUtility(network.problem).project(network.bottleneck * chance**4)
        after = shortened(network, before)
        assert_feasible(problem, after)
        was = total_utility(network, before)
        assert total_utility(network, after) >= was - 1e-10 * abs(was)
        assert after @ network.extra_hops() <= before @ network.extra_hops()
        moved += not np.array_equal(after, before)
        for long, short in itertools.permutations(np.flatnonzero(chance), 2):
            same_user = network.owner[long] == network.owner[short]
            if (
                decades == 1
                and same_user
                and after[long]
                and network.hops[short] < network.hops[long]
            ):
                other = after.copy()
                other[long], other[short] = 0, after[short] + after[long]
                assert (network.loads(other) > network.capacity).any()
    assert moved >= 20


@pytest.mark.parametrize(("method", "utility"), [("paper", "throughput"), ("pdhg", "log")])
@pytest.mark.parametrize("stage", ["refit", "polish"])
def test_shortest_paths_that_carry_all_demand_are_found_after_two_rounds(stage, method, utility):
    problem = load("topohub:sndlib/geant", users=30, demands="gravity", load=1, max_paths=2)
    result = run(problem, method=method, utility=utility, engine="sim", rounds=2, finish=stage)
    assert result.metrics["stretch"] == 1
    assert result.metrics["demand_met"] == pytest.approx(1, abs=1e-12)
