"""`verify` passes a true result, and names each thing that is made false in it."""

import csv
import json
import shutil

import numpy as np
import pytest

from sparseroute.coordinator import read_result, run, verify
from sparseroute.topologies import InputError, Link, Problem, User

# "far" takes its demand of 3 on the direct link, and "near" fills sm: a throughput of 11.
TRIANGLE = Problem(
    (Link("st", 4, "s", "t"), Link("sm", 8, "s", "m"), Link("mt", 8, "m", "t")),
    (
        User("far", (("st",), ("sm", "mt")), demand=3, source="s", target="t"),
        User("near", (("sm",),), source="s", target="m"),
    ),
)
OPTIONS = {"method": "pdhg", "engine": "array", "report": False}
FAR, NEAR = ("s", "t"), ("s", "m")


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    run(TRIANGLE, out=folder / "single", **OPTIONS)
    # To carry 7, "far" must move to its longer path.
    traffic = [{FAR: 3, NEAR: 8}, {FAR: 7}, {}]
    run(TRIANGLE, traffic=traffic, out=folder / "series", **OPTIONS)
    return folder


@pytest.fixture
def single(originals, tmp_path):
    """A result by hand. A price of 1 on sm proves 8 for that link, and a surplus of 3 for "far"."""
    folder = shutil.copytree(originals / "single", tmp_path / "single")
    state(folder, {"users/far/rates": [3, 0], "users/near/rates": [8], "certificate": {"sm": 1}})
    state(folder, {"utility": 11, "upper_bound": 11, "gap": 0})
    return folder


@pytest.fixture
def series(originals, tmp_path):
    return shutil.copytree(originals / "series", tmp_path / "series")


def state(folder, claims):
    """Write these values into result.json. A key leads through its tables, as in "a/b"."""
    document = json.loads((folder / "result.json").read_text())
    for keys, value in claims.items():
        *outer, last = keys.split("/")
        table = document
        for key in outer:
            table = table[key]
        table[last] = value
    (folder / "result.json").write_text(json.dumps(document))


def state_in_step(folder, step, column, value):
    with (folder / "steps.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    rows[step][column] = value
    with (folder / "steps.csv").open("w", newline="") as file:
        csv.writer(file).writerows([rows[0].keys(), *(row.values() for row in rows)])


def test_true_results_pass_also_with_a_weaker_bound_or_a_rounding_error(single, series):
    assert verify(single) == verify(series) == []
    assert list(read_result(single).certificate) == [0, 1, 0]
    state(single, {"upper_bound": 22, "gap": 0.5})
    assert verify(single) == []
    state(single, {"users/far/rates": [3 + 1e-12, 0], "users/near/rates": [8 + 1e-12]})
    assert verify(single) == []


@pytest.mark.parametrize(
    ("claims", "finding"),
    [
        ({"users/near/rates": [8.000001]}, "link sm carries 8.000001, above its capacity of 8"),
        ({"users/far/rates": [3.000001, 0]}, "user far sends 3.000001, above its demand of 3"),
        ({"users/far/rates": [2, 1]}, "user far sends on 2 paths, above W = 1"),
        ({"users/far/rates": [3, -1e-9]}, "user far has a rate that is negative"),
        ({"users/near/rates": [float("inf")]}, "user near has a rate that is negative or not"),
        ({"users/far/rates": [3]}, "user far has 1 rates for 2 paths"),
        ({"settings/max_paths": 2}, "disagree on max_paths"),
        ({"utility": 11.000001}, "the utility is 11.0, not the stated 11.000001"),
        ({"utility": None}, "the utility is 11.0, not the stated None"),
        ({"upper_bound": 10.999999}, "proves a bound of 11.0, not the stated 10.999999"),
        ({"certificate": {"sm": 1, "mt": 0.5}}, "proves a bound of 15.0, not the stated 11"),
        ({"certificate": {"sm": 1, "mt": -0.5}}, "has a price that is negative"),
        ({"gap": 1e-6}, "the gap is 0.0, not the stated 1e-06"),
        ({"links/st/load": 3.000001}, "link st carries 3.0, not the stated 3.000001"),
        ({"metrics/throughput": 12}, "throughput is 11.0, not the stated 12"),
        ({"metrics/min_rate": 8}, "min_rate is 3.0, not the stated 8"),
        ({"metrics/demand_met": None}, "demand_met is 1.0, not the stated None"),
    ],
)
def test_a_false_claim_is_the_first_finding(claims, finding, single):
    state(single, claims)
    assert finding in verify(single)[0]


@pytest.mark.parametrize(
    ("step", "column", "value", "finding"),
    [
        (1, "path_changes", 0, "step 1: path_changes is 1, not the stated 0"),
        (0, "path_changes", 2, "step 0: path_changes is 0, not the stated 2"),
        (1, "utility", 8, "step 1: utility is 7.0, but steps.csv says 8.0"),
        (1, "stretch", 1, "step 1: stretch is 2.0, not the stated 1.0"),
        (1, "stretch", "", "step 1: stretch is 2.0, not the stated nan"),
        (2, "stretch", 1, "step 2: stretch is None, not the stated 1.0"),
        (2, "step", 3, "step 2 is missing from steps.csv or steps.jsonl"),
    ],
)
def test_a_false_cell_of_a_step_is_the_only_finding(step, column, value, finding, series):
    state_in_step(series, step, column, value)
    assert verify(series) == [finding]


def test_traffic_that_is_lost_or_of_other_users_is_named(series):
    np.save(series / "traffic.npy", np.ones((3, 5)))
    with pytest.raises(InputError, match=r"traffic\.npy does not have a column for each"):
        verify(series)
    (series / "traffic.npy").write_bytes(b"")
    with pytest.raises(InputError, match=r"cannot read .*traffic\.npy"):
        verify(series)


@pytest.mark.parametrize(
    ("claims", "complaint"),
    [
        ({"version": 99}, "result.json: .*newer"),
        ({"users": {}}, "result.json: 'far' is missing"),
        ({"rounds": "ten"}, "result.json: a value has the wrong type"),
        ({"upper_bound_all_paths": 11}, "do not fit together"),
    ],
)
def test_an_unreadable_result_is_bad_input(claims, complaint, single):
    state(single, claims)
    with pytest.raises(InputError, match=complaint):
        verify(single)
