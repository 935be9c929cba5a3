import re

import networkx as nx
import pandas as pd
import pytest

from sparseroute.topologies import InputError, load
from support.sample_files import BOTH_WAYS, CSV, capacities, demands, load_text, warned

ROWS = CSV.partition("\n")[2]


@pytest.mark.parametrize(
    "text",
    [
        CSV.replace(",", "\t"),
        "sep=;\n" + CSV.replace(",", ";").replace("2500.5", "2.500,5").replace("10000", "10.000"),
        CSV.replace("2500.5", '"2,500.5"').replace("10000", "10 000"),
        CSV.replace(",", " , "),
        CSV.replace("\n", ",,\n,,,,\n"),
        "Backbone links, from the 2024 plan\n\n" + CSV + "Total,,12600.5\n",
        CSV + "# checked in May",
        CSV.replace("Paris,Genève", "Paris,Gene\u0300ve"),
        CSV.replace("10000", "10 Gbit/s"),
        "FROM,TO,Bandwidth [Mbps]\n" + ROWS,
        "src_node,dst_node,capacity_mbps\n" + ROWS,
        "Node A,Node B,Mbit/s\n" + ROWS,
        "source,target,capacity\n-,-,(Mbit/s)\n" + ROWS,
        "u v bw\n" + ROWS.replace(",", "  "),
        ROWS,
        "# source target capacity_mbps\n" + ROWS.replace(",", " "),
        "Links from here to there\nsrc dst bw_mbps p_fail\n"
        + ROWS.replace("\n", ",.1\n").replace(",", " "),
        "to,Gbps,from\nLyon,2.5005,Genève\nParis,10,Lyon\nGenève,0.1,Paris\n",
    ],
)
def test_a_table_is_read_however_it_was_saved(tmp_path, text):
    assert capacities(load_text(tmp_path, text)) == BOTH_WAYS


@pytest.mark.parametrize("delimiter", " ,\t")
@pytest.mark.parametrize(
    "rows",
    [
        "A B;B C;C D;A D",
        "S T",
        "s t 10;a b 5",
        "x y;u v;y u",
        "node1 node2;node2 node3",
        "u v;v w",
        "10.0.0.1 10.0.0.2 1;10.0.0.2 10.0.0.3 1;10.0.0.3 10.0.0.1 1",
    ],
)
def test_a_link_between_short_names_is_not_taken_for_a_header(tmp_path, rows, delimiter):
    text = rows.replace(" ", delimiter).replace(";", "\n")
    pairs = {tuple(row.split()[:2]) for row in rows.split(";")}
    assert capacities(load_text(tmp_path, text, direction="one-way")).keys() == pairs
    assert demands(load_text(tmp_path, text, text)).keys() == pairs


def test_each_guess_at_the_columns_is_reported(tmp_path):
    assert warned(
        load_text(tmp_path, "My links\nu v\n1 2\n"), "'u v', is taken for a header (see --columns)"
    )
    assert warned(
        load_text(tmp_path, "A B 7\n"), "read as source, target, capacity (see --columns)"
    )
    listing = "from,to,demand,run\nLyon,Paris,1,a\nLyon,Paris,2,b\n"
    assert warned(load_text(tmp_path, CSV, listing), "if 'run' tells matrices apart")


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("A,+x1 B,+x2 7\n", "source,target,delay"),
        ("7000;0.5;A,+x1;B,+x2\n", "delay_us,-,from,to"),
        ('von,nach,Laufzeit\n"A,+x1","B,+x2",7\n', ["source", "target", "delay"]),
        ("to from capacity more\nA,+x1 B,+x2 7 1\n", "source, target, latency"),
    ],
)
def test_the_columns_can_be_named(tmp_path, text, columns):
    problem = load_text(tmp_path, text, columns=columns, direction="one-way")
    assert [(e.source, e.target, e.delay_ms) for e in problem.links] == [("A,+x1", "B,+x2", 7)]


@pytest.mark.parametrize(
    "header",
    [
        "Id\tSource\tDestination\tWeights\tCapacity(kbps)",
        "# id\tsrc\tdst\tcost\tbw_kbps",
        "Nr\tvon\tnach\tKosten\tKapazität（kbit/s）",
    ],
)
def test_named_columns_keep_the_units_of_the_header(tmp_path, header):
    text = f"{header}\n7\ta\tb\t4\t250000\n"
    for capacity, mbit in {"capacity": 250, "capacity (Mbps)": 250_000}.items():
        problem = load_text(tmp_path, text, columns=f"-,source,target,weight,{capacity}")
        assert (problem.links[0].capacity, problem.unit) == (mbit, "Mbit/s")


def test_a_column_of_weights_may_be_in_the_plural(tmp_path):
    text = "from,to,Weights\nA,C,9\nA,B,1\nB,C,1\n"
    problem = load_text(tmp_path, text, "from,to\nA,C\n", shortest_by="weight")
    assert problem.users[0].paths[0] == ("A-B", "B-C")


def test_a_rate_column_keeps_the_unit_that_is_named_for_it(tmp_path):
    assert load_text(tmp_path, "from,to,rate,rate_unit\nA,B,2,Gbps\n").links[0].capacity == 2000


@pytest.mark.parametrize("counts", ["3 2", "5 2", "3 4", "3 3 2"])
def test_a_first_line_of_counts_is_no_link(tmp_path, counts):
    text = f"{counts}\n0 1 70 1\n1 2 70 1\n"
    problem = load_text(tmp_path, text, columns="from,to,capacity,weight", direction="one-way")
    assert capacities(problem) == {("0", "1"): 70, ("1", "2"): 70}


@pytest.mark.parametrize("columns", [None, "from,to"])
def test_a_first_link_that_may_be_counts_needs_a_header(tmp_path, columns):
    text = "3 2\n1 2\n2 3\n"
    with pytest.raises(InputError, match="line 1 may count the nodes and links"):
        load_text(tmp_path, text, columns=columns)
    assert ("3", "2") in capacities(load_text(tmp_path, f"from to\n{text}", columns=columns))


@pytest.mark.parametrize(
    ("text", "header", "first"),
    [
        ("A,B 1 7\nB,C 2 7\n", "from to bw", ("A,B", "1")),
        ("A,B 1\nB,A 2\nA,C 3\n", "from,to", ("A", "B 1")),
        ("A B;1\nB C;1\n", "from;to", ("A B", "1")),
    ],
)
def test_two_delimiters_need_a_header(tmp_path, text, header, first):
    for columns in (None, header.replace(" ", ",").replace(";", ",")):
        with pytest.raises(InputError, match=r"line 1: both .* may be delimiters"):
            load_text(tmp_path, text, columns=columns)
    assert first in capacities(load_text(tmp_path, f"{header}\n{text}"))


def test_columns_that_name_a_demand_are_for_the_demand_list(tmp_path):
    listing = "0 5 Lyon Paris\n1 6 Lyon Paris\n"
    problem = load_text(tmp_path, ROWS, listing, columns="time,demand,from,to", demand_step=1)
    assert demands(problem) == {("Lyon", "Paris"): 6}
    assert warned(load("fattree", columns="from,to"), "--columns is not used")


@pytest.mark.parametrize("data", [True, False, ["capacity"]])
@pytest.mark.parametrize("delimiter", " ,\t")
@pytest.mark.parametrize("graph", [nx.path_graph("ABC"), nx.grid_2d_graph(2, 2)])
def test_the_edge_lists_of_networkx_give_its_graph(tmp_path, graph, delimiter, data):
    graph = nx.Graph(graph)
    nx.set_edge_attributes(graph, 2.5 if data else None, "capacity")
    text = "\n".join(nx.generate_edgelist(graph, delimiter, data))
    assert capacities(load_text(tmp_path, text)) == capacities(load(graph))


def test_a_data_frame_is_a_source():
    frame = pd.DataFrame({"from": [1, 2], "to": [2, 3], "Gbps": [2.5, None], "delay": [1.234, 2]})
    for each in (frame, frame.set_index(["from", "to"]), frame.astype(float)):
        links = load(each, direction="one-way", capacity="1G").links
        found = [(link.id, link.capacity, link.delay_ms) for link in links]
        assert found == [("1-2", 2500, 1.234), ("2-3", 1000, 2)]
    with pytest.raises(InputError, match="no column named target"):
        load(frame.drop(columns="to"))
    with pytest.raises(InputError, match="looks like a matrix"):
        load(pd.DataFrame([[0, 1, 2], [3, 0, 4], [5, 6, 0]]))


def test_a_demand_may_have_its_own_utility_and_limits(tmp_path):
    listing = "from,to,utility,max_paths,max_hops\nLyon,Paris,alpha:1,All,1\nParis,Lyon,,2,\n"
    users = load_text(tmp_path, CSV, listing).users
    found = [(user.utility, user.max_paths, user.max_hops, len(user.paths)) for user in users]
    assert found == [("log", "all", 1, 1), (None, 2, None, 2)]
    with pytest.raises(InputError, match="line 2: utility: 'fair' is not a utility"):
        load_text(tmp_path, CSV, listing.replace("alpha:1", "fair"))


@pytest.mark.parametrize(
    ("row", "options", "capacity"),
    [
        ("A,B,1.500", {}, 1.5),
        ('A,B,"1,500"', {}, 1500),
        ("A;B;1,500", {}, 1.5),
        ("A;B;1.500", {"decimal": "comma"}, 1500),
        ("A;B;1.500", {"decimal": "point"}, 1.5),
    ],
)
def test_a_doubtful_number_follows_the_delimiter_or_the_option(tmp_path, row, options, capacity):
    header = row[1].join(["from", "to", "capacity"])
    problem = load_text(tmp_path, f"{header}\n{row}\n", **options)
    assert capacities(problem)["A", "B"] == capacity
    assert warned(problem, "--decimal") == ("1,500" in row)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("from;to;capacity\nA;B;1.500\n", "line 2: '1.500' may hold a decimal mark"),
        ("from,to,capacity\nA,B,2,5\n", "line 2: 4 cells under 3 columns"),
        ('from,to,capacity\nA,B,1\n"B,C,2\nC,D,3\n', "line 3: a quote is never closed"),
        ("from,to,capacity\nA,,1\n", "line 2: target is missing"),
        ("from,to,capacity\nA,B,1G\nB,C,5\n", "line 3: the capacity 5 has no unit"),
        ("from,to,capacity,Capacity\nA,B,1,2\n", "line 1: two columns are named"),
        ("here,target,capacity\nA,B,1\n", "line 1: no column is named source"),
        ("from,to,delay (days)\nA,B,1\n", "unknown unit 'days'"),
        ("from,to,capacity\n", "no link"),
        ("0,10,20\n30,0,40\n50,60,0\n", "looks like a matrix"),
        (",A,B\nA,0,1\nB,1,0\n", "looks like a matrix"),
        ("0 1 2 3 0 4 5 6 0\n", "looks like a matrix"),
        ("day,from,to,capacity\n1,A,B,5\n2,A,B,6\n", "listed again for each day"),
        ("A B {'capacity': open('x')}\n", "line 1: \"{'capacity': open('x')}\" is not a dict"),
        ("New York Boston {}\n", "line 1: expected two nodes"),
    ],
)
def test_an_unclear_table_is_refused_with_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_text(tmp_path, text)


def test_delays_may_carry_units(tmp_path):
    problem = load_text(tmp_path, "from,to,latency (us)\nA,B,500\nB,A,2 ms\n")
    assert [link.delay_ms for link in problem.links] == [0.5, 2]


def test_what_may_be_a_misreading_is_reported(tmp_path):
    problem = load_text(tmp_path, "from,to,Kapazität\nA,B,5\nb,C,5\n")
    assert warned(problem, "not read: 'Kapazität'")
    assert warned(problem, "such as 'B' and 'b'")
    assert warned(load_text(tmp_path, "from,to\n1,3\n3.0,10\n"), "such as '3' and '3.0'")


def test_a_demand_list_may_have_ids_weights_and_gaps(tmp_path):
    listing = "demand_id,origin,destination,traffic,weight\n7,LYON,Paris,1G,2\n8,Paris,Lyon,,\n"
    problem = load_text(tmp_path, CSV, listing)
    assert demands(problem) == {("Lyon", "Paris"): 1000, ("Paris", "Lyon"): None}
    assert [(user.id, user.weight) for user in problem.users] == [("7", 2), ("8", 1)]
    assert warned(problem, "read as unlimited")


def test_an_unknown_node_in_a_demand_list_gets_a_suggestion(tmp_path):
    with pytest.raises(InputError, match=r"demands: line 2: unknown node 'Lyons'; did you mean"):
        load_text(tmp_path, CSV, "from,to\nLyons,Paris\n")


def test_a_faulty_first_link_is_no_header_under_named_columns(tmp_path):
    with pytest.raises(InputError, match="line 1: delay must be a number"):
        load_text(tmp_path, "A,B,#REF!\nB,C,5\n", columns="source,target,delay")
    assert load_text(tmp_path, "My links\nB,C,5\n", columns="from,to,delay").links[0].delay_ms == 5


def test_a_row_that_does_not_fit_a_header_between_spaces_is_named(tmp_path):
    with pytest.raises(InputError, match="line 2: 3 cells under the 4 names of line 1"):
        load_text(tmp_path, "src dst cap owner\nA B 10\nB C 10 us\n")


def test_a_column_under_one_of_the_papers_symbols_is_not_dropped_in_silence(tmp_path):
    problem = load_text(tmp_path, CSV, "from,to,demand,W,alpha\nParis,Lyon,1,2,1\n")
    assert warned(problem, "'W' is not read; did you mean max_paths")
    assert warned(problem, "'alpha' is not read")
