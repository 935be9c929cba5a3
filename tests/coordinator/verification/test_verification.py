"""`verify` passes a true result, and names each thing that is made false in it."""

import csv
import json
import shutil

import numpy as np
import pytest

from sparseroute.coordinator import run, verify
from sparseroute.topologies import InputError, Link, Problem, User
from support.commands import invoke
from support.scripted import Play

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
    # A price of 1 on sm proves 8 for that link, and a surplus of 3 for "far".
    play = Play({10: {"far": [1, 0], "near": [8]}, 20: {"far": [3, 0], "near": [8], "sm": 1}})
    play.run(TRIANGLE, out=folder / "single")
    Play({10: {"far": [3, 0]}}).run(TRIANGLE, fail="sm", finish="polish", out=folder / "failure")
    # To carry 7, "far" must move to its longer path.
    traffic = [{FAR: 3, NEAR: 8}, {FAR: 7}, {}]
    run(TRIANGLE, traffic=traffic, rounds=10, out=folder / "series", **OPTIONS)
    return folder


@pytest.fixture
def single(originals, tmp_path):
    return shutil.copytree(originals / "single", tmp_path / "single")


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
        ({"users/other": {}}, "the result has users that the problem lacks"),
        ({"users/far/relaxed_rates": [2, 0]}, "stage relaxed is 10.0, not the stated 11"),
        ({"stages/projected": 22}, "stage projected is 11.0, not the stated 22"),
        ({"stages/refit": 10}, "stage refit is 11.0, not the stated 10"),
        ({"stages/polished": 10}, "stage polished is 11.0, not the stated 10"),
        ({"references": {"exact": {"utility": 12}}}, "exact is stated to beat the bound"),
        ({"settings/seed": 5}, "seed is 5 in result.json, but 0 in run.json"),
        ({"cut_off": ["far"], "version": 2}, "the users cut off are [], not the stated ['far']"),
        ({"cut_off": ["far"]}, "min_rate is 0.0, not the stated 3"),
        ({"stopped_by": None}, "the status converged does not go with stopped_by None"),
        ({"status": "degraded", "stopped_by": None}, "events.jsonl ends with converged"),
        ({"status": "round_limit", "stopped_by": None}, "last round is 1000, not the stated 20"),
        ({"rounds": 10}, "projected is 11.0, but trace.csv says 9.0 in round 10"),
        ({"rounds": 15}, "trace.csv lacks round 15"),
        ({"rounds": 30}, "the result is from round 30, but 20 were played"),
        ({"rounds_played": 30}, "trace.csv lacks round 30"),
        ({"relaxed_gap": 0.5}, "relaxed_gap is 0.5, but trace.csv says 0.0"),
        ({"links/st/price": 2}, "links.csv has '0.0' as price in line 2, not 2.0"),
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
        (1, "round", 999, "step 1: round is 60, but steps.csv says 999"),
        (1, "projected", 8, "step 1: the agents' own routing cannot have had a utility of 8.0"),
        (1, "round", "inf", "steps.csv has 1 damaged line, from line 3 on"),
        (2, "step", 3, "step 2 is missing from steps.csv or steps.jsonl"),
    ],
)
def test_a_false_cell_of_a_step_is_found(step, column, value, finding, series):
    state_in_step(series, step, column, value)
    assert finding in " ".join(verify(series))


@pytest.mark.parametrize(
    ("tamper", "finding"),
    [
        (
            lambda step: step["routing"]["far"].insert(0, {**step["routing"]["far"][0], "rate": 5}),
            "two flows",
        ),
        (lambda step: step.update(start=5), "the round before it is 10, not the stated 5"),
        (lambda step: step.update(round=70), "number of its rounds is 50, not the stated 60"),
        (lambda step: step.update(cut_off=["near"]), "cut off are not the stated ['near']"),
    ],
)
def test_a_false_line_of_a_step_is_found(tamper, finding, series):
    steps = [json.loads(line) for line in (series / "steps.jsonl").read_text().splitlines()]
    tamper(steps[1])
    (series / "steps.jsonl").write_text("".join(json.dumps(step) + "\n" for step in steps))
    assert finding in verify(series)[0]


def test_a_last_step_with_the_results_users_but_on_other_paths_is_found(tmp_path):
    """Either path carries the demand, so the step is sound in itself."""
    links = (Link("a", 4, "s", "t"), Link("b", 4, "s", "t"))
    problem = Problem(links, (User("u", (("a",), ("b",)), source="s", target="t"),))
    Play({10: {"u": [3, 0]}}).run(problem, traffic=[{FAR: 3}], rounds=10, out=tmp_path)
    step = json.loads((tmp_path / "steps.jsonl").read_text())
    step["routing"]["u"][0]["path"] = ["b"]
    (tmp_path / "steps.jsonl").write_text(json.dumps(step) + "\n")
    [finding] = verify(tmp_path)
    assert finding.startswith("the routing of the last step is not the result's")


def test_a_bound_that_holds_only_for_the_listed_paths_is_no_bound_on_all_paths(tmp_path):
    problem = Problem(TRIANGLE.links, (User("far", (("st",),), source="s", target="t"),))
    Play({10: {"far": [4], "st": 1}}).run(problem, rounds=10, out=tmp_path)
    # At these prices the way through m is free, and carries 8 more.
    state(tmp_path, {"certificate_all_paths": {"st": 1}, "upper_bound_all_paths": 12})
    assert verify(tmp_path) == []
    state(tmp_path, {"upper_bound_all_paths": 4})
    assert "certificate_all_paths proves a bound of 12.0, not the stated 4" in verify(tmp_path)[0]


@pytest.mark.parametrize("steps", [2, 4])
def test_a_false_number_of_steps_is_found(steps, series):
    state(series, {"steps": steps})
    assert f"the result states {steps} steps, but the series has 3" in verify(series)[0]


@pytest.mark.parametrize(
    ("claims", "finding"),
    [
        ({"cut_off_users/near/weight": 2}, "cut_off_users does not describe"),
        ({"stages/refit": 4}, "stage refit is 4.0, which is not between its neighbours"),
    ],
)
def test_a_false_claim_about_a_failure_is_found(claims, finding, originals, tmp_path):
    folder = shutil.copytree(originals / "failure", tmp_path / "failure")
    assert verify(folder) == []
    state(folder, claims)
    assert finding in verify(folder)[0]


def test_a_final_problem_that_the_changes_do_not_lead_to_is_found(originals, tmp_path):
    folder = shutil.copytree(originals / "failure", tmp_path / "failure")
    initial = folder / "initial-problem.json"
    problem = json.loads(initial.read_text())
    problem["links"][-1]["capacity"] += 1
    initial.write_text(json.dumps(problem))
    [finding] = verify(folder)
    assert finding.startswith("the links of problem.json do not follow from initial-problem.json")


@pytest.mark.parametrize("name", ["routing.csv", "users.csv", "links.csv"])
def test_every_cell_row_and_column_of_a_table_is_checked(name, single):
    def findings_with(table, **options):
        with (single / name).open("w", newline="", **options) as file:
            csv.writer(file, lineterminator="\n").writerows(table)
        return [x.removesuffix(" (see result.json, problem.json)") for x in verify(single)]

    header, first, *rest = csv.reader((single / name).read_text().splitlines())
    assert findings_with([header, first, *rest], encoding="utf-8-sig") == []
    for n, column in enumerate(header):
        [finding] = findings_with([header, [*first[:n], "77", *first[n + 1 :]], *rest])
        assert finding.startswith(f"{name} has '77' as {column} in line 2")
    assert findings_with([header, first]) == [f"{name} has fewer rows than the result"]
    assert findings_with([header, first, *rest, first]) == [f"{name} has more rows than the result"]
    without_last = [row[:-1] for row in (header, first, *rest)]
    assert findings_with(without_last) == [f"{name} lacks the column {header[-1]}"]
    (single / name).unlink()
    assert verify(single)[0].startswith(f"cannot read {name}: No such file or directory")


def test_the_command_says_what_it_checked(series):
    said = " ".join(invoke("verify", series).stdout.split())
    assert "routing.csv; users.csv; links.csv; 3 steps;" in said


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
