import json
import re

import pytest

from sparseroute.topologies import InputError
from sparseroute.topologies.readers.speed_labels import speed_in_label
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.sources import load_with_records
from support import sample_files as samples
from support.sample_files import BOTH_WAYS, NETWORKS, capacities, demands, load_text, saved, warned

DEMANDS = {("Genève", "Paris"): 300, ("Lyon", "Paris"): 40}


@pytest.mark.parametrize("kind", NETWORKS)
def test_every_format_gives_the_same_links_without_an_extension(tmp_path, kind):
    problem = load_text(tmp_path, NETWORKS[kind])
    assert capacities(problem) == BOTH_WAYS
    assert problem.unit == "Mbit/s"


@pytest.mark.parametrize("kind", ["sndlib", "sndlib-xml", "node-link"])
def test_a_files_own_demands_become_the_users(tmp_path, kind):
    assert demands(load_text(tmp_path, NETWORKS[kind])) == DEMANDS


@pytest.mark.parametrize("kind", NETWORKS)
@pytest.mark.parametrize("listing", [samples.CSV_DEMANDS, samples.REPETITA_DEMANDS])
def test_a_demand_file_fits_any_format(tmp_path, kind, listing):
    assert demands(load_text(tmp_path, NETWORKS[kind], listing)) == DEMANDS


@pytest.mark.parametrize("kind", ["sndlib", "sndlib-xml"])
def test_sndlib_keeps_listed_paths_and_hop_limits(tmp_path, kind):
    listed, limited = load_text(tmp_path, NETWORKS[kind]).users
    assert listed.paths == (("L1", "L2"), ("L3:reverse",))
    assert limited.paths == (("L2",),)


def test_asking_for_a_search_replaces_listed_paths(tmp_path):
    problem = load_text(tmp_path, samples.SNDLIB, paths=1)
    assert problem.users[0].paths == (("L3:reverse",),)
    assert warned(problem, "2 listed paths replaced")


def test_listed_paths_keep_parallel_links_apart_and_show_their_direction(tmp_path):
    text = samples.SNDLIB.replace("LINKS (", "LINKS (\n L0 ( Lyon Genève ) 7 0 0 0 ( )")
    links = {link.id: link.capacity for link in load_text(tmp_path, text).links}
    assert (links["L0:reverse"], links["L1"], len(links)) == (7, 2500.5, 8)


@pytest.mark.parametrize("kind", ["repetita", "node-link", "gml"])
def test_delays_come_from_the_file_its_distances_or_its_coordinates(tmp_path, kind):
    assert load_text(tmp_path, NETWORKS[kind]).links[0].delay_ms == pytest.approx(0.56, abs=0.005)


def test_repetita_keeps_its_units_without_its_counts(tmp_path):
    texts = (re.sub(r"(?<=S) \d", "", t) for t in (samples.REPETITA, samples.REPETITA_DEMANDS))
    problem = load_text(tmp_path, *texts)
    assert (capacities(problem), demands(problem)) == (BOTH_WAYS, DEMANDS)
    assert problem.links[0].delay_ms == 0.56


def test_records_are_counted_as_the_file_has_them(tmp_path):
    extra = "edge [ source 1 target 0 ] edge [ source 2 target 2 ] edge ["
    path = saved(tmp_path, samples.GML.replace("edge [", extra, 1))
    assert load_with_records(path, SourceOptions()).topology.counts() == {
        "nodes": 3,
        "edge_records": 5,
        "directed": False,
        "self_loops": 1,
        "parallel_records": 1,
        "records_without_capacity": 3,
        "demand_records": None,
    }


def test_a_label_that_looks_like_a_blank_is_kept(tmp_path):
    assert load_text(tmp_path, samples.GML.replace("Lyon", "NA")).nodes[1].label == "NA"


@pytest.mark.parametrize(
    "speed",
    [
        'LinkSpeed "155-622" LinkSpeedUnits "M"',
        'LinkSpeed "<155" LinkSpeedUnits "M"',
        'LinkSpeed "155" LinkLabel "155 Mbps"',
        'LinkSpeedRaw 0.0 LinkSpeed "155" LinkSpeedUnits "M"',
    ],
)
def test_a_zoo_speed_that_is_no_plain_rate_is_read_as_a_label(tmp_path, speed):
    text = samples.GML.replace('LinkSpeed "10" LinkSpeedUnits "G"', speed)
    assert capacities(load_text(tmp_path, text))["Lyon", "Paris"] == 155


@pytest.mark.parametrize("ends", [("a", "b"), (0, 1)])
def test_json_may_have_no_node_ids_and_other_names_for_the_ends(tmp_path, ends):
    link = dict(zip(("from", "to"), ends, strict=True))
    demand = dict(zip(("src", "dst"), ends, strict=True))
    nodes = [{"name": "a"}, {"name": "b"}]
    text = json.dumps({"nodes": nodes, "links": [link], "demands": [demand | {"size": 3}]})
    problem = load_text(tmp_path, text)
    assert demands(problem) == {("a", "b"): None}
    assert warned(problem, "no value for 1 demand")


def test_a_graphml_edge_may_declare_its_own_direction(tmp_path):
    text = samples.GRAPHML.replace('target="0"', 'target="0" directed="true"')
    assert BOTH_WAYS.keys() - capacities(load_text(tmp_path, text)).keys() == {("Genève", "Paris")}


@pytest.mark.parametrize(
    ("label", "mbit"),
    [
        ("OC-192c", 9953.28),
        ("45 Mbps DS-3", 45),
        ("1-20Gbps", 1000),
        ("155Mbps-1Gbps", 155),
        ("2x10G", 20000),
        ("2*STM-16", 4976.64),
        ("10GE", 10000),
        ("10 Gigabit Ethernet", 10000),
        ("Fast Ethernet", 100),
        ("<2,5 Gbit/s", 2500),
        ("T1", 1.544),
        ("Dark Green", None),
        ("Completion 2007-2008", None),
        ("120 km of fibre", None),
    ],
)
def test_speeds_are_found_in_labels(label, mbit):
    speed = speed_in_label(label)
    assert (speed and speed.total.expressed_in(1e6)) == mbit


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("gml", "target 2", "target 7", "line 7: unknown node '7'"),
        ("gml", "id 2", "id 1", "line 5: the node id '1' is taken, at line 4"),
        ("gml", "2500500000.0", "-3", "line 6: LinkSpeedRaw"),
        ("graphml", "1e10", "fast", "line 10: LinkSpeedRaw"),
        ("sndlib", "( L1 L2 )", "( L1 L3 )", "line 22: the path 'L1 L3' does not lead"),
        ("sndlib", "L3 ( Paris", "L1 ( Paris", "line 15: the link id 'L1' is used twice"),
        ("sndlib", "2500.5 0 0 0", "2500.5 0 0", "line 13: expected a name or number"),
        ("sndlib", "type: network", "type: model", "line 1: this is an SNDlib model"),
        ("sndlib-xml", "<demandValue>40</demandValue>", "", "line 21: the demand has no value"),
        ("repetita", "EDGES 6", "EDGES 5", "line 7: EDGES has 6 rows, and not 5"),
        ("repetita", "NODES 3", "NODES 4", "line 1: NODES has 3 rows, and not 4"),
        ("repetita", "NODES 3", "My network\nNODES 3", "line 1: expected NODES, EDGES or"),
        ("node-link", '"target": 1', '"target": null', "edges[0]: target is missing"),
    ],
)
def test_a_fault_is_named_with_its_file_and_place(tmp_path, kind, old, new, message):
    with pytest.raises(InputError, match=re.escape(f"network: {message}")):
        load_text(tmp_path, NETWORKS[kind].replace(old, new))


@pytest.mark.parametrize("kind", NETWORKS)
def test_a_truncated_file_is_refused_with_a_line(tmp_path, kind):
    with pytest.raises(InputError, match=r"network: line \d+"):
        load_text(tmp_path, NETWORKS[kind][:-8])


@pytest.mark.parametrize("listing", [samples.CSV_DEMANDS, samples.REPETITA_DEMANDS])
def test_a_demand_file_given_as_the_source_points_to_the_option(tmp_path, listing):
    with pytest.raises(InputError, match=r"2 demands but no links.*--demands"):
        load_text(tmp_path, listing)


def test_a_listed_path_may_start_at_either_end(tmp_path):
    problem = load_text(tmp_path, samples.SNDLIB.replace("( L1 L2 )", "( L2 L1 )"))
    assert problem.users[0].paths[0] == ("L1", "L2")
