"""What a link keeps of its edges: its IGP metric, and the parallel links that it stands for."""

import networkx as nx
import pytest

from sparseroute.topologies import Link, load
from support.sample_files import REPETITA, SNDLIB, load_text

TWO_CIRCUITS = "id,source,target,capacity,metric\nc1,A,B,1G,10\nc2,B,A,4G,70\nc3,B,C,2G,5\n"


@pytest.mark.parametrize(
    "text",
    [
        "source,target,igp_metric\nA,B,7\n",
        "graph { A -- B [cost=7] }",
        "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 weight 7 ] ]",
        "\n".join(nx.generate_graphml(nx.Graph([("A", "B", {"metric": 7})]))),
        '{"links": [{"source": "A", "target": "B", "weight": 7}]}',
    ],
)
def test_a_links_weight_is_kept(tmp_path, text):
    assert [link.weight for link in load_text(tmp_path, text).links] == [7, 7]


def test_repetitas_weights_are_kept(tmp_path):
    assert [link.weight for link in load_text(tmp_path, REPETITA).links] == [1, 1, 1, 1, 9, 9]


def test_sndlibs_routing_cost_serves_the_search_but_is_no_igp_metric(tmp_path):
    problem = load_text(tmp_path, SNDLIB.replace("100 0 0 0", "100 0 9 0"), shortest_by="weight")
    assert problem.users[0].paths[0] == ("L1", "L2")
    assert {link.weight for link in problem.links} == {None}


def test_a_merged_link_keeps_the_links_that_it_stands_for(tmp_path):
    merged, _, single, _ = load_text(tmp_path, TWO_CIRCUITS, direction="two-way").links
    circuits = Link("c1", 1000, "A", "B", weight=10), Link("c2:reverse", 4000, "A", "B", weight=70)
    assert merged == Link("c1", 5000, "A", "B", weight=10, merged_from=circuits)
    assert single == Link("c3", 2000, "B", "C", weight=5)


@pytest.mark.parametrize("shared_capacity", [False, True])
def test_those_are_the_links_that_keep_parallel_gives(shared_capacity):
    graph = nx.MultiGraph(["ab", "bc", "ab", "ba"])
    merged = load(graph, shared_capacity=shared_capacity).links
    apart = load(graph, shared_capacity=shared_capacity, keep_parallel=True).links
    assert {each for link in merged for each in link.merged_from or [link]} == set(apart)
