"""The limit on moves, against trying every choice of paths that keeps it."""

import math
from dataclasses import replace

import numpy as np
import pytest

from sparseroute.coordinator import solve
from sparseroute.coordinator.objectives import objective_for
from sparseroute.coordinator.objectives.moves import limit_moves
from sparseroute.topologies import Link, Problem, User, load
from support.enumeration import choices_of_paths, greatest_growth, greatest_throughput
from support.least_utilisation import problem_with_demands, utilisation_of
from support.small_problems import assert_feasible

pytestmark = pytest.mark.filterwarnings("error")


def limited(problem, max_moves, name, utility="throughput", start=None, **options):
    """The value, the users off their first paths, and the rates by user."""
    objective = objective_for(problem, {"objective": name, "utility": utility})
    final = solve(problem, "multipath", objective=name, utility=utility).rates
    if start is None:
        start = [1e6 * (k == 0) for user in problem.users for k in range(len(user.paths))]
    flat = np.concatenate(list(final.values()))
    flat = limit_moves(objective, np.array(start, dtype=float), flat, max_moves, **options)
    rates = objective.network.by_user(flat)
    if name == "utility":
        assert_feasible(problem, flat)
    else:
        utilisation_of(problem, rates)
    return objective.value(flat), sum(any(own[1:]) for own in rates.values()), rates


def choices_with_few_moves(problem, max_moves):
    for choice in choices_of_paths(problem):
        for movers in np.ndindex(*[2] * len(problem.users)):
            if sum(movers) == max_moves:
                users = zip(movers, choice.users, problem.users, strict=True)
                yield tuple(x if moves else replace(x, paths=u.paths[:1]) for moves, x, u in users)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("name", "best_on"), [("utilisation", greatest_growth), ("utility", greatest_throughput)]
)
def test_on_a_tiny_problem_it_finds_the_best_routing_within_the_limit(name, best_on, seed):
    problem = problem_with_demands(seed)
    for max_moves in (0, 1):
        choices = set(choices_with_few_moves(problem, max_moves))
        best = max(best_on(replace(problem, users=users)) for users in choices)
        value, moved, _ = limited(problem, max_moves, name)
        assert moved <= max_moves
        assert value == pytest.approx(best, rel=1e-4)


def crowd(*demands, first=10, max_paths=1):
    """Every user starts on the first link, and has a link of capacity 10 to itself."""
    users = (User(f"u{n}", (("first",), (f"l{n}",)), d) for n, d in enumerate(demands))
    links = (Link(f"l{n}", 10) for n in range(len(demands)))
    return Problem((Link("first", first), *links), tuple(users), max_paths)


@pytest.mark.parametrize(("max_moves", "least"), [(0, 2.0), (1, 1.2), (2, 0.8)])
def test_the_largest_users_move_first(max_moves, least):
    value, moved, _ = limited(crowd(8, 6, 3, 2, 1), max_moves, "utilisation")
    assert (1 / value, moved) == (pytest.approx(least), max_moves)


def test_a_move_that_is_good_only_when_split_gives_way_to_one_that_is_good_on_one_path():
    """The large user would fit on its four other links together, but overfills each of them."""
    problem, narrow = crowd(4, 3, 2), tuple(Link(f"n{n}", 2) for n in range(4))
    large = User("large", (("first",), *((link.id,) for link in narrow)), 5)
    problem = Problem((*problem.links, *narrow), (large, *problem.users))
    objective = objective_for(problem, {"objective": "utilisation", "utility": "throughput"})
    start = np.array([1.0, 0, 0, 0, 0, 1, 0, 1, 0, 1, 0])
    final = np.array([5.0, 0, 0, 0, 0, 0, 4, 0, 3, 0, 2])
    assert list(limit_moves(objective, start, final, 1)) == [5, 0, 0, 0, 0, 0, 4, 3, 0, 2, 0]


def test_a_user_whose_move_gains_nothing_is_sent_home():
    problem = crowd(8, 6, 3, 2, 1)
    objective = objective_for(problem, {"objective": "utilisation", "utility": "throughput"})
    start, final = np.tile([1.0, 0], 5), objective.fit(np.tile([0.0, 1], 5))
    assert list(limit_moves(objective, start, final, 4)[1::2]) == [8, 6, 0, 0, 0]


def test_a_start_on_a_thin_link_does_not_blur_the_rest():
    problem = crowd(8, 6, 3, 2, 1, first=10)
    thin = User("thin", (("thin",), ("l4",)), 1)
    problem = replace(problem, links=(*problem.links, Link("thin", 1e-11)))
    value, moved, _ = limited(replace(problem, users=(*problem.users, thin)), 2, "utilisation")
    assert (1 / value, moved) == (pytest.approx(1.2), 2)


def test_under_a_fair_utility_the_limit_is_kept_and_an_idle_user_moves_first():
    problem = crowd(None, None, None, None)
    value, moved, _ = limited(problem, 2, "utility", "log")
    assert (value, moved) == (pytest.approx(2 * math.log(10) + 2 * math.log(5), rel=1e-6), 2)
    *_, rates = limited(problem, 1, "utility", "log", start=[1, 0, 1, 0, 1, 0, 0, 0])
    assert rates["u3"] == pytest.approx([0, 10], rel=1e-4)


def test_users_without_a_starting_path_move_only_as_they_must():
    nowhere = [0] * 6
    value, _, rates = limited(crowd(8, 6, 3), 1, "utility", start=nowhere)
    assert (value, np.count_nonzero(list(rates.values()))) == (8, 1)
    value, *_ = limited(crowd(8, 6, 3), 1, "utilisation", start=nowhere)
    assert 1 / value == pytest.approx(0.8)


@pytest.mark.parametrize("name", ["utility", "utilisation"])
@pytest.mark.parametrize("max_paths", [1, 2])
def test_a_larger_search_repeats_itself_and_a_stopped_one_is_still_sound(name, max_paths):
    problem = load("waxman:nodes=10", users=16, demands="gravity", load=3, max_paths=max_paths)
    at_home, *_ = limited(problem, 0, name)
    value, moved, rates = limited(problem, 2, name)
    assert (value > at_home, moved <= 2) == (True, True)
    assert limited(problem, 2, name)[2] == rates
    stopped, moved, _ = limited(problem, 2, name, stop=lambda: True)
    assert (stopped <= value, moved <= 2) == (True, True)
