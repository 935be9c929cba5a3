import re

import pytest

from sparseroute.topologies import InputError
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
        "to,Gbps,from\nLyon,2.5005,Genève\nParis,10,Lyon\nGenève,0.1,Paris\n",
    ],
)
def test_a_table_is_read_however_it_was_saved(tmp_path, text):
    assert capacities(load_text(tmp_path, text)) == BOTH_WAYS


def test_a_first_link_between_short_names_is_not_taken_for_a_header(tmp_path):
    assert ("s", "t") in capacities(load_text(tmp_path, "s,t,10\na,b,5\n"))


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
