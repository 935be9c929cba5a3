import doctest
import json
import math
from dataclasses import replace

import numpy as np
import pytest

from sparseroute.coordinator.central import guarantees, models
from sparseroute.coordinator.central.models import solve
from sparseroute.coordinator.central_models import MODELS
from sparseroute.coordinator.objectives.utility import TotalUtility
from sparseroute.coordinator.settings import Settings
from sparseroute.topologies import InputError, Link, Problem, SparserouteError, User, load
from support.small_problems import assert_feasible, brute_force, in_other_unit, small_problem

LOOSER_AND_LOOSER = ("exact", "improved", "envelope", "multipath")
ON_LISTED_PATHS = [name for name in MODELS if name != "igp"]


def objectives(problem, **options):
    return [solve(problem, model, **options).objective for model in LOOSER_AND_LOOSER]


def test_fig3_is_where_the_relaxations_differ():
    assert objectives(load("fig3")) == pytest.approx([2, 2, 2, 3])
    # (8) goes by the largest capacity anywhere, and (9) by each path's own bottleneck.
    problem = load("fig3")
    wider = replace(problem, links=(*problem.links, Link("idle", 2.5)))
    assert objectives(wider) == pytest.approx([2, 2, 2.5, 3])


@pytest.mark.parametrize("utility", ["throughput", "log", "alpha:3"])
def test_each_relaxation_is_looser_than_the_last_and_no_routing_beats_exact(utility):
    for seed in range(4):
        problem = small_problem(seed, plain=seed % 2)
        solutions = [solve(problem, m, utility=utility) for m in ("heuristic", *LOOSER_AND_LOOSER)]
        values = [solution.objective for solution in solutions]
        slack = 1e-6 * abs(values[1])
        assert np.all(np.diff(values) >= -slack)
        for solution in solutions:
            assert_feasible(problem, solution.rates)
            assert_feasible(problem, solution.model_rates, sparse=False)
            assert solution.utility <= values[1] + slack


@pytest.mark.parametrize("utility", ["throughput", "alpha:0.5", "log", "alpha:3"])
def test_exact_finds_the_brute_force_optimum_without_help_from_polish(utility, monkeypatch):
    monkeypatch.setattr(Settings, "polish_budget", 0)
    for seed in range(3):
        problem = load("random:links=6,users=3,paths=3", seed=seed)
        solution = solve(problem, utility=utility)
        best = brute_force(problem, utility)
        assert solution.objective == pytest.approx(best, rel=1e-6)
        assert solution.details["upper_bound"] == pytest.approx(best, rel=1e-4)
        assert solution.details["proven_optimal"]


@pytest.mark.parametrize("utility", ["throughput", "alpha:0.01", "log"])
def test_the_envelopes_second_stage_copes_with_numbers_of_any_size(utility):
    for seed in range(12):
        problem = small_problem(seed, users=5, plain=seed % 3 == 0, decades=29)
        assert_feasible(problem, solve(problem, "envelope", utility=utility).rates)


@pytest.mark.parametrize("model", ON_LISTED_PATHS)
def test_the_unit_only_scales_the_answer(model):
    problem = small_problem(4, users=4)
    other, shift = in_other_unit(problem, 1e9), math.log(1e9) * sum(u.weight for u in problem.users)
    assert solve(other, model).objective == pytest.approx(1e9 * solve(problem, model).objective)
    logs = [solve(each, model, utility="log").objective for each in (other, problem)]
    assert logs[0] - shift == pytest.approx(logs[1], rel=1e-5)


@pytest.mark.parametrize("utility", ["throughput", "log"])
def test_exact_out_of_time_gives_a_routing_and_a_bound_but_no_proof(utility):
    problem = load("random:users=40,links=30")
    solution = solve(problem, utility=utility, time_limit="0.001us")
    assert_feasible(problem, solution.rates)
    assert not solution.details["proven_optimal"]
    assert solution.objective < solution.details["upper_bound"] < math.inf


@pytest.mark.parametrize("utility", ["throughput", "log"])
def test_a_relaxation_out_of_time_says_so(utility):
    with pytest.raises(SparserouteError, match="raise --time-limit"):
        solve(load("random:users=40,links=30"), "improved", utility=utility, time_limit="0.001us")


def test_a_program_that_takes_many_pivots_goes_to_interior_points(monkeypatch):
    problem = load("random:users=40,links=30")
    by_simplex = solve(problem, "improved")
    monkeypatch.setattr("sparseroute.coordinator.routing.solvers.highs._PIVOTS", 1)
    by_interior_points = solve(problem, "improved")
    assert by_interior_points.objective == pytest.approx(by_simplex.objective)
    assert by_interior_points.details["split_users"] <= len(problem.links)


def diamond(**user):
    """Two ways of two hops, which share their last link with another user, and a longer way."""
    capacities = {"a": 1, "b": 4, "last": 3, "x": 9, "y": 9, "z": 9}
    paths = ("x", "y", "z"), ("a", "last"), ("b", "last")
    users = User("u", paths, **user), User("other", (("last",),))
    return Problem(tuple(Link(*each) for each in capacities.items()), users)


def test_shortest_takes_the_first_path_with_the_fewest_hops():
    rates = solve(diamond(max_paths=3), "shortest", utility="log").rates
    assert [*rates["u"], *rates["other"]] == pytest.approx([0, 1, 0, 2], rel=1e-4)


@pytest.mark.parametrize(
    ("utility", "user", "expected"),
    [
        ("throughput", {"weight": 2}, [0, 1, 1, 1]),  # Link a holds both halves back.
        ("throughput", {"weight": 2, "demand": 1}, [0, 0.5, 0.5, 2]),
        ("log", {}, [0, 0.75, 0.75, 1.5]),
    ],
)
def test_ecmp_splits_equally_over_the_fewest_hop_paths_whatever_w(utility, user, expected):
    solution = solve(diamond(**user), "ecmp", utility=utility)
    assert [*solution.rates["u"], *solution.rates["other"]] == pytest.approx(expected, rel=1e-3)
    assert solution.metrics["stretch"] == 1


def two_users_on_two_links(*static_prices):
    users = (User(f"u{i}", (("a",), ("b",)), static_prices=t) for i, t in enumerate(static_prices))
    return Problem((Link("a", 2), Link("b", 1)), tuple(users))


def test_algorithm_2_oscillates_when_static_prices_are_small():
    solution = solve(two_users_on_two_links((0, 0.1), (0, 0.2)), "heuristic")
    assert solution.details == {"oscillates": True, "period": 2, "iterations": 2}
    assert (solution.objective, solution.utility) == (1.5, 2)


def test_algorithm_2_settles_when_static_prices_outweigh_link_prices():
    solution = solve(two_users_on_two_links((0, 5), (0, 5)), "heuristic")
    assert not solution.details["oscillates"]
    assert solution.objective == 2


def test_algorithm_2_stops_at_its_iteration_limit():
    solution = solve(two_users_on_two_links((0, 0.1), (0, 0.2)), "heuristic", iterations=1)
    assert solution.details == {"oscillates": True, "iterations": 1}


@pytest.mark.parametrize(
    "option",
    [
        {"model": "exakt"},
        {"utility": "alpha:-1"},
        {"time_limit": 0},
        {"perturbation": math.nan},
        {"iterations": 0},
        {"seed": -1},
    ],
)
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option)).replace("_", "-")):
        solve(load("fig3"), **option)


def references(source, stop=lambda: False, brief=False, **options):
    objective = TotalUtility(load(source), **options)
    return models.references(objective, Settings(**options), [], stop, brief=brief)


def test_references_cover_every_model_and_are_plain_json():
    found = references("fig1", utility="alpha:2")
    assert list(found) == list(MODELS)
    assert json.loads(json.dumps(found, allow_nan=False)) == found
    assert found["envelope"]["loss_bound"] is None
    assert found["exact"]["objective"] == pytest.approx(-2)
    assert list(references("random:links=4,users=2")) == ON_LISTED_PATHS  # Its links have no ends.


def test_a_reference_out_of_time_does_not_take_the_others_with_it(monkeypatch):
    monkeypatch.setattr(models, "TIME_PER_MODEL", "0.001us")
    found = references("random:users=40,links=30")
    assert found["improved"]["objective"] is None
    assert "time" in found["improved"]["reason"]
    assert found["exact"]["utility"] > 0


def test_a_brief_comparison_cuts_only_the_searches_short(monkeypatch):
    monkeypatch.setattr(models, "TIME_PER_BRIEF_SEARCH", "0.001us")
    found = references("random:users=40,links=30", brief=True)
    assert (found["exact"]["proven_optimal"], found["heuristic"]["iterations"]) == (False, 1)
    assert found["improved"]["objective"] > 0


@pytest.mark.parametrize("module", [models, guarantees])
def test_the_docstrings_examples_hold(module):
    outcome = doctest.testmod(module)
    assert outcome.attempted > 0
    assert outcome.failed == 0


def test_references_heed_a_stop():
    assert references("fig1", stop=lambda: True) == {}
