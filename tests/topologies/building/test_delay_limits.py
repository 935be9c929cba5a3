"""--max-delay and the max_delay column, against all the paths that networkx lists."""

import json
import re
from itertools import combinations
from random import Random

import networkx as nx
import pytest

from sparseroute.topologies import InputError, Link, Problem, User, load
from sparseroute.topologies.problem_file import problem_to_json
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.sources import load_series
from support.sample_files import SNDLIB, load_text, saved, warned

TRIANGLE = "source,target,capacity,delay\nA,B,1G,0.1\nB,C,1G,0.2\nA,C,1G,9\n"


def random_network(seed, links):
    """Its links are named by their keys, and some are parallel or have no delay to speak of."""
    rng, graph, rows = Random(seed), nx.MultiDiGraph(), ["id,source,target,delay_ms,weight"]
    for key in range(links):
        (a, b), ms, weight = rng.sample("ABCDEFG", 2), rng.randint(0, 9), rng.randint(1, 9)
        graph.add_edge(a, b, key, ms=ms, weight=weight)
        rows.append(f"{key},{a},{b},{ms},{weight}")
    return graph, "\n".join(rows)


def allowed_paths(graph, source, target, factor, max_hops=99):
    """The weight of each path within the limits, by its links' ids."""
    paths = list(nx.all_simple_edge_paths(graph, source, target))
    delays = [sum(graph.edges[edge]["ms"] for edge in path) for path in paths]
    return {
        tuple(str(key) for *_, key in path): sum(graph.edges[edge]["weight"] for edge in path)
        for path, delay in zip(paths, delays, strict=True)
        if delay <= factor * min(delays) and len(path) <= max_hops
    }


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("metric", "max_hops"), [("hops", ""), ("weight", ""), ("weight", 3)])
def test_the_search_gives_the_shortest_paths_within_the_limit(tmp_path, seed, metric, max_hops):
    graph, text = random_network(seed, 22)
    pairs = [(a, b) for a in graph for b in sorted(nx.descendants(graph, a))]
    demands = "from,to,demand,max_hops\n" + "".join(f"{a},{b},1,{max_hops}\n" for a, b in pairs)
    options = {"keep_parallel": True, "direction": "one-way", "shortest_by": metric, "paths": 5}
    problem = load_text(tmp_path, text, demands, max_delay="2.5x", **options)
    found = {(user.source, user.target): user.paths for user in problem.users}
    for pair in pairs:
        allowed, paths = allowed_paths(graph, *pair, 2.5, max_hops or 99), found.get(pair, ())
        length = allowed.get if metric == "weight" else len
        assert len(set(paths) & allowed.keys()) == len(paths)
        assert list(map(length, paths)) == sorted(map(length, allowed))[:5]


def are_disjoint(paths):
    return len(set().union(*paths)) == sum(map(len, paths))


@pytest.mark.parametrize("seed", range(8))
def test_the_disjoint_search_gives_as_many_as_there_are_within_the_limit(tmp_path, seed):
    graph, text = random_network(seed, 30)
    options = {"keep_parallel": True, "direction": "one-way", "disjoint": True, "paths": 3}
    for user in load_text(tmp_path, text, max_delay="2x", users="all", **options).users:
        allowed = allowed_paths(graph, user.source, user.target, 2)
        most = max(n for n in (1, 2, 3) if any(map(are_disjoint, combinations(allowed, n))))
        assert set(user.paths) <= allowed.keys()
        assert (len(user.paths), are_disjoint(user.paths)) == (most, True)


@pytest.mark.parametrize(
    ("column", "cell", "options", "limit", "paths"),
    [
        ("max_delay", "0.3ms", {}, 0.3, 1),
        ("max_delay", "9", {}, 9, 2),
        ("Max latency (us)", "400", {}, 0.4, 1),
        ("max_delay", "30x", {}, 9, 2),
        ("max_delay", '"1,5x"', {}, 0.45, 1),
        ("max_delay", "10 ms", {"max_delay": "1ms"}, 10, 2),
        ("max_delay", "", {"max_delay": "0.001s"}, 1, 1),
        ("max_delay", "", {}, None, 2),
    ],
)
def test_a_users_own_limit_comes_first_and_is_kept(tmp_path, column, cell, options, limit, paths):
    problem = load_text(tmp_path, TRIANGLE, f"from,to,demand,{column}\nA,C,1G,{cell}\n", **options)
    (user,) = load_text(tmp_path, json.dumps(problem_to_json(problem))).users
    assert (user.max_delay_ms, len(user.paths)) == (pytest.approx(limit), paths)


def test_a_user_with_no_path_within_its_limit_is_named(tmp_path):
    demands = "from,to,demand,max_hops\nA,B,1G,\nA,C,1G,\n"
    problem = load_text(tmp_path, TRIANGLE, demands, max_delay="0.2ms")
    assert [user.target for user in problem.users] == ["B"]
    assert warned(problem, "A → C (limit 0.2 ms; its quickest path takes 0.3 ms)")
    problem = load_text(tmp_path, TRIANGLE, demands + "C,A,1G,1\n", max_delay="1x")
    assert warned(problem, "C → A (limit 0.3 ms; only paths beyond its hop limit keep it)")
    with pytest.raises(InputError, match=r"no user is left.*A → B.*A → C"):
        load_text(tmp_path, TRIANGLE, demands, max_delay="1us")


def test_a_files_listed_paths_are_limited(tmp_path):
    problem = load_text(
        tmp_path, SNDLIB.replace("  Paris\n", "  Paris ( 2.35 48.86 )\n"), max_delay="1.1x"
    )
    assert problem.users[0].paths == (("L3:reverse",),)
    assert warned(problem, "left out 1 listed path beyond the delay limit")


def test_a_problems_paths_are_limited_with_their_static_prices():
    links = tuple(Link(name, 1, delay_ms=ms) for name, ms in {"a": 9, "b": 2, "c": 3}.items())
    paths = (("a",), ("b",), ("c",))
    users = User("u", paths, static_prices=(0.1, 0.2, 0.3)), User("v", paths[1:2], max_delay_ms=2.5)
    u, v = load(Problem(links, users), max_delay="2x").users
    assert u == User("u", paths[1:], static_prices=(0.2, 0.3), max_delay_ms=4)
    assert v.max_delay_ms == 2.5


def test_a_factor_is_on_the_networks_quickest_path_though_it_is_not_listed(tmp_path):
    listed = load_text(tmp_path, TRIANGLE, "from,to,demand\nA,C,1G\nA,B,1G\n", paths=1)
    problem = load(listed, max_delay="2x")
    assert warned(problem, "A → C (limit 0.6 ms; only paths that are not listed keep it)")


@pytest.mark.parametrize(
    ("network", "demands", "limit", "message"),
    [
        (TRIANGLE + "C,D,1G,\n", None, "2x", "no delay for 2 links, such as 'C → D'"),
        (
            "from,to\nA,B\n",
            "from,to,max_delay\nA,B,5\n",
            None,
            "max_delay cannot apply: there is no",
        ),
        (TRIANGLE, "from,to,max_delay\nA,B,soon\n", None, "line 2: max_delay must be a time"),
        (TRIANGLE, None, "30", "--max-delay needs a unit: 30ms"),
        *[
            (TRIANGLE, None, bad, "must be a time")
            for bad in ("0.9x", "0ms", "-1ms", "3km", "1e999s")
        ],
    ],
)
def test_a_limit_that_cannot_be_used_is_refused(tmp_path, network, demands, limit, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_text(tmp_path, network, demands, max_delay=limit)


def test_a_series_has_one_limit_for_each_user(tmp_path):
    def series(source, second_limit):
        text = f"time,from,to,demand,max_delay\n0,A,C,1G,5ms\n1,A,C,2G,{second_limit}\n"
        return load_series(source, saved(tmp_path, text, "series"), SourceOptions())[0]

    problem = series(network := saved(tmp_path, TRIANGLE), "5ms")
    assert problem.users[0].paths == (("A-B", "B-C"),)
    assert warned(series(problem, "5ms"), "not read from the series: max_delay")
    with pytest.raises(InputError, match="max_delay of A → C is 6ms, but was 5ms"):
        series(network, "6ms")
