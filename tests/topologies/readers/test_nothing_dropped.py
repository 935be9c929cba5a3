"""What a file holds is read rightly, or named, or refused with its true cause."""

import re

import networkx as nx
import pytest

from sparseroute.topologies import InputError, load
from support.sample_files import CSV, NETWORKS, YED, capacities, demands, load_text, warned

LINE = "source,target,capacity\nX1,X2,1000\nX2,X3,1000\n"


def flows(header, first="1", second="2"):
    return f"{header}\n{first},X1,X3,700\n{second},X3,X1,250\n"


def unread(problem):
    return [warning for warning in problem.warnings if "not read" in warning]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (flows("flow,source,target,bandwidth"), "'flow' (where 'bandwidth' is given)"),
        (flows("Flow,source,target,BW", "web.1.a", "mail"), "'Flow'"),
        (flows("flow,source,target,value", "17", "4"), "'flow'"),
        (flows("max_demand,source,target,demand", "900", "900"), "'max_demand'"),
        (flows("capacity,source,target,traffic", "900", "900"), "'capacity'"),
        (
            '[{"flow": 1, "src": "X1", "dst": "X3", "bw": 700},'
            ' {"flow": 2, "src": "X3", "dst": "X1", "bw": 250}]',
            "'flow'",
        ),
    ],
)
def test_of_two_columns_for_the_demand_the_clear_one_is_read(tmp_path, text, named):
    problem = load_text(tmp_path, LINE, text)
    assert demands(problem) == {("X1", "X3"): 700, ("X3", "X1"): 250}
    assert warned(problem, f"not read: {named}")


def test_a_flows_number_does_not_stand_in_for_a_blank_rate(tmp_path):
    problem = load_text(tmp_path, LINE, flows("flow,source,target,bandwidth") + "3,X1,X2,\n")
    assert demands(problem)["X1", "X2"] is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (flows("flow,source,target,speed"), "either 'flow' or 'speed' may be the demand"),
        (flows("demand,source,target,rate"), "'demand' holds running numbers"),
        (flows("flow,source,target,size", "0", "1"), "'flow' holds running numbers"),
    ],
)
def test_if_neither_is_clear_reading_stops(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load_text(tmp_path, LINE, text)


@pytest.mark.parametrize("name", ["igp_metric", "IGP cost", "ospf_cost", "isis-metric"])
def test_the_igp_metric_comes_before_a_cost_or_a_weight(tmp_path, name):
    problem = load_text(tmp_path, f"from,to,cap,cost,weight,{name}\nX1,X2,5,800,3,20\n")
    assert problem.links[0].weight == 20
    assert warned(problem, f"'cost' (where {name!r} is given), 'weight' (where")


@pytest.mark.parametrize(
    ("network", "demand_list", "named"),
    [
        ("from,to,cap,status,load\nX1,X2,5,down,3\n", None, "'status', 'load'"),
        ("from,to,cap,direction,note\nX1,X2,5,reverse,old\n", None, "'direction' (see"),
        ("from,to,cap,\nX1,X2,5,7\n", None, "'column 4'"),
        ("from,to,cap,length\nX1,X2,5,70\n", None, "'length' (it needs a unit"),
        ("graph { X1 -- X2 [FwdCap=100, color=red] }", None, "'FwdCap'"),
        ("graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 up 0 ] ]", None, "'up'"),
        ('{"links": [{"source": 0, "target": 1, "admin": "down"}]}', None, "'admin'"),
        ("X1 X2 {'capacity': 5, 'loss': 0.1}\n", None, "'loss'"),
        (LINE, "from,to,demand,latency,class\nX1,X2,5,30,voice\n", "'latency', 'class'"),
    ],
)
def test_what_is_not_read_is_named_in_one_warning(tmp_path, network, demand_list, named):
    (warning,) = unread(load_text(tmp_path, network, demand_list))
    assert f"not read: {named}" in warning
    assert "color" not in warning


def test_of_a_nodes_attributes_only_a_state_or_a_quantity_is_named():
    graph = nx.path_graph(2)
    graph.nodes[0].update(status="down", country="Peru", capacity=5)
    assert unread(load(graph)) == [
        "some attributes of the nodes are not read: 'status', 'capacity'"
    ]


@pytest.mark.parametrize("name", sorted(NETWORKS.keys() - {"edgelist"}))
def test_what_the_known_formats_carry_is_not_named(tmp_path, name):
    assert unread(load_text(tmp_path, NETWORKS[name])) == []


def test_nor_are_drawings_empty_columns_or_skipped_ones(tmp_path):
    assert unread(load_text(tmp_path, YED)) == unread(load("topohub:sndlib/polska")) == []
    assert unread(load_text(tmp_path, ",from,to,cap,status\n0,X1,X2,5,\n")) == []
    assert unread(load_text(tmp_path, "X1 X2 5 up\n", columns="source,target,capacity,-")) == []


def test_a_priority_is_said_to_be_a_weight(tmp_path):
    problem = load_text(tmp_path, LINE, "from,to,demand,priority\nX1,X2,5,3\n")
    assert problem.users[0].weight == 3
    assert warned(problem, "'priority' is read as a weight on each user's utility, so more is")
    assert warned(load_text(tmp_path, "from,to,priority\nX1,X2,3\n"), "IGP metric, so less is")
    assert not warned(load_text(tmp_path, LINE, "from,to,weight\nX1,X2,3\n"), "more is better")


@pytest.mark.parametrize("name", ["bandwidth-bytes-per-second", "Capacity bytes per sec"])
def test_a_rate_in_bytes_per_second_is_read(tmp_path, name):
    assert load_text(tmp_path, f"from,to,{name}\nX1,X2,62500000\n").links[0].capacity == 500


@pytest.mark.parametrize(
    "text",
    [
        "from,to,length_m\nX1,X2,500000\n",
        "from,to,length,Length (metres)\nX1,X2,1,500000\n",
        "from,to,length\nX1,X2,500 km\n",
        "from,to,length,length_unit\nX1,X2,500,km\n",
        '{"distance_unit": "Km", "links": [{"source": 0, "target": 1, "length": 500}]}',
    ],
)
def test_a_length_with_a_unit_gives_a_delay(tmp_path, text):
    assert load_text(tmp_path, text).links[0].delay_ms == 2.5


def on_the_equator(*longitudes):
    graph = nx.path_graph(len(longitudes))
    for node, longitude in enumerate(longitudes):
        graph.nodes[node].update(longitude=longitude, latitude=0)
    return load(graph)


def test_longitudes_may_run_to_360():
    problem = on_the_equator(351, 9)
    assert problem.links[0].delay_ms == pytest.approx(40_030 / 20 / 200, rel=1e-4)
    assert [node.x for node in problem.nodes] == [-9, 9]


@pytest.mark.parametrize("longitude", [400, "9 E", "9,5"])
def test_coordinates_that_give_no_delay_are_named(longitude):
    problem = on_the_equator(0, longitude)
    assert problem.links[0].delay_ms is None
    assert warned(problem, "no delay for 1 link: the longitude and latitude of 1 node")


def test_merged_links_of_unlike_metrics_or_delays_show_them_all(tmp_path):
    problem = load_text(tmp_path, "from,to,metric,delay\nX1,X2,20,4\nX1,X2,700,9\n")
    assert warned(problem, "unlike metrics the least is kept: 20 and 700 for X1–X2")
    assert warned(problem, "unlike delays in ms the least is kept: 4 and 9 for X1–X2")
    assert not warned(load_text(tmp_path, "from,to,metric\nX1,X2,20\nX1,X2,20\n"), "unlike")


@pytest.mark.parametrize(
    ("counts", "lines"),
    [
        ("4 1 3\n3 1\n", "line 1 and line 2"),
        ("4 9 3\n0 1 2 3 4 5\n", "line 1 and line 2"),
        ("4 9\n", "line 1"),
    ],
)
def test_leading_lines_of_counts_never_become_links(tmp_path, counts, lines):
    links = "0 3 25Gbps 1us\n1 3 25Gbps 1us\n2 3 40Gbps 2us\n"
    options = {"columns": "source,target,capacity,delay", "unit": "Gbit/s"}
    with pytest.raises(InputError, match=f"{lines} may count the nodes and links; begin"):
        load_text(tmp_path, counts + links, **options)
    commented = "".join(f"#{line}\n" for line in counts.splitlines())
    assert len(capacities(load_text(tmp_path, commented + links, **options))) == 6


@pytest.mark.parametrize(
    "text",
    [
        LINE + "\nsource,target,demand,weight\nX1,X2,5,1\n",
        "name,lon,lat\nX1,3,50\n\n" + LINE,
        "LINKS\nnear,far,cost,capacity\nX1,X2,1,5\nDEMANDS\nsource,dest,traffic\nX1,X2,5\n",
        "from,to\nX1,X2\nfrom,to,demand\nX1,X2,5\n",
        LINE + "X1,X3,5\n" * 60 + "[demands]\nsrc,dst\nX1,X2\n",
    ],
)
def test_a_file_of_several_tables_is_refused_as_such(tmp_path, text):
    with pytest.raises(InputError, match="the file holds several tables"):
        load_text(tmp_path, text)


@pytest.mark.parametrize("rule", [",-,-", "---,---,---"])
def test_a_row_of_dashes_under_a_matrixs_header_is_skipped(tmp_path, rule):
    problem = load_text(tmp_path, CSV, f"node,Lyon,Paris\n{rule}\nLyon,0,8\nParis,3,0\n")
    assert demands(problem) == {("Lyon", "Paris"): 8, ("Paris", "Lyon"): 3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Lyon,Paris,node\n0,8,Lyon\n3,0,Paris\n", "the names of the rows must stand first"),
        (
            "node,Lyon,Paris\n,Gbps,Gbps\nLyon,0,8\nParis,3,0\n",
            "line 2: put the unit in the corner",
        ),
        (
            "node,Lyon,Paris\nLyon,0,8\nParis,3,0\n,3,8\n",
            "line 4: this row of the matrix has no name",
        ),
        ("node,Lyon,Paris\n", "no rows"),
        ("Lyon_Paris;Paris_Lyon\n", "no rows"),
        ("source,target,demand\n", "no rows"),
        ("target,demand,weight\nLyon,8,1\nParis,3,2\n", "line 1: no column is named source,"),
        ("node,demand,weight\nLyon,8,1\nParis,3,2\n", "no column is named source or target"),
    ],
)
def test_faulty_demands_are_refused_with_their_true_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_text(tmp_path, CSV, text)


def test_a_list_with_blank_cells_is_not_taken_for_a_matrix(tmp_path):
    problem = load_text(tmp_path, LINE, "from,to,demand,max_hops\nX1,X2,1,\nX1,X3,1,\nX3,X1,1,2\n")
    assert [user.max_hops for user in problem.users] == [None, None, 2]


def test_without_pygraphviz_the_error_says_what_to_install(tmp_path, monkeypatch):
    (tmp_path / "pygraphviz.py").write_text("import a_module_that_is_not_there")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with pytest.raises(InputError, match="pip install pygraphviz"):
        load_text(tmp_path, NETWORKS["dot"])
