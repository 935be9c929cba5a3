"""What a file says of its units, directions and labels is heeded, in every format.

DOT takes a process for each file, so test_dot.py has its few cases.
"""

import json
import re

import networkx as nx
import pytest

from sparseroute.topologies import load
from support import sample_files as samples
from support.sample_files import capacities, load_text, warned


def as_csv(graph):
    rows = [{"source": a, "target": b, **graph.graph, **each} for a, b, each in graph.edges.data()]
    return "".join(",".join(map(str, cells)) + "\n" for cells in [rows[0], *map(dict.values, rows)])


WRITERS = {
    "gml": lambda graph: "\n".join(nx.generate_gml(graph)),
    "graphml": lambda graph: "\n".join(nx.generate_graphml(graph)),
    "json": lambda graph: json.dumps(
        {"graph": graph.graph, "edges": [{"u": a, "v": b, **e} for a, b, e in graph.edges.data()]}
    ),
    "csv": as_csv,
    "networkx": None,
}


@pytest.fixture(params=WRITERS)
def one_link(request, tmp_path):
    """Loads the link from A to B, with these attributes of its own and of the graph."""

    def loaded(attributes, of_graph=(), **options):
        graph = nx.Graph([("A", "B", attributes)], **dict(of_graph))
        write = WRITERS[request.param]
        return load_text(tmp_path, write(graph), **options) if write else load(graph, **options)

    return loaded


@pytest.mark.parametrize("on_the_link", [False, True])
def test_units_may_be_stated_apart_from_the_numbers(one_link, on_the_link):
    numbers, units = {"capacity": 10, "delay": 2000}, {"capacity_unit": "Gbps", "delay_unit": "us"}
    problem = one_link(numbers | units) if on_the_link else one_link(numbers, units)
    assert (problem.links[0].capacity, problem.unit) == (10_000, "Mbit/s")
    assert problem.links[0].delay_ms == 2


@pytest.mark.parametrize(
    ("attributes", "mbit", "ms"),
    [
        ({"LinkSpeed": "10", "LinkSpeedUnits": "G", "capacity": 622, "delay": 2}, 622, 2),
        ({"capacity": 622, "bandwidth_unit": "Gbps", "delay": 2, "latency_unit": "s"}, 622, 2),
        ({"bw": 3, "bw_unit": "Gbps", "latency": 2, "latency_unit": "s"}, 3000, 2000),
        ({"bw": 3, "capacity_unit": "Gbps", "latency": 2, "delay_unit": "s"}, 3000, 2000),
    ],
)
def test_a_unit_belongs_to_what_it_is_named_for(one_link, attributes, mbit, ms):
    link = one_link(attributes, unit="Mbit/s").links[0]
    assert (link.capacity, link.delay_ms) == (mbit, ms)


def test_a_values_own_unit_comes_before_the_graphs_and_the_flags(one_link):
    attributes, units = {"capacity": "5M", "delay": "3ms"}, {"capacity_unit": "Gbps"}
    problem = one_link(attributes, units, delay_unit="s")
    assert (problem.links[0].capacity, problem.links[0].delay_ms) == (5, 3)
    assert warned(problem, "--delay-unit is not used")


@pytest.mark.parametrize(("delay", "unit", "meant"), [(2000, "us", 2), (0.004, "s", 4)])
def test_implausible_delays_point_to_the_flag(one_link, delay, unit, meant):
    assert warned(one_link({"delay": delay}), "(see --delay-unit)")
    problem = one_link({"delay": delay}, delay_unit=unit)
    assert problem.links[0].delay_ms == meant
    assert not warned(problem, "--delay-unit")


def test_lengths_too_long_for_the_earth_give_no_delay(one_link):
    assert one_link({"distance": 400_000}).links[0].delay_ms is None
    assert one_link({"distance": 400_000}, {"distance_unit": "m"}).links[0].delay_ms == 2


@pytest.mark.parametrize(
    ("attributes", "links"),
    [
        ({"Type": "Directed"}, 1),
        ({"directed": 1}, 1),
        ({"bidirectional": "no"}, 1),
        ({"Type": "Undirected"}, 2),
        ({"Type": "fibre"}, 2),
    ],
)
def test_a_link_may_state_its_own_direction(one_link, attributes, links):
    assert len(one_link(attributes).links) == links


@pytest.mark.parametrize(
    ("attributes", "mbit"),
    [
        ({"LinkLabel": "10GEx24", "LinkSpeedRaw": 1e10}, 240_000),
        ({"LinkLabel": "2x10G", "LinkSpeedRaw": 2e10}, 20_000),
        ({"LinkLabel": "STM-64x4"}, 39813.12),
        ({"LinkLabel": "9600 bit/s"}, 0.0096),
        ({"label": "2 x 40 Gbps"}, 80_000),
        ({"label": "e1"}, 1000),
    ],
)
def test_a_label_gives_the_speed_of_the_whole_bundle(one_link, attributes, mbit):
    assert capacities(one_link(attributes))["A", "B"] == mbit


def test_repetita_delays_in_milliseconds_are_doubted(tmp_path):
    text = re.sub(r" (560|2050)\n", " 7\n", samples.REPETITA)
    assert warned(load_text(tmp_path, text), "median of 0.007 ms")
    assert load_text(tmp_path, text, delay_unit="ms").links[0].delay_ms == 7
    assert not warned(load_text(tmp_path, samples.REPETITA), "--delay-unit")


@pytest.mark.parametrize("name", ["atlanta", "sun", "ta2"])
def test_lengths_measured_between_pixels_give_no_delay(name):
    problem = load(f"topohub:sndlib/{name}", users=1)
    assert {link.delay_ms for link in problem.links} == {None}
    assert warned(problem, "pixel coordinates")


def test_lengths_on_a_plane_are_kept():
    assert all(link.delay_ms for link in load("topohub:gabriel/25/0", users=1).links)


def test_yed_keeps_labels_and_places_among_its_graphics(tmp_path):
    problem = load_text(tmp_path, samples.YED)
    assert capacities(problem) == {("Paris", "Lyon"): 10_000}
    assert (problem.nodes[1].x, problem.nodes[1].y) == (90, 40)
    assert warned(problem, "no direction is drawn for 1 link")
    arrowed = load_text(tmp_path, samples.YED.replace('target="none"', 'target="standard"'))
    assert not warned(arrowed, "--direction")


@pytest.mark.parametrize(
    "text",
    [
        samples.SNDLIB.replace(") 1 300", ") 155 4.00").replace("46.2 )", "46.2 ) () ( a ( 1 ) )"),
        samples.SNDLIB_XML.replace(
            "<demandValue>300", "<routingUnit>155</routingUnit><demandValue>4"
        ),
    ],
)
def test_an_sndlib_demand_counts_routing_units(tmp_path, text):
    assert [user.demand for user in load_text(tmp_path, text).users] == [620, 40]


def test_an_sndlib_hop_limit_holds_for_listed_and_searched_paths(tmp_path):
    text = samples.SNDLIB.replace("300 UNLIMITED", "300 1").replace("100 0 0 0", "100 0 9 0")
    listed = load_text(tmp_path, text)
    assert warned(listed, "left out 1 listed path beyond the hop limit")
    searched = load_text(tmp_path, text, shortest_by="weight", paths=1)
    assert listed.users[0].paths == searched.users[0].paths == (("L3:reverse",),)
