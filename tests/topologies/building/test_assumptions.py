from collections import Counter

import networkx as nx
import pytest

from sparseroute.topologies import InputError, load
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.sources import load_series
from support.sample_files import CSV, capacities, demands, load_text, saved, warned

HEADER = "from,to,capacity\n"
GAPPED = HEADER + "A,B,1G\nB,C,\nC,D,3G\nD,E,11G\n"


@pytest.mark.parametrize(
    ("text", "options", "capacity", "warning"),
    [
        (GAPPED, {}, 3000, "1 link: using 3 Gbit/s, the median"),
        (GAPPED, {"capacity": "40G"}, 40000, "1 link: using 40 Gbit/s"),
        (HEADER + "A,B,0\nB,C,n/a\n", {}, 1000, "2 links: using 1 Gbit/s"),
        (HEADER + "B,C,OC-3\n", {"capacity": "1G"}, 155.52, "text label"),
        (HEADER + "B,C,5\n", {"capacity": 9}, 5, "--capacity is not used"),
        (HEADER + "B,C,5G\n", {"unit": "kbps"}, 5000, "--unit is not used"),
        (HEADER + "B,C,5\nB,C,2\n", {}, 7, "1 parallel link merged"),
        (HEADER + "B,C,5\nC,B,2\n", {}, 5, "2 links read as one-way"),
        (HEADER + "B,C,5\nC,B,2\n", {"direction": "two-way"}, 7, "2 links read as two-way"),
        (HEADER + "B,C,5\nC,C,2\n", {}, 5, "left out 1 link from a node to itself"),
    ],
)
def test_each_assumption_is_reported_once(tmp_path, text, options, capacity, warning):
    problem = load_text(tmp_path, text, **options)
    assert capacities(problem)["B", "C"] == capacity
    assert warned(problem, warning)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [7, 7]),
        ({"keep_parallel": True}, [5, 5, 2, 2]),
        ({"shared_capacity": True}, [7]),
        ({"direction": "one-way"}, [7]),
        ({"unit": "Gbit/s"}, [7000, 7000]),
        ({"capacity": 3, "uniform_capacity": True}, [6, 6]),
    ],
)
def test_options_override_the_assumptions(tmp_path, options, expected):
    problem = load_text(tmp_path, HEADER + "A,B,5\nA,B,2\n", **options)
    assert [link.capacity for link in problem.links] == expected


def test_links_whose_names_would_collide_get_ids_of_their_own(tmp_path):
    problem = load_text(tmp_path, HEADER + "a-b,c,1\na,b-c,2\n", direction="one-way")
    assert [link.id for link in problem.links] == ["a-b-c", "a-b-c#2"]


def test_demands_that_cannot_be_routed_are_left_out_before_the_largest_are_kept(tmp_path):
    listing = "from,to,demand\nA,B,1\nA,A,9\nA,C,9\nB,A,0\nC,D,3\nD,C,2\n"
    problem = load_text(tmp_path, HEADER + "A,B,5\nC,D,5\n", listing, users=2)
    assert demands(problem) == {("C", "D"): 3, ("D", "C"): 2}
    for fault in ("from a node to itself", "of zero", "with no path"):
        assert warned(problem, f"left out 1 demand {fault}")


def test_no_user_left_is_an_error(tmp_path):
    with pytest.raises(InputError, match="no user is left"):
        load_text(tmp_path, CSV, "from,to,demand\nLyon,Paris,0\n")


@pytest.mark.parametrize("seed", range(5))
def test_drawn_users_are_the_connected_pairs(seed):
    graph = nx.gnm_random_graph(14, 16, seed=seed, directed=True)
    connected = {(str(a), str(b)) for a in graph for b in nx.descendants(graph, a)}
    assert demands(load(graph, users="all")).keys() == connected
    drawn = demands(load(graph, seed=seed)).keys()
    assert len(drawn) == 20
    assert drawn <= connected


def test_load_sets_the_busiest_link_on_first_paths():
    problem = load("topohub:sndlib/polska", load=1.5, capacity=100)
    offered = Counter()
    for user in problem.users:
        offered.update(dict.fromkeys(user.paths[0], user.demand))
    assert max(offered.values()) == pytest.approx(150)


def test_users_can_be_made_greedy():
    problem = load("topohub:sndlib/polska", no_demand_limits=True, users=5)
    assert [user.demand for user in problem.users] == [None] * 5


def test_gravity_demands_are_seeded_products_of_masses():
    first, again, other = (
        demands(load(nx.cycle_graph("abcd"), demands="gravity", seed=seed)) for seed in (1, 1, 2)
    )
    assert first == again != other
    assert first["a", "c"] * first["b", "d"] == pytest.approx(first["a", "d"] * first["b", "c"])


@pytest.mark.parametrize(
    ("capacity", "demand", "options", "advice"),
    [
        ("1G", "4e8", {}, "400,000 times the capacity of the busiest link"),
        ("1G", "4e8", {}, "by a guess at their unit (--unit bit/s would fit)"),
        ("1G", "2e6", {}, "--unit kbit/s would fit"),
        ("1G", "0.3", {}, "--unit Gbit/s would fit"),
        ("1G", "4e20", {}, "at their unit (see --unit)"),
        ("", "400G", {}, "a guess at capacities (see --capacity)"),
        ("1e9", "4", {}, "only 4e-07% of the capacity"),
        ("1G", "400G", {}, None),
        ("1G", "400", {}, None),
        ("1G", "4e8", {"unit": "bit/s"}, None),
        ("1G", "4e8", {"load": 100}, None),
    ],
)
def test_demands_made_absurd_by_a_guess_name_the_flag(tmp_path, capacity, demand, options, advice):
    links, listing = f"{HEADER}A,B,{capacity}\n", f"from,to,demand\nA,B,{demand}\n"
    problem = load_text(tmp_path, links, listing, **options)
    assert warned(problem, advice or "busiest link") == bool(advice)


@pytest.mark.parametrize("as_problem", [False, True])
def test_a_series_far_from_the_capacities_names_the_unit_that_fits(tmp_path, as_problem):
    links, steps = saved(tmp_path, f"{HEADER}A,B,1G\n"), [{("A", "B"): 4e8}, {("A", "B"): 6e8}]
    source = load(links) if as_problem else links
    assert warned(load_series(source, steps, SourceOptions())[0], "--unit bit/s would fit")
    problem, rates = load_series(source, steps, SourceOptions(unit="bit/s"))
    assert rates[:, 0].tolist() == [400, 600]
    assert not warned(problem, "busiest link")


def test_merged_links_keep_the_least_delay_and_shared_ones_run_both_ways(tmp_path):
    text = "from,to,delay\nA,B,3\nA,B,2\nA,B,4\n"
    [link] = load_text(tmp_path, text, shared_capacity=True).links
    assert (link.delay_ms, link.two_way) == (2, True)
    assert not any(link.two_way for link in load_text(tmp_path, text).links)
