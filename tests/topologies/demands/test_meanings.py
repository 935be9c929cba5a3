"""Demands that could mean two things are refused, and the flag that is named settles them."""

import json

import networkx as nx
import pytest

from sparseroute.topologies import InputError, load
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.sources import load_series
from support.sample_files import demands, load_text, saved, warned

LINKS = "source,target,capacity\nA,B,10G\nB,C,10G\n"


@pytest.mark.parametrize(
    "text",
    [
        "from,to,bytes\nA,C,3e9\n",
        "from,to,octets\nA,C,3e9\n",
        "from,to,volume (GB)\nA,C,3\n",
        "from,to,volume (Gbit)\nA,C,24\n",
        "from,to,traffic_gb\nA,C,24\n",
        "from,to,demand\nA,C,3000 MB\n",
        "from,to,demand,unit\nA,C,3,GByte\n",
        "GB,A,C\nA,0,3\nC,0,0\n",
        ",A,C\nA,0,3GB\nC,0,0\n",
        '[{"from": "A", "to": "C", "bits": 24e9}]',
    ],
)
def test_a_volume_needs_its_interval(tmp_path, text):
    with pytest.raises(InputError, match=r"a volume of data.*--demand-interval"):
        load_text(tmp_path, LINKS, text, unit="Mbit/s")
    assert demands(load_text(tmp_path, LINKS, text, demand_interval="5min")) == {("A", "C"): 80}
    assert demands(load_text(tmp_path, LINKS, text, load=2)) == {("A", "C"): 20_000}


def test_a_header_that_is_replaced_still_tells_volumes_from_rates(tmp_path):
    options = {"columns": "from,to,demand", "demand_interval": "5min"}
    for column, number in {"GB": 3, "total_bytes": 3e9, "bytes_per_sec": 1e7}.items():
        problem = load_text(tmp_path, LINKS, f"from,to,{column}\nA,C,{number}\n", **options)
        assert demands(problem) == {("A", "C"): 80}


@pytest.mark.parametrize("rate", ["10 MB/s", "80 Mbit", "80Mb", "80M"])
def test_a_rate_needs_no_interval(tmp_path, rate):
    problem = load_text(tmp_path, LINKS, demands={("A", "C"): rate}, demand_interval="5min")
    assert demands(problem) == {("A", "C"): 80}
    assert warned(problem, "--demand-interval is not used")


def gml_of(nodes):
    """networkx numbers the nodes from 0, and keeps their names as labels."""
    return "\n".join(nx.generate_gml(nx.path_graph(nodes)))


@pytest.mark.parametrize(
    "text", ["0 0 9 0 0 0 0 0 0", "from,to,demand\n0,2,9\n", ",0,1,2\n0,0,0,9\n1,0,0,0\n2,0,0,0\n"]
)
def test_names_that_fit_both_ids_and_labels_need_the_flag(tmp_path, text):
    with pytest.raises(InputError, match="--demand-names"):
        load_text(tmp_path, gml_of([0, 2, 1]), text)
    for way, label in {"label": "2", "id": "1"}.items():
        problem = load_text(tmp_path, gml_of([0, 2, 1]), text, demand_names=way)
        assert demands(problem) == {("0", label): 9}


def test_one_file_names_its_nodes_in_one_way(tmp_path):
    graph = gml_of([1, 2, 3, 4])
    assert demands(load_text(tmp_path, graph, "from,to,demand\n1,4,7\n")) == {("1", "4"): 7}
    assert demands(load_text(tmp_path, graph, "from,to,demand\n0,3,7\n")) == {("1", "4"): 7}
    mixed = saved(tmp_path, "time,from,to,demand\n0,0,1,7\n1,1,4,7\n", "series")
    with pytest.raises(InputError, match="line 3: '4' is no node's id"):
        load_series(saved(tmp_path, graph), mixed, SourceOptions())


def test_a_graphs_own_demands_name_its_nodes_as_its_edges_do(tmp_path):
    nodes = [{"id": 0, "name": "1"}, {"id": 1, "name": "0"}]
    graph = {"nodes": nodes, "links": [{"source": 0, "target": 1}], "demands": {"0": {"1": 5}}}
    assert load_text(tmp_path, json.dumps(graph)).users[0].source == "0"


def test_a_label_that_two_nodes_bear_is_refused():
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, {0: "Bern", 1: "Bern", 2: "Chur"}, "label")
    with pytest.raises(InputError, match="'bern' names several nodes; use ids: 0, 1"):
        load(graph, demands={("bern", "Chur"): 1})


@pytest.mark.parametrize("columns", [None, "source,target,demand"])
def test_numbered_nodes_may_be_written_as_floats(tmp_path, columns):
    listing = saved(tmp_path, "0.0e+00 2.0e+00 5.0e+00\n2.0 1.0 6.0\n")
    problem = load(nx.path_graph(3), demands=listing, columns=columns)
    assert demands(problem) == {("0", "2"): 5, ("2", "1"): 6}


def steps_of(tmp_path, times, **options):
    """Each step's demands, where the rows have these times and the demands 1, 2, 3 and so on."""
    rows = "".join(f"{time},A,C,{number}\n" for number, time in enumerate(times, 1))
    series = saved(tmp_path, f"time,from,to,demand\n{rows}", "series")
    return load_series(saved(tmp_path, LINKS), series, SourceOptions(**options))[1].tolist()


@pytest.mark.parametrize(
    "times",
    [
        ["t9", "t10"],
        ["20241231", "20250101"],
        ["1735689600", "1735689900"],
        ["2024/09/30 9:00", "2024/10/1 0:00"],
        ["2024-05-01T00:00:01.25", "2024-05-01T00:00:01.5"],
        ["2024-10-27T02:30+02:00", "2024-10-27T02:00+01:00"],
        ["2025-01-01_09-15", "2025-01-01_10-00"],
        ["2025-01-01T09-15-30", "2025-01-01T10-00-00"],
    ],
)
def test_times_that_are_understood_are_sorted(tmp_path, times):
    assert steps_of(tmp_path, times) == [[1], [2]]
    assert steps_of(tmp_path, times[::-1]) == [[2], [1]]


@pytest.mark.parametrize(
    "times",
    [
        ["31012025", "01022025"],
        ["12312024", "1012025"],
        ["310125", "010225"],
        ["tm31012025", "tm01022025"],
        ["31012025 0900", "01022025 0900"],
        ["31.01", "01.02"],
        ["2024-05-01 11:00 AM", "2024-05-01 1:00 PM"],
        ["Jan 2024", "Feb 2024"],
    ],
)
def test_other_times_stay_in_the_files_order(tmp_path, times):
    assert steps_of(tmp_path, times) == steps_of(tmp_path, times[::-1]) == [[1], [2]]


@pytest.mark.parametrize(
    ("times", "by_time"),
    [
        (["23:00", "0:00", "1:00"], [[2], [3], [1]]),
        (["2330", "0000"], [[2], [1]]),
        (["2:00", "2:30", "2:00", "2:30"], [[1, 3], [2, 4]]),
        (["1:00", "2:00", "2:00", "3:00"], [[1, 0], [2, 3], [4, 0]]),
    ],
)
def test_a_clock_that_goes_back_needs_the_flag(tmp_path, times, by_time):
    with pytest.raises(InputError, match=r"--steps-by file.*--steps-by time"):
        steps_of(tmp_path, times)
    assert steps_of(tmp_path, times, steps_by="file") == [[n + 1] for n in range(len(times))]
    assert steps_of(tmp_path, times, steps_by="time") == by_time


def test_a_pair_that_is_listed_twice_at_every_time_is_two_users(tmp_path):
    assert steps_of(tmp_path, [0, 0, 1, 1]) == [[1, 2], [3, 4]]


def test_a_dated_list_in_which_no_pair_recurs_is_a_series_only_on_request(tmp_path):
    text = "date,from,to,demand\n2025-03-02,A,C,4\n2025-03-01,C,A,5\n"
    assert demands(load_text(tmp_path, LINKS, text)) == {("A", "C"): 4, ("C", "A"): 5}
    assert demands(load_text(tmp_path, LINKS, text, demand_step=0)) == {("C", "A"): 5}
    rates = load_series(saved(tmp_path, LINKS), tmp_path / "demands", SourceOptions())[1]
    assert rates.tolist() == [[5, 0], [0, 4]]


def test_a_row_of_units_under_pairs_is_not_taken_for_a_step(tmp_path):
    with pytest.raises(InputError, match=r"line 2: put units in the header"):
        load_text(tmp_path, LINKS, "time,A_B,A_C\n,Gbps,Gbps\n0,1,2\n1,3,4\n", demand_step=1)


@pytest.mark.parametrize(
    ("names", "in_doubt"),
    [
        (("tm-31-01-2025", "tm-01-02-2025"), True),
        (("31012025", "01022025"), True),
        (("30.01.2025", "31.01.2025"), False),
        (("20250131", "20250201"), False),
    ],
)
def test_files_named_with_the_day_first_are_said_to_go_by_name(tmp_path, names, in_doubt):
    (folder := tmp_path / "series").mkdir()
    for name in names:
        (folder / f"{name}.csv").write_text("from,to,demand\nA,C,1G\n")
    problem = load(saved(tmp_path, LINKS), demands=folder, demand_step=0)
    assert warned(problem, "put the year first") == in_doubt
