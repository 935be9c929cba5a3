"""DOT is read by Graphviz's rules. Each file takes a process, so one file holds several cases."""

import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from sparseroute.topologies import InputError, limits, load
from support.sample_files import BOTH_WAYS, DOT, capacities, load_text, saved

STATEMENTS = {
    "a -> b -> c [capacity=5]": {"a b": 5, "b c": 5},
    'd:p1 -> {e, "f"} [capacity=5; delay="2ms"]': {"d e": 5, "d f": 5},
    "{ edge [bw=1]; { edge [bw=2]; g -> h } h -> i }": {"g h": 2, "h i": 1},
    "{ edge [bw=1]; j -> k [dir=both]; l -> k [dir=back] }": {"j k": 1, "k j": 1, "k l": 1},
    "m -> n [bw=1]; m -> n [bw=3]": {"m n": 4},
    "{ edge [bw=1]; o -> {p -> q} -> r }": dict.fromkeys(["o p", "o q", "p q", "p r", "q r"], 1),
    "s -> t [bw=2.5Gbps, cost=1]; t -> s [bw=2 Gbps]": {"s t": 2500, "t s": 2000},
    'x [label=<<b>u"</b>>]; x -> v [bw=1e+3]; v [label="\\N"]': {'u" v': 1000},
    "10.0.0.1 -> sw-2 [bw=7, x=-1.5]; sw-2->é.fr [bw=8]": {"10.0.0.1 sw-2": 7, "sw-2 é.fr": 8},
    "charset=latin1 /* } */ // }": {},
}


def test_statements_mean_what_they_do_to_graphviz(tmp_path):
    text = "/* x */\nDigraph G /* y */\n{\n" + "\n".join(STATEMENTS) + "\n};\n"
    found = capacities(load_text(tmp_path, text, unit="Mbit/s"))
    expected = {ends: rate for links in STATEMENTS.values() for ends, rate in links.items()}
    assert {" ".join(ends): rate for ends, rate in found.items()} == expected


def test_a_strict_graph_keeps_what_an_edge_was_first_given(tmp_path):
    text = "strict graph { edge [bw=1]; a -- b [bw=100]; b -- a [color=red] }"
    assert capacities(load_text(tmp_path, text)) == {("a", "b"): 100, ("b", "a"): 100}


def test_a_subgraphs_unit_holds_within_it_and_links_keep_the_files_order(tmp_path):
    text = """digraph { capacity_unit=Gbps; edge [capacity=10]
        a -> b; subgraph s { graph [capacity_unit=Mbps]; c -> a; { b -> c } } a -> c }"""
    found = [(link.id, link.capacity) for link in load_text(tmp_path, text).links]
    assert found == [("a-b", 10_000), ("c-a", 10), ("b-c", 10), ("a-c", 10_000)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# 40 links\ngraph {\na [label=<\n>]\n= c\n}", "line 5: not valid DOT: syntax error near"),
        ("graph {\na -- b", "line 2: not valid DOT: the file ends too early"),
        ("graph {\na -- b }\ngraph { c -- d }", "line 2: the graph ends here, but more follows"),
        ("graph {\n" + "{" * 100_000, "line 2: nested deeper"),
        ("graph { a -- b; " + "a -- " * 9000 + "b }", "line 1: not valid DOT"),
    ],
    ids=["syntax", "cut short", "two graphs", "deep", "beyond the parser's stack"],
)
def test_a_fault_is_named_with_its_line_and_prints_nothing(tmp_path, capfd, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_text(tmp_path, text)
    assert capfd.readouterr() == ("", "")


def test_a_short_file_that_asks_for_millions_of_edges_is_refused(tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(limits, "DOT_MEMORY", 200 * 2**20)
    nodes = " ".join(f"n{number}" for number in range(2000))
    with pytest.raises(InputError, match="Graphviz gave up, within 200 MiB"):
        load_text(tmp_path, f"digraph {{ {{{nodes}}} -> {{{nodes}}} }}")
    assert capfd.readouterr() == ("", "")


def test_a_fault_in_one_thread_does_not_reach_another(tmp_path):
    good = saved(tmp_path, DOT.replace("\n", "\r\n").encode("utf-16"), "good")
    bad = saved(tmp_path, 'graph { a -- "b', "bad")
    with ThreadPoolExecutor() as pool:
        failed, loaded = pool.submit(load, bad), pool.submit(load, good)
    assert isinstance(failed.exception(), InputError)
    assert capacities(loaded.result()) == BOTH_WAYS
