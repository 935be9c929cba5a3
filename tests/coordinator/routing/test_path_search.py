"""The search and the bound, against a plain list of every loop-free path of small graphs."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

from sparseroute.coordinator.objectives import objective_for, utility_paths
from sparseroute.coordinator.objectives.utility import TotalUtility
from sparseroute.coordinator.objectives.utility_paths import SurplusSearch, gain_from_other_paths
from sparseroute.coordinator.routing.bounds import upper_bound
from sparseroute.coordinator.routing.network import Network
from sparseroute.coordinator.routing.path_search import MOST_PATHS
from sparseroute.topologies import InputError, Link, Problem, User
from support.small_problems import UTILITIES, brute_force

pytestmark = pytest.mark.filterwarnings("error")


def loop_free_paths(links, node, target, seen=()):
    if node == target:
        yield ()
        return
    for link in links:
        for tail, head in [(link.source, link.target), (link.target, link.source)][
            : 1 + link.two_way
        ]:
            if tail == node and head not in (*seen, node):
                for rest in loop_free_paths(links, head, target, (*seen, node)):
                    yield (link.id, *rest)


def small_graph(seed, *, nodes=5, chords=6, users=4, limits=(1, 2, 3), hop_limits=False):
    """A ring with chords, some of them parallel or two-way. Each user lists one path."""
    rng, names = random.Random(seed), "abcdefgh"[:nodes]
    pairs = [
        *zip(names, names[1:] + "a", strict=True),
        *(rng.sample(names, 2) for _ in range(chords)),
    ]
    links = tuple(
        Link(f"l{n}", rng.choice([2, 5, rng.uniform(1, 9)]), *pair, two_way=rng.random() < 0.3)
        for n, pair in enumerate(pairs)
    )

    def user(name):
        source, target = rng.sample(names, 2)
        path = rng.choice(list(loop_free_paths(links, source, target)))
        return User(
            name,
            (path,),
            demand=rng.choice([None, rng.uniform(1, 9)]),
            weight=rng.uniform(1, 3),
            source=source,
            target=target,
            utility=rng.choice(UTILITIES) if seed % 2 else None,
            max_paths=rng.choice(limits),
            max_hops=len(path) if hop_limits else None,
        )

    return Problem(links, tuple(user(f"u{n}") for n in range(users)))


def with_every_path(problem):
    users = (
        replace(user, paths=tuple(loop_free_paths(problem.links, user.source, user.target)))
        for user in problem.users
    )
    return replace(problem, users=tuple(users))


def some_prices(problem, seed):
    """About a third of the links are free."""
    rng = np.random.default_rng(seed)
    return rng.exponential(0.5, len(problem.links)) * (rng.random(len(problem.links)) < 0.7)


def all_paths_bound(network, prices):
    return utility_paths.AllPaths(network.problem).dual_at(network, prices).bound()


def improved(problem, prices=None, rates=None, keep=None, utility="throughput", down=()):
    def flat(by_user):
        parts = [(by_user or {}).get(user.id, [0] * len(user.paths)) for user in problem.users]
        return np.concatenate([[], *parts])

    prices = np.zeros(len(problem.links)) if prices is None else np.array(prices, dtype=float)
    prices = np.pad(prices, (0, len(problem.links) - len(prices)))
    up = np.array([link.id not in down for link in problem.links])
    return SurplusSearch(problem, utility).improve(problem, prices, flat(rates), flat(keep) > 0, up)


@pytest.mark.parametrize("utility", UTILITIES)
def test_the_bound_is_the_certificate_over_every_loop_free_path(utility):
    for seed in range(20):
        problem = small_graph(seed)
        prices = some_prices(problem, seed) * (seed > 1)
        expected = upper_bound(Network(with_every_path(problem), utility), prices)
        assert all_paths_bound(Network(problem, utility), prices) == pytest.approx(expected)


def test_rounding_capacities_into_classes_only_raises_the_bound(monkeypatch):
    cases = [(Network(p := small_graph(seed)), some_prices(p, seed)) for seed in range(30)]
    exact = np.array([all_paths_bound(*case) for case in cases])
    monkeypatch.setattr(utility_paths, "_MOST_CLASSES", 4)
    rounded = np.array([all_paths_bound(*case) for case in cases])
    assert np.all(rounded >= exact - 1e-12)
    assert np.any(rounded > exact + 0.01)


@pytest.mark.parametrize("utility", ["throughput", "log"])
def test_no_routing_on_any_paths_beats_the_bound(utility):
    for seed in range(8):
        problem = small_graph(seed, nodes=4, chords=2, users=3, limits=(1, 2, "all"))
        best = brute_force(with_every_path(problem), utility)
        candidates = (some_prices(problem, 10 * seed + n) for n in range(3))
        prices, bound = TotalUtility(problem, utility).tighten(*candidates, all_paths=True)
        assert best - 1e-6 <= bound == all_paths_bound(Network(problem, utility), prices) < math.inf


def test_with_no_limit_on_paths_the_bound_counts_more_paths_than_are_listed():
    links = tuple(Link(f"l{n}", 1, "s", "t") for n in range(5))
    network = Network(Problem(links, (User("u", (("l0",),)),), max_paths="all"))
    assert all_paths_bound(network, np.zeros(5)) == 5


@pytest.mark.parametrize("hop_limits", [False, True])
@pytest.mark.parametrize("utility", UTILITIES)
def test_each_user_gets_the_path_that_it_gains_most_from(utility, hop_limits, monkeypatch):
    monkeypatch.setattr(utility_paths, "_HOP_COST", 1e-9)
    monkeypatch.setattr("sparseroute.topologies.digraph._TABLE_ENTRIES", 60)  # several blocks
    gained = 0
    for seed in range(8):
        problem = small_graph(seed, nodes=6, chords=7, hop_limits=hop_limits)
        prices = some_prices(problem, seed)
        found = improved(problem, prices, utility=utility)

        def surplus(user, paths, problem=problem, prices=prices):
            alone = replace(problem, users=(replace(user, paths=paths),))
            return upper_bound(Network(alone, utility), prices)

        for user, every in zip(problem.users, with_every_path(problem).users, strict=True):
            allowed = [path for path in every.paths if len(path) <= (user.max_hops or math.inf)]
            paths = found.get(user.id, user.paths)
            assert set(paths) <= set(allowed)
            best = max(surplus(user, (*user.paths, path)) for path in allowed)
            assert surplus(user, paths) == pytest.approx(best)
        gained += len(found)
    assert gained >= 8


@pytest.mark.parametrize("objective_name", ["utility", "utilisation"])
def test_each_user_gets_the_cheapest_path_within_its_limits_on_delay_and_hops(objective_name):
    held_back = 0
    for seed in range(0, 30, 2):
        problem, rng = (
            small_graph(seed, nodes=6, chords=12, hop_limits=seed % 3 == 0),
            random.Random(seed),
        )
        links = [
            replace(x, capacity=1, delay_ms=rng.choice([0, 0.1, 0.2, 1])) for x in problem.links
        ]
        costs = {link.id: rng.uniform(0.01, 0.1) for link in links}

        def delay(path, links=links):
            return round(sum(link.delay_ms for link in links if link.id in path), 6)

        def cost(path, costs=costs):
            return sum(map(costs.get, path))

        users = [replace(u, demand=1, max_delay_ms=delay(u.paths[0])) for u in problem.users]
        problem = replace(problem, links=tuple(links), users=tuple(users))
        objective = objective_for(problem, {"objective": objective_name, "utility": "throughput"})
        found = objective.path_search().best_new_paths(
            objective.network, np.array([*costs.values()])
        )
        found = {new.user: new.path for new in found}
        for number, user in enumerate(with_every_path(problem).users):
            short = [path for path in user.paths if len(path) <= (user.max_hops or math.inf)]
            best = min((path for path in short if delay(path) <= user.max_delay_ms), key=cost)
            assert found.get(number, users[number].paths[0]) == best
            held_back += number in found and best != min(short, key=cost)
    assert held_back >= 3


@pytest.mark.parametrize(("max_hops", "path"), [(None, ("sx", "xy", "yt")), (2, ("sm", "mt"))])
def test_the_way_round_a_slow_link_keeps_the_hop_limit_too(max_hops, path):
    problem = ladder(direct=2, max_delay_ms=3, max_hops=max_hops)
    links = tuple(replace(x, delay_ms=9 if x.id == "st1" else 1) for x in problem.links)
    assert improved(replace(problem, links=links), [0.5, 0, 0.2])["u"][-1] == path


def test_a_limit_on_delay_needs_the_delay_of_every_link():
    problem = ladder(max_delay_ms=5)
    links = replace(problem.links[0], delay_ms=1), *problem.links[1:]
    with pytest.raises(InputError, match=r"--find-paths needs the delay .* link 'sm' has none"):
        improved(replace(problem, links=links))


def ladder(direct=1, **user):
    """From s to t: `direct` parallel links, a way round over m, and a longer one over x and y."""
    ends = [*["st"] * direct, "sm", "mt", "sx", "xy", "yt"]
    links = tuple(
        Link(f"{pair}{n if pair == 'st' else ''}", 1, *pair) for n, pair in enumerate(ends)
    )
    return Problem(links, (User("u", **{"paths": (("st0",),), **user}),))


def test_among_free_paths_the_shortest_is_found():
    assert improved(ladder(), [0.5]) == {"u": (("st0",), ("sm", "mt"))}
    assert improved(ladder()) == {}


def test_a_user_with_no_limit_gets_another_path_once_it_fills_its_own():
    unlimited = ladder(max_paths="all")
    assert improved(unlimited, rates={"u": [1.0]}) == {"u": (("st0",), ("sm", "mt"))}
    assert improved(unlimited, rates={"u": [0.5]}) == improved(ladder(), rates={"u": [1.0]}) == {}


def test_a_hop_limit_prefers_a_dearer_path_to_none():
    assert improved(ladder(), [0.5, 0.2])["u"][-1] == ("sx", "xy", "yt")
    assert improved(ladder(max_hops=2), [0.5, 0.2])["u"][-1] == ("sm", "mt")
    assert improved(ladder(max_hops=1), [0.5, 0.2]) == {}


@pytest.mark.parametrize("utility", UTILITIES)
def test_a_user_whose_paths_are_down_gets_a_route_at_any_price(utility):
    found = improved(ladder(), [1e9] * 6, utility=utility, down={"st0", "mt"})
    assert found == {"u": (("st0",), ("sx", "xy", "yt"))}
    assert improved(ladder(), utility=utility, down={"st0", "mt", "xy"}) == {}
    assert improved(ladder(), utility=utility, down={link.id for link in ladder().links}) == {}


def test_beyond_the_limit_the_least_used_path_goes_unless_it_is_to_be_kept():
    paths = tuple((f"st{n}",) for n in range(MOST_PATHS))
    problem, prices = ladder(MOST_PATHS, paths=paths), [0.5] * MOST_PATHS
    rates = {"u": [0.9, 0.3, 0.1, 0.2, *[0.5] * (MOST_PATHS - 4)]}

    def dropped(**options):
        return set(paths) - set(improved(problem, prices, rates, **options)["u"])

    assert dropped() == {("st2",)}
    assert dropped(keep={"u": np.arange(MOST_PATHS) == 2}) == {("st3",)}
    assert dropped(down={"st5"}) == {("st5",)}
    assert dropped(keep={"u": np.ones(MOST_PATHS, dtype=bool)}) == set()


def test_a_user_loses_neither_its_shortest_path_nor_those_that_it_may_use():
    ends = ["st", *["sm"] * (MOST_PATHS + 1), "mt"]
    links = tuple(Link(f"{pair}{n}", 1, *pair) for n, pair in enumerate(ends))
    paths = (("st0",), *((link.id, links[-1].id) for link in links[1:MOST_PATHS]))
    rates = {"u": np.arange(MOST_PATHS) / 100}

    def dropped(max_paths):
        problem = Problem(links, (User("u", paths),), max_paths)
        return set(paths) - set(improved(problem, [0.5] * MOST_PATHS, rates)["u"])

    assert dropped(1) == {paths[1]}
    assert dropped(MOST_PATHS) == set()


def test_users_with_one_source_each_keep_to_their_own_hop_limit():
    problem = ladder()
    users = tuple(replace(problem.users[0], id=f"u{hops}", max_hops=hops) for hops in (1, 2))
    assert improved(replace(problem, users=users), [0.5, 0.2]) == {"u2": (("st0",), ("sm", "mt"))}


def test_ends_come_from_the_paths_even_where_a_link_is_crossed_backwards():
    links = (
        Link("ts", 1, "t", "s", two_way=True),
        *(Link(pair, 1, *pair) for pair in ("sm", "mt", "sx", "xt")),
    )
    problem = Problem(links, (User("u", (("ts",), ("sm", "mt"))),))
    assert improved(problem, [0.5, 0.5])["u"][-1] == ("sx", "xt")


@pytest.mark.parametrize(
    ("user", "said"),
    [
        ({"paths": (("mt", "sm"),)}, r"'u'.*paths\[0\]"),
        ({"paths": (("st0",), ("sm", "xy", "yt"))}, r"paths\[1\]"),
        ({"paths": (("st0",), ("sm",))}, r"paths\[1\]"),
        ({"source": "m", "target": "t"}, "from 'm' to 't'"),
        ({"source": "s", "target": "nowhere"}, "to 'nowhere'"),
    ],
)
def test_a_path_that_is_no_walk_between_the_users_ends_is_refused(user, said):
    with pytest.raises(InputError, match=said):
        SurplusSearch(ladder(**user))


def test_links_without_ends_are_refused_and_suggest_no_gain():
    problem = Problem((Link("a", 1),), (User("u", (("a",),)),))
    with pytest.raises(InputError, match=r"source and target of every link.*'a'"):
        SurplusSearch(problem)
    assert gain_from_other_paths(Network(problem), np.ones(1), 1.0) is None


def test_a_network_with_no_users_has_nothing_to_find():
    empty = replace(ladder(), users=())
    assert improved(empty, utility="log") == {}
    assert TotalUtility(empty, "log").tighten(np.ones(6), all_paths=True)[1] == 0
    assert gain_from_other_paths(Network(empty), np.zeros(6), 0.0) == 0


@pytest.mark.parametrize("sample", [1, 3, 6])
def test_the_estimate_counts_a_free_link_once_however_many_users_want_it(sample, monkeypatch):
    monkeypatch.setattr(utility_paths, "_SAMPLE", sample)
    links = Link("listed", 3, "s", "t"), Link("free", 1, "s", "t")
    network = Network(Problem(links, tuple(User(f"u{n}", (("listed",),)) for n in range(6))))
    assert gain_from_other_paths(network, np.array([1.0, 0]), 3) == pytest.approx(0.25, abs=0.001)
    assert gain_from_other_paths(network, np.array([1.0, 1]), 3) == 0


def test_the_estimate_is_at_most_what_the_demands_lack():
    links = Link("listed", 9, "s", "t"), Link("free", 10, "s", "t")
    network = Network(Problem(links, tuple(User(f"u{n}", (("listed",),), 5) for n in range(2))))
    assert gain_from_other_paths(network, np.array([1.0, 0]), 9) == pytest.approx(0.1)
