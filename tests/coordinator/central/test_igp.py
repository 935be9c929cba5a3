"""`igp` against routers that are played one by one, in exact fractions."""

import json
import math
import random
from collections import Counter
from dataclasses import replace
from fractions import Fraction

import networkx as nx
import pytest
from scipy.optimize import linprog

from sparseroute.coordinator import run, solve, verify
from sparseroute.coordinator.objectives import utility_programs
from sparseroute.coordinator.routing import per_hop
from sparseroute.topologies import InputError, Link, Problem, User
from sparseroute.topologies.problem_file import problem_to_json
from support.commands import invoke

pytestmark = pytest.mark.filterwarnings("error")

MLU = {"objective": "utilisation"}


def graph_of(links):
    graph = nx.MultiDiGraph()
    for link in links:
        weight = Fraction(str(link.weight or 1))
        graph.add_edge(link.source, link.target, link.id, weight=weight)
        if link.two_way:
            graph.add_edge(link.target, link.source, link.id, weight=weight)
    return graph


def split_of(user, links):
    """The share of the user's traffic on each link, passed on from router to router."""
    graph, split = graph_of(links), Counter()
    distance = nx.shortest_path_length(graph, target=user.target, weight="weight")

    def forward(node, share):
        hops = [
            (head, link)
            for _, head, link, weight in graph.out_edges(node, keys=True, data="weight")
            if distance.get(head, math.inf) + weight == distance[node]
        ]
        for head, link in hops:
            split[link] += share / len(hops)
            forward(head, share / len(hops))

    forward(user.source, Fraction(1))
    return split


def random_problem(seed):
    """A ring with chords, some parallel or two-way, and weights whose sums tie but for rounding."""
    rng, size = random.Random(seed), 7
    pairs = [(n, (n + 1) % size) for n in range(size)]
    pairs += [rng.sample(range(size), 2) for _ in range(12)]
    weights = [0.1, 0.2, 0.3, 0.4] if seed % 3 else [None]
    links = tuple(
        Link(
            *(f"l{n}", rng.uniform(1, 9), str(source), str(target)),
            two_way=rng.random() < 0.3,
            weight=rng.choice(weights),
        )
        for n, (source, target) in enumerate(pairs)
    )
    users = []
    for n in range(12):
        source, hops = rng.randrange(size), rng.randrange(1, size)
        path = tuple(f"l{(source + hop) % size}" for hop in range(hops))
        ends = {"source": str(source), "target": str((source + hops) % size)}
        users.append(User(f"u{n}", (path,), rng.uniform(0.5, 4), rng.uniform(1, 2), **ends))
    return Problem(links, tuple(users))


@pytest.mark.parametrize("seed", range(9))
def test_it_agrees_with_routers_played_one_by_one(seed, monkeypatch):
    monkeypatch.setattr(per_hop, "_TABLE_SIZE", 60)  # Two or three destinations at a time.
    problem = random_problem(seed)
    links, users = problem.links, problem.users
    splits = [split_of(user, links) for user in users]
    rows = [[float(split[link.id]) for split in splits] for link in links]
    loads = [sum(x * user.demand for x, user in zip(row, users, strict=True)) for row in rows]

    carried = solve(problem, "igp", **MLU)
    worst, busiest = max((load / x.capacity, x.id) for load, x in zip(loads, links, strict=True))
    assert (carried.objective, carried.metrics["max_utilisation"]) == pytest.approx((worst, worst))
    assert carried.details["busiest_link"] == busiest
    listed = sum(user.demand * len(user.paths[0]) for user in users)
    assert carried.metrics["stretch"] == pytest.approx(sum(loads) / listed)

    gains, bounds = [-user.weight for user in users], [(0, user.demand) for user in users]
    best = -linprog(gains, rows, [link.capacity for link in links], bounds=bounds).fun
    fitted = solve(problem, "igp")
    assert fitted.objective == pytest.approx(best)
    assert sum(user.weight * fitted.rates[user.id].item() for user in users) == pytest.approx(best)
    assert fitted.metrics["max_utilisation"] <= 1 + 1e-9

    monkeypatch.setattr(utility_programs, "_USERS_AT_ONCE", 2)
    greedy = replace(problem, users=tuple(replace(user, demand=None) for user in users))
    best = -linprog(gains, rows, [link.capacity for link in links]).fun
    assert solve(greedy, "igp").objective == pytest.approx(best)


def network(weights, *users, capacity=10):
    """Each link is named after its two ends."""
    links = (Link(ends, capacity, *ends, weight=weight) for ends, weight in weights.items())
    return Problem(tuple(links), users)


def test_each_router_splits_equally_which_is_no_equal_split_over_paths():
    weights = {"sa": 1, "at": 2, "sb": 1, "bc": 1, "ct": 1, "bd": 1, "dt": 1}
    problem = network(weights, User("u", (("sb", "bc", "ct"),), 12))
    assert solve(problem, "igp", **MLU).objective == pytest.approx(6 / 10)  # Not 8/10, on sb.
    greedy = replace(problem, users=(replace(problem.users[0], demand=None),))
    assert solve(greedy, "igp", utility="log").objective == pytest.approx(math.log(20), rel=1e-6)


def test_large_whole_weights_that_differ_by_one_do_not_tie():
    weights = {"st": 2**32, "sa": 2**31, "at": 2**31 + 1}
    assert solve(network(weights, User("u", (("st",),), 10)), "igp", **MLU).objective == 1


@pytest.mark.parametrize(
    ("second_weight", "capacity", "expected"), [(1, 10, 2 / 2), (5, 10, 4 / 8), (5, 5, 4 / 4)]
)
def test_each_merged_link_is_a_next_hop_of_its_own(second_weight, capacity, expected):
    members = Link("c1", 8, "s", "t", weight=1), Link("c2", 2, "s", "t", weight=second_weight)
    merged = replace(members[0], capacity=capacity, merged_from=members)
    problem = Problem((merged,), (User("u", (("c1",),), 4),))
    assert solve(problem, "igp", **MLU).objective == pytest.approx(expected)


DETOUR = {"st": 9, "sa": 1, "at": 1, "tz": 1}
FAR = User("far", (("st",),), 4, source="s", target="t")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sa": None}, "a weight on every link or on none, and 'sa' lacks one"),
        ({"at": 0}, "weights above 0, as OSPF does, and 'at' has 0"),
        ({"sa": 1e-20}, "cannot add up link weights as far apart as 1e-20 and 9"),
    ],
)
def test_weights_that_no_router_could_use_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        solve(network(DETOUR | changes, FAR), "igp")


def test_a_problem_that_is_no_graph_is_refused():
    with pytest.raises(InputError, match="--model igp needs the source and target of every link"):
        solve(Problem((Link("a", 1),), (User("u", (("a",),)),)), "igp")
    with pytest.raises(InputError, match="--model igp needs every path of user 'far' to lead"):
        solve(network(DETOUR, replace(FAR, source="z")), "igp")


def compared(problem, folder, **options):
    result = run(problem, engine="array", rounds=10, compare=True, out=folder, **options, **MLU)
    assert verify(folder) == []
    return result


def test_after_a_failure_it_carries_whoever_is_still_connected(tmp_path):
    users = FAR, User("near", (("sa",),), 1), User("lost", (("tz",),), 5, source="t", target="z")
    result = compared(network(DETOUR, *users), tmp_path, fail=["st", "tz"], report=False)
    found = result.references["igp"]
    assert (found["objective"], found["rerouted_users"]) == (pytest.approx((4 + 1) / 10), 1)
    assert (found["metrics"]["demand_met"], found["metrics"]["users_served"]) == (5 / 10, 2)
    assert result.metrics["users_served"] == 1


def test_it_follows_a_series_and_may_beat_the_bound_for_the_listed_paths(tmp_path):
    problem = network({"st": 2, "sa": 1, "at": 1}, FAR)
    traffic = [{("s", "t"): 4}, {}, {("s", "t"): 8}]
    result = compared(problem, tmp_path, traffic=traffic, rounds_per_step=10, report=False)
    assert result.steps["reference_igp"][[0, 2]] == pytest.approx([0.2, 0.4])
    assert result.to_json()["utilisation_bound"] == pytest.approx(0.8)


def test_a_comparison_goes_on_without_it_and_says_why(tmp_path):
    result = compared(network(DETOUR | {"sa": None}, FAR), tmp_path, report=False)
    assert "'sa' lacks one" in result.references["igp"]["reason"]
    assert result.references["ecmp"]["objective"] == 0.4


@pytest.mark.parametrize("has_weights", [True, False])
def test_the_summaries_say_what_becomes_of_the_weights(has_weights, tmp_path):
    problem = network(DETOUR if has_weights else dict.fromkeys(DETOUR), FAR)
    (file := tmp_path / "problem.json").write_text(json.dumps(problem_to_json(problem)))
    for model in ("shortest", "ecmp"):
        said = invoke("solve", file, "--model", model).stdout
        assert ("ignores the links' weights; --model igp follows them" in said) == has_weights
    assert ("it counts hops" in invoke("solve", file, "--model", "igp").stdout) != has_weights
