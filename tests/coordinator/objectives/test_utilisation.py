"""The utilisation objective, apart from any method: its routings, bounds and central models."""

import json
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from sparseroute.coordinator import read_result, run, solve, verify
from sparseroute.coordinator.objectives import objective_for
from sparseroute.topologies import InputError, Link, Problem, User, load
from support.least_utilisation import (
    on_any_number_of_paths,
    on_at_most_w_paths,
    problem_with_demands,
    utilisation_of,
)
from support.scripted import Play
from support.small_problems import in_other_unit

pytestmark = pytest.mark.filterwarnings("error")

MLU = {"objective": "utilisation"}
# With one path each, the best is u on b and v on a, at 3/4. Splitting u would give 6/9.
FORK = Problem(
    (Link("a", 5, "s", "t"), Link("b", 4, "s", "t")),
    (User("u", (("a",), ("b",)), 3, source="s", target="t"), User("v", (("a",),), 3)),
)


def test_rates_are_scaled_to_each_demand_and_prices_at_any_scale_prove_a_bound(tmp_path):
    script = {
        10: {"u": [4, 2]},  # v sends nothing, and so is put on its shortest path.
        20: {"u": [1, 2], "v": [9], "a": 200, "b": 100},
        30: {"u": [1, 8], "v": [3], "a": 1e-9, "b": 1e-9},
    }
    result = Play(script).run(FORK, out=tmp_path, **MLU)
    trace = result.trace
    assert 1 / trace["relaxed"] == pytest.approx([5 / 5, 4 / 5, 6 / 9])
    assert 1 / trace["projected"] == pytest.approx([6 / 5, 3 / 4, 3 / 4])
    # With no prices, v still fills 3/5 of its only link.
    assert 1 / trace["upper_bound"] == pytest.approx([3 / 5, 9 / 14, 6 / 9])
    assert (result.status, result.gap) == ("converged", pytest.approx(1 - (6 / 9) / (3 / 4)))
    assert {user: list(rates) for user, rates in result.rates.items()} == {"u": [0, 3], "v": [3]}
    assert result.metrics["max_utilisation"] == pytest.approx(3 / 4)
    assert result.to_json()["utilisation_bound"] == pytest.approx(6 / 9)
    assert list(result.certificate) == pytest.approx([1 / 9, 1 / 9])
    assert verify(tmp_path) == []


def test_each_independent_part_has_its_own_bound_and_the_certificate_is_the_best_parts():
    problem = replace(
        FORK, links=(*FORK.links, Link("c", 100)), users=(*FORK.users, User("w", (("c",),), 1))
    )
    result = Play({10: {"a": 1, "b": 1, "c": 50}}).run(problem, rounds=10, **MLU)
    assert 1 / result.upper_bound == pytest.approx(6 / 9)
    assert list(result.certificate) == pytest.approx([1 / 9, 1 / 9, 0])


def test_the_result_also_tries_equal_prices_on_the_dearest_links():
    result = Play({10: {"a": 2, "b": 1}}).run(FORK, rounds=10, **MLU)
    assert 1 / result.trace["upper_bound"] == pytest.approx([9 / 14])
    assert 1 / result.upper_bound == pytest.approx(6 / 9)


@pytest.mark.parametrize(("max_paths", "least"), [(1, 12 / 3), (2, 12 / 5), ("all", 12 / 6)])
def test_one_user_alone_fills_its_w_widest_paths(max_paths, least):
    links = (Link("a", 1), Link("b", 3), Link("c", 2))
    problem = Problem(links, (User("u", (("a",), ("b",), ("c",)), 12),), max_paths)
    assert 1 / Play({10: {}}).run(problem, rounds=10, **MLU).upper_bound == pytest.approx(least)


@pytest.mark.parametrize("seed", range(12))
def test_the_models_agree_with_linprog_and_brute_force(seed):
    problem = problem_with_demands(seed)
    multipath, exact = solve(problem, "multipath", **MLU), solve(problem, "exact", **MLU)
    assert multipath.objective == pytest.approx(on_any_number_of_paths(problem))
    assert exact.objective == pytest.approx(on_at_most_w_paths(problem))
    assert exact.details["proven_optimal"]
    assert exact.details["utilisation_bound"] == pytest.approx(exact.objective, rel=1e-4)
    for solution in (multipath, exact):
        reached = utilisation_of(problem, solution.rates)
        assert (1 / solution.utility, solution.metrics["max_utilisation"]) == pytest.approx(
            (reached, reached)
        )
    other = solve(in_other_unit(problem, 1e9), "multipath", **MLU)
    assert other.objective == pytest.approx(multipath.objective)


@pytest.mark.parametrize("seed", range(12))
def test_any_rates_and_prices_give_a_routing_and_a_true_bound(seed):
    problem, rng = problem_with_demands(seed), np.random.default_rng(seed)
    script = {user.id: list(rng.normal(1, 2, len(user.paths))) for user in problem.users}
    script |= {link.id: rng.exponential() for link in problem.links}
    result = Play({10: script}).run(problem, rounds=10, finish="polish", **MLU)
    best = on_at_most_w_paths(problem)
    assert utilisation_of(problem, result.rates) == pytest.approx(best, rel=1e-4)
    assert 1 / result.upper_bound <= best * (1 + 1e-9)
    assert result.stages["projected"] <= result.stages["refit"] <= result.stages["polished"]


def test_refit_keeps_the_agents_paths_and_polish_changes_them():
    links = (Link("a", 2), Link("b", 6), Link("c", 10))
    problem = Problem(links, (User("u", (("a",), ("b",), ("c",)), 8),), max_paths=2)
    stages = Play({10: {"u": [4, 4, 1]}}).run(problem, rounds=10, finish="polish", **MLU).stages
    assert [1 / stages[name] for name in ("projected", "refit", "polished")] == pytest.approx(
        [2, 1, 0.5]
    )


def test_a_central_stage_takes_traffic_off_a_detour_that_does_not_lower_the_utilisation():
    links = (Link("busy", 1), *(Link(name, 10) for name in "abc"))
    users = (User("u", (("b", "c"), ("a",)), 1), User("v", (("busy",),), 0.5))
    result = Play({10: {"u": [1, 0]}}).run(Problem(links, users), finish="refit", **MLU)
    assert (list(result.rates["u"]), result.utility) == ([0, 1], 2)


def test_the_baselines_carry_every_demand_on_the_fewest_hops():
    assert solve(FORK, "shortest", **MLU).objective == pytest.approx(6 / 5)
    assert solve(FORK, "ecmp", objective="mlu").objective == pytest.approx(4.5 / 5)


def test_the_bound_on_all_paths_takes_each_users_cheapest_route(tmp_path):
    problem = load("waxman:nodes=12", users=8, paths=1, demands="gravity", load=0.5)
    rng = np.random.default_rng(0)
    play = Play({10: {link.id: rng.exponential() / link.capacity for link in problem.links}})
    stated = play.run(problem, find_paths=True, rounds=10, out=tmp_path, **MLU).to_json()
    prices, graph = stated["certificate_all_paths"], nx.DiGraph()
    graph.add_weighted_edges_from((x.source, x.target, prices[x.id]) for x in problem.links)
    paid = sum(u.demand * nx.dijkstra_path_length(graph, u.source, u.target) for u in problem.users)
    by_prices = paid / sum(link.capacity * prices[link.id] for link in problem.links)
    by_ends = max(
        user.demand
        / sum(x.capacity for x in problem.links if getattr(x, end) == getattr(user, end))
        for user in problem.users
        for end in ("source", "target")
    )
    assert stated["utilisation_bound_all_paths"] == pytest.approx(max(by_prices, by_ends))
    assert verify(tmp_path) == []


def test_prices_of_parts_that_other_paths_join_prove_a_bound_on_all_paths_together():
    """Either user could take the other's link, so only prices on both links prove anything."""
    links = (Link("a", 1, "s", "t"), Link("b", 3, "s", "t"))
    problem = Problem(links, (User("u", (("a",),), 2), User("v", (("b",),), 2)))
    objective = objective_for(problem, {"objective": "utilisation", "utility": "throughput"})
    certificate, bound = objective.tighten(np.array([5.0, 5.0]), all_paths=True)
    assert (list(certificate), 1 / bound) == ([1 / 4, 1 / 4], (2 + 2) / (1 + 3))


def test_a_search_gives_a_user_the_cheapest_route_and_of_free_ones_the_widest():
    links = tuple(Link(name, size, "s", "t") for name, size in {"a": 5, "b": 1, "c": 9}.items())
    problem = Problem(links, (User("u", (("a",),), 4),))
    result = Play({10: {"a": 1}}).run(problem, find_paths=True, rounds=90, **MLU)
    assert result.problem.users[0].paths == (("a",), ("c",))


def test_a_series_has_the_baselines_of_every_step_and_an_empty_one_has_no_load(tmp_path):
    problem = replace(FORK, users=(replace(FORK.users[0], demand=None),))
    series = {"traffic": [{("s", "t"): 9}, {}, {("s", "t"): 18}], "rounds_per_step": 10}
    play = Play({10: {"u": [0, 1]}})
    play.run(problem, rounds=10, compare=True, out=tmp_path, **series, **MLU)
    steps = read_result(tmp_path).steps
    expected = {"max_utilisation": 9 / 4, "reference_multipath": 1, "reference_shortest": 9 / 5}
    expected |= {"reference_exact": 9 / 5, "reference_ecmp": 4.5 / 4}
    for column, first in expected.items():
        assert np.nan_to_num(steps[column]) == pytest.approx([first, 0, 2 * first]), column
    assert verify(tmp_path) == []


@pytest.mark.parametrize(
    ("tamper", "finding"),
    [
        (lambda result: result["users"]["v"].update(rates=[2.9]), "not its demand of 3"),
        (lambda result: result.update(utilisation_bound=0.7), "utilisation_bound is 0.66"),
        (lambda result: result.update(certificate={"a": 1}), "the certificate proves"),
    ],
)
def test_verify_rechecks_the_demands_and_the_bound(tamper, finding, tmp_path):
    result = Play({10: {"u": [0, 3], "a": 1, "b": 1}}).run(FORK, rounds=10, out=tmp_path, **MLU)
    tamper(document := result.to_json())
    (tmp_path / "result.json").write_text(json.dumps(document))
    assert finding in " ".join(verify(tmp_path))


def with_v(**changes):
    return replace(FORK, users=(FORK.users[0], replace(FORK.users[1], **changes)))


@pytest.mark.parametrize("command", [run, solve])
@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (load("fig1"), {}, "no user has one; give demands with --demands"),
        (with_v(demand=None), {}, "'v' has none; give demands"),
        (FORK, {"utility": "log"}, "--utility log has nothing to share out; drop it"),
        (with_v(utility="alpha:2"), {}, "the alpha:2 utility of 'v' has nothing"),
    ],
)
def test_a_problem_that_does_not_suit_the_objective_is_refused(command, problem, options, message):
    with pytest.raises(InputError, match=message):
        command(problem, objective="utilization", **options)


def test_a_method_or_model_that_does_not_serve_it_is_refused_with_one_that_does():
    with pytest.raises(InputError, match=r"--method paper does not serve .* use --method balance"):
        run(FORK, method="paper", **MLU)
    with pytest.raises(InputError, match=r"--model improved .* multipath, igp, shortest or ecmp"):
        solve(FORK, "improved", **MLU)
