import gzip
import io
import json
import os
import re
import tracemalloc

import networkx as nx
import numpy as np
import pandas as pd
import pytest

from sparseroute.topologies import InputError, limits, load
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.sources import load_series
from support.sample_files import demands, load_text, npy, saved, warned

LINKS = "source,target,capacity\nA,B,10\nB,C,10\n"
NUMBERED = "source,target,capacity\n2,0,10\n0,1,10\n"
MATRIX = np.array([[0, 1, 2], [3, 0, 4.5], [0, 6, 0]])
FRAME = pd.DataFrame(MATRIX, list("ABC"), list("ABC"))
GAPPED = FRAME.replace(0, np.nan)
SERIES = np.array([MATRIX, np.zeros((3, 3)), 2 * MATRIX.T])


def entries(matrix, names="ABC"):
    return {(names[i], names[j]): matrix[i, j] for i, j in np.argwhere(matrix)}


def lines(rows, delimiter=" "):
    return "".join(delimiter.join(f"{cell:g}" for cell in row) + "\n" for row in rows)


def as_list(matrix):
    return "from,to,demand\n" + "".join(f"{a},{b},{x}\n" for (a, b), x in entries(matrix).items())


MATRIX_FILES = {
    "commas": lines(MATRIX, ","),
    "a title and decimal commas": "Traffic, May\n\n" + lines(MATRIX, ";").replace(".", ","),
    "savetxt": "# a comment\n" + "".join(" ".join(f"{x:e}" for x in row) + "\n" for row in MATRIX),
    "one line": lines([MATRIX.flat]),
    "a blank diagonal": ",1,2\n3,,4.5\n0,6,\n",
    "NaN on the diagonal": lines(MATRIX + np.diag([np.nan] * 3)),
    "names": FRAME.to_csv(),
    "names in another order": FRAME.loc[list("CAB"), list("BCA")].to_csv(sep="\t"),
    "names and a corner": FRAME.to_csv(index_label="from/to"),
    "names between spaces": FRAME.to_string(),
    "names above": FRAME.to_csv(index=False),
    "names at the side": FRAME.to_csv(header=False),
    "totals": ",A,B,C,Total\nA,-,1,2,3\nB,3,-,4.5,7.5\nC,0,6,-,6\nTotal,3,7,6.5,16.5\n",
    **{
        f"{gap} for gaps": GAPPED.to_csv(na_rep=gap) for gap in ("n/a", "NA", "NaN", "#N/A", "null")
    },
    "gaps and no names": GAPPED.to_csv(na_rep="NA", index=False, header=False),
    "gaps in json": GAPPED.to_json(orient="values"),
    "remarks": FRAME.assign(Remarks=["old", "5 days", "as B"]).to_csv(index_label="node"),
    "remarks beside numbers": pd.DataFrame(MATRIX).assign(note="old").to_csv(),
    **{
        f"columns that send, under {corner}": FRAME.T.to_csv(index_label=corner)
        for corner in ("to\\from", "dst", "Destination / Source", "From → To ↓", "DstNode", "d/s")
    },
    **{
        f"rows that send, under {corner}": FRAME.to_csv(index_label=corner)
        for corner in ("src→dst", "To → From ↓", "node to node", "columns: to, rows: from")
    },
    "a printed pivot table": FRAME.T.rename_axis(index="dst", columns="src").to_string(),
    "a column for each pair": "C -> B,A -> B,A -> C,B -> A,B -> C\n6,1,2,3,4.5\n",
    "pandas' numbers": pd.DataFrame(MATRIX).to_csv(),
    "pandas' numbers above": pd.DataFrame(MATRIX).to_csv(index=False),
    "numbers above the same numbers": "0,1,2\n" + lines(MATRIX, ","),
    "json": json.dumps(MATRIX.tolist()),
    "npy": npy(MATRIX),
    "npy by columns": npy(np.asfortranarray(MATRIX, ">f4")),
    "flat npy": npy(MATRIX.ravel()),
    "gzipped npy": gzip.compress(npy(MATRIX)),
}


@pytest.mark.parametrize("form", MATRIX_FILES)
def test_a_matrix_is_read_however_it_was_saved(tmp_path, form):
    assert demands(load_text(tmp_path, LINKS, MATRIX_FILES[form])) == entries(MATRIX)


@pytest.mark.parametrize(
    "given",
    [
        MATRIX,
        MATRIX.tolist(),
        FRAME,
        FRAME.replace(0, np.nan).iloc[::-1],
        pd.DataFrame(MATRIX),
        pd.read_csv(io.StringIO(FRAME.iloc[::-1].to_csv())),
        np.ma.masked_equal(np.where(MATRIX, MATRIX, 999), 999),
        FRAME.T.rename_axis("target"),
        FRAME.T.rename_axis(columns="source"),
        pd.read_csv(io.StringIO(FRAME.T.to_csv(index_label="to"))),
        FRAME.stack(),
        FRAME.stack().rename_axis(["src", "dst"]).to_frame("traffic"),
        pd.read_csv(io.StringIO(as_list(MATRIX))),
        entries(MATRIX),
        FRAME.to_dict("index"),
        [{"from": a, "to": b, "rate": rate} for (a, b), rate in entries(MATRIX).items()],
    ],
    ids=lambda given: type(given).__name__,
)
def test_python_may_hand_over_demands(tmp_path, given):
    assert demands(load_text(tmp_path, LINKS, demands=given)) == entries(MATRIX)


@pytest.mark.parametrize(
    "text", [lines(MATRIX), pd.DataFrame(MATRIX).iloc[::-1, ::-1].to_csv(), npy(MATRIX)]
)
def test_numbered_nodes_are_taken_in_the_order_of_their_numbers(tmp_path, text):
    assert demands(load_text(tmp_path, NUMBERED, text)) == entries(MATRIX, "012")


def test_the_order_of_nodes_is_guessed_aloud_and_can_be_given(tmp_path):
    assert warned(load_text(tmp_path, LINKS, lines(MATRIX)), "in the order A, B, C")
    for order in (saved(tmp_path, "C\nA\n", "hosts"), saved(tmp_path, "c, a", "line"), ["C", "A"]):
        problem = load_text(tmp_path, LINKS, "0 5 7 0", demand_nodes=order)
        assert demands(problem) == {("C", "A"): 5, ("A", "C"): 7}
        assert not warned(problem, "--demand-nodes")


def test_a_table_in_json_is_read_by_its_outer_keys_and_says_so(tmp_path):
    problem = load_text(tmp_path, LINKS, GAPPED.T.to_json())
    assert demands(problem) == entries(MATRIX)
    assert warned(problem, "is from A to B; pandas writes columns first")
    assert not warned(load_text(tmp_path, LINKS, '{"A": {"B": 1}, "B": {"C": 2}}'), "pandas")


def test_a_list_of_numbers_may_have_its_ends_in_an_index(tmp_path):
    rows = [(*ends, 0, rate) for ends, rate in entries(MATRIX + 1, range(3)).items()]
    frame = pd.DataFrame(rows, columns=["src", "dst", "time", "demand"]).set_index(["src", "dst"])
    assert demands(load_text(tmp_path, NUMBERED, demands=frame))["0", "2"] == 3


def test_a_matrix_may_state_units(tmp_path):
    links = LINKS.replace("10", "10G")
    in_corner, in_cell = "Gbit/s,A,C\nA,0,2\nC,0,0\n", ",A,C\nA,0,2G\nC,0,0\n"
    for text in (in_corner, in_cell, "time,A_C (Gbps),C_A (Gbps)\n0,2,0\n"):
        assert demands(load_text(tmp_path, links, text)) == {("A", "C"): 2000}


def test_three_columns_of_numbers_are_a_list_if_they_name_nodes(tmp_path):
    listed = {("0", "1"): 5, ("1", "2"): 3, ("2", "0"): 4}
    assert demands(load_text(tmp_path, NUMBERED, "0 1 5\n1 2 3\n2 0 4\n")) == listed
    either = "0 1 2\n1 0 2\n2 1 0\n"
    with pytest.raises(InputError, match="may be a matrix or a list"):
        load_text(tmp_path, NUMBERED, either)
    assert len(load_text(tmp_path, NUMBERED, either, columns="source,target,demand").users) == 2
    assert len(load_text(tmp_path, NUMBERED, either, demand_nodes=[0, 1, 2]).users) == 6


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0 1 2 3 4\n", "line 1: there are 5 numbers, but a matrix for 3 nodes"),
        ("9 1 2 3 0 4 5 6 0 7\n8 1 2 3 0 4 5 6 0 7\n", "line 1: there are 10 numbers"),
        ("0 1 2\n3 0 4\n", "line 2: the matrix ends after 2 rows"),
        ("0 1 2\n3 0\n5 6 0\n", "line 2: there are 2 numbers"),
        ("0 x 2\n3 0 4\n5 6 0\n", "line 1: 'x' is not a rate"),
        ("0 1 2\n3 0 -4\n5 6 0\n", "the demand from 'B' to 'C' must be 0, or between"),
        ("0 1 2\n3 0 inf\n5 6 0\n", "not inf"),
        (npy(MATRIX * np.nan), "not nan"),
        ("node,A,B,C,Year\nA,0,1,2,2024\n", "unknown node 'Year'"),
        ("C,B,A,node\n2,1,0,A\n4,0,3,B\n0,6,5,C\n", "the names of the rows must stand first"),
        ("node,A,B,C\nA,x,1,2\nB,3,x,4\nC,5,6,x\n", "line 2: 'x' is not a rate"),
        ("t,A_B,A_D\n0,1,2\n", "line 1: the column 'A_D' names no pair"),
        ("t,A_B,A->B\n0,1,2\n", "line 1: two columns name the same pair"),
        ("0 1G 2G\n3 0 4\n5 6 0\n", "some rates of the matrix have a unit"),
        (",A,B,C\nA,0,#REF!,2\nB,3,0,4\nC,5,6,0\n", "line 2: '#REF!' is not a rate"),
        ("[[0, 1, 2], [3, 0]]", "all of one length"),
        (",A,B,Cc\nA,0,1,2\n", "unknown node 'Cc'; did you mean 'C'"),
        ("0 0 0 0 0 0 0 0 0", "nor a matrix with any traffic"),
        (npy(np.ones((4, 4))), "shape is (4, 4), but a matrix for 3 nodes"),
        (npy(np.array([{}, {}])), "never unpickled"),
        (npy(MATRIX)[:-1], "the file ends too early"),
        (npy(MATRIX)[:20], "header of this .npy file is damaged"),
    ],
    ids=lambda value: value if isinstance(value, str) else "npy",
)
def test_a_bad_matrix_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match="demands: .*" + re.escape(message)):
        load_text(tmp_path, LINKS, content)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_only_an_array_that_is_read_whole_is_held_to_the_size_limit(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "FILE_BYTES", 200)
    steps = np.arange(20)[:, None, None] * MATRIX
    assert demands(load_text(tmp_path, LINKS, pack(npy(steps)), demand_step=19))["B", "A"] == 57
    with pytest.raises(InputError, match="above the limit"):
        load_text(tmp_path, LINKS, pack(npy(np.asfortranarray(steps))), demand_step=19)


def with_a_flipped_bit(data):
    packed = bytearray(gzip.compress(data, compresslevel=0))
    packed[packed.index(np.float64(6).tobytes()) + 6] ^= 0x20  # 6 becomes 24
    return bytes(packed)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_a_flipped_bit(npy(MATRIX)), "gzip data is damaged"),
        (with_a_flipped_bit(npy(np.array([MATRIX] * 999))), "gzip data is damaged"),
        (npy(SERIES)[:-8], "ends too early"),
        (gzip.compress(npy(SERIES)[:-8]), "ends too early"),
        (npy(MATRIX) * 2, "more follows the array"),
        (gzip.compress(npy(MATRIX)) * 2, "more follows the array"),
    ],
    ids=lambda value: value if isinstance(value, str) else "npy",
)
def test_no_value_of_a_damaged_array_is_used(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        load_text(tmp_path, LINKS, content, demand_step=0)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_an_array_may_come_through_a_pipe(tmp_path, pack):
    reading, writing = os.pipe()
    os.write(writing, pack(npy(SERIES)))
    os.close(writing)
    problem = load_text(tmp_path, LINKS, demands=f"/dev/fd/{reading}", demand_step=0)
    os.close(reading)
    assert demands(problem) == entries(MATRIX)


def timed_rows(times):
    rows = [(times[1], "A", "B", 0)]
    rows += [(times[i], *pair, x) for i in (2, 0) for pair, x in entries(SERIES[i]).items()]
    return pd.DataFrame(rows, columns=["time", "source", "target", "demand"])


def folder_of(tmp_path, write):
    (tmp_path / "day").mkdir()
    for name, matrix in zip(["tm2", "tm10", "tm11"], SERIES, strict=True):
        saved(tmp_path / "day", write(matrix), name)
    saved(tmp_path / "day", b"\0", ".DS_Store")
    saved(tmp_path / "day", write(MATRIX), "tm2~")
    return tmp_path / "day"


DAYS = pd.date_range("2024", periods=3)
LINES = pd.DataFrame(SERIES.reshape(3, 9))
BY_PAIR = LINES.set_axis([f"{a}_{b}" for a in "ABC" for b in "ABC"], axis=1).iloc[:, ::-1]
SERIES_FORMS = {
    "lines": lambda _: lines(SERIES.reshape(3, 9)),
    "squares": lambda _: "\n".join(map(lines, SERIES)),
    "named squares": lambda _: "".join((FRAME * 0 + each).to_csv() for each in SERIES),
    "npy": lambda _: npy(SERIES),
    "flat npy": lambda _: npy(SERIES.reshape(3, 9)),
    "a time column": lambda _: timed_rows([5, 10, 100]).to_csv(index=False),
    "lines under pandas' numbers": lambda _: pd.DataFrame(SERIES.reshape(3, 9)).to_csv(index=False),
    "lines with an index": lambda _: LINES.to_csv().replace("\n", ",\n"),
    "lines with an index alone": lambda _: LINES.to_csv(header=False, sep=" "),
    "lines with dates": lambda _: LINES.set_axis(DAYS).set_axis(range(1, 10), axis=1).to_csv(),
    "a column for each pair": lambda _: BY_PAIR.to_csv(index_label="time"),
    "pairs and remarks": lambda _: BY_PAIR.assign(note="busy", Total=9).to_csv(sep=";"),
    "a DataFrame of pairs": lambda _: BY_PAIR.set_axis(DAYS),
    "a column t": lambda _: timed_rows([0, 1, 2]).to_csv(index=False).replace("time", "t"),
    "dates": lambda _: timed_rows([f"2024-05-0{day} 00:00" for day in "123"]).to_csv(),
    "json": lambda _: json.dumps({"demands": timed_rows([0, 1, 2]).to_dict("records")}),
    "a folder of lists": lambda folder: folder_of(folder, as_list),
    "a folder of arrays": lambda folder: folder_of(folder, npy),
    "an array": lambda _: SERIES,
    "a list of matrices": lambda _: [FRAME, {}, SERIES[2].tolist()],
    "a DataFrame": lambda _: timed_rows([0, 1, 2]),
    "an index of dates": lambda _: (
        timed_rows(pd.date_range("2024", periods=3)).set_index("time").rename_axis(None)
    ),
    "one time spelt two ways": lambda _: (
        timed_rows([0, 1, 2]).to_csv(index=False).replace("\n2,", "\n2.0,", 1)
    ),
}


@pytest.fixture(params=SERIES_FORMS)
def series(request, tmp_path):
    made = SERIES_FORMS[request.param](tmp_path)
    return saved(tmp_path, made, "series") if isinstance(made, str | bytes) else made


def test_a_series_is_never_summed_and_one_step_can_be_picked(tmp_path, series):
    with pytest.raises(InputError, match=r"a series.*--demand-step.*--traffic"):
        load_text(tmp_path, LINKS, demands=series)
    assert demands(load_text(tmp_path, LINKS, demands=series, demand_step=2)) == entries(SERIES[2])
    with pytest.raises(InputError, match="the last step is 2"):
        load_text(tmp_path, LINKS, demands=series, demand_step=3)


def test_a_step_without_traffic_is_named(tmp_path):
    with pytest.raises(InputError, match="step 1 has no traffic"):
        load_text(tmp_path, LINKS, demands=SERIES, demand_step=1)


def test_a_series_gives_each_users_demand_in_each_step(tmp_path, series):
    problem, rates = load_series(saved(tmp_path, LINKS), series, SourceOptions())
    rows, columns = zip(*(map("ABC".index, ends) for ends in demands(problem)), strict=True)
    assert rates.shape == (3, 6)
    assert (rates == SERIES[:, rows, columns]).all()
    picked = load_text(tmp_path, LINKS, demands=series, demand_step=2)
    assert {user.id for user in picked.users} < {user.id for user in problem.users}


def test_one_factor_and_one_choice_of_users_serve_a_whole_series(tmp_path):
    steps = [{}, {("A", "B"): 1, ("A", "C"): 3, ("C", "A"): 2}, {("A", "B"): 8}]
    problem, rates = load_series(saved(tmp_path, LINKS), steps, SourceOptions(load=2, users=2))
    assert [user.id for user in problem.users] == ["A_B", "A_C"]
    assert rates.tolist() == [[0, 0], [5, 15], [40, 0]]


def test_a_series_is_put_in_the_problems_unit(tmp_path):
    links, steps = saved(tmp_path, LINKS.replace("10", "1G")), [{("A", "B"): 5}, {("A", "B"): "2G"}]
    assert load_series(links, steps, SourceOptions(unit="kbps"))[1].tolist() == [[0.005], [2000]]
    with pytest.raises(InputError, match="has no unit"):
        load_series(saved(tmp_path, LINKS), steps, SourceOptions())


def test_a_problem_keeps_its_users_under_a_series():
    steps = [{("D", "C"): 2, ("A", "B"): 9}, {("D", "C"): 3}]
    problem, rates = load_series("fig1", steps, SourceOptions())
    assert problem.users == load("fig1").users
    assert rates.tolist() == [[0, 2], [0, 3]]
    assert warned(problem, "1 pair with no user")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines([MATRIX.flat, [1, 2]]), "series: step 1: line 2: there are 2 numbers"),
        (npy(np.array([MATRIX, MATRIX, -MATRIX])), "series: step 2: the demand from 'A' to 'B'"),
        ("t,from,to,demand\n0,A,B,1\n1,A,D,1\n", "series: step 1: line 3: unknown node 'D'"),
        ("t,from,to,demand\n0,A,B,1\n1,A,B,\n", "series: step 1: line 3: the demand has no value"),
        ("t,from,to,demand\n0,A,B,1\n,A,C,1\n", "series: line 3: this demand has no time"),
        ('[{"from": "A", "to": "B", "time": 0}, {"from": "A", "to": "C"}]', "has no time"),
        (npy(0 * SERIES), "series: no step of this series has any traffic"),
    ],
    ids=lambda value: value if isinstance(value, str) else "npy",
)
def test_a_bad_matrix_is_named_with_its_step(tmp_path, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_series(saved(tmp_path, LINKS), saved(tmp_path, content, "series"), SourceOptions())


@pytest.mark.parametrize("content", ["<network>", "0 1\n"])
def test_a_bad_file_of_a_folder_is_named_with_its_step(tmp_path, content):
    folder = folder_of(tmp_path, lines)
    saved(folder, content, "tm10")
    with pytest.raises(InputError, match="day: step 1: tm10: line 1"):
        load_series(saved(tmp_path, LINKS), folder, SourceOptions())


def test_memory_does_not_grow_with_the_steps(tmp_path):
    def peak(steps):
        path = saved(tmp_path, npy(np.ones((steps, 12, 12))), "series")
        tracemalloc.start()
        shape = load_series(nx.cycle_graph(12), path, SourceOptions())[1].shape
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert shape == (steps, 132)
        return used

    peak(1)  # imports what is needed
    assert peak(1000) < 1.5 * peak(10)


def test_a_pair_that_is_listed_twice_in_a_step_is_two_users(tmp_path):
    steps = [[{"from": "A", "to": "B", "demand": x} for x in rates] for rates in ([1, 2], [0, 3])]
    problem, rates = load_series(saved(tmp_path, LINKS), steps, SourceOptions())
    assert [user.id for user in problem.users] == ["A_B", "A_B#2"]
    assert rates.tolist() == [[1, 2], [0, 3]]


@pytest.mark.parametrize("size", [2, 4, 12, 60])
@pytest.mark.parametrize(("index", "header"), [(True, True), (False, True), (False, False)])
def test_a_matrix_of_whole_numbers_is_told_from_its_numbered_names(tmp_path, size, index, header):
    matrix = np.random.default_rng(size).integers(1, 99, (size, size)) * (
        1 - np.eye(size, dtype=int)
    )
    given = saved(tmp_path, pd.DataFrame(matrix).to_csv(index=index, header=header))
    problem = load(nx.path_graph(size), demands=given, paths=1)
    assert demands(problem) == entries(matrix, list(map(str, range(size))))
