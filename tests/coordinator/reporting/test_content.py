from dataclasses import replace

import numpy as np
import pytest

from sparseroute.coordinator import read_result, write_report
from sparseroute.coordinator.reporting.account import Account
from sparseroute.coordinator.reporting.curves import events, history, telling_rows
from sparseroute.coordinator.reporting.quantities import page_json
from sparseroute.topologies.problem import Link, Problem, User
from support.reported_runs import content_of, solved, square, triangle, unbalanced

pytestmark = pytest.mark.xdist_group("reports")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("plain", ["Converged in", "carries 10.9 Gbit/s"]),
        ("log", ["geometric mean rate of 1", "bit/s"]),
        ("short", ["Played all 2 rounds"]),
        ("unconverged", ["round limit (20) came before the tolerance"]),
        ("degraded", ["Degraded", "uca crashed", "from round 10"]),
        ("unstarted", ["Interrupted", "from round 0"]),
        ("nodeless", ["has throughput 3"]),
    ],
)
def test_the_sentence_tells_the_outcome(content, name, words):
    [shown] = content(name)["runs"]
    sentence = " ".join([shown["sentence"], *shown["story"]])
    assert [each for each in words if each not in sentence] == []


@pytest.mark.parametrize("name", ["plain", "log"])
def test_the_last_stage_has_the_gap_of_the_result(content, runs, name):
    stages = content(name)["runs"][0]["stages"]["rows"]
    assert [stage["name"] for stage in stages] == ["relaxed", "projected", "refit", "polished"]
    assert stages[-1]["gap"][0] == pytest.approx(read_result(runs[name]).gap)


def test_central_models_follow_the_stages(content):
    central = {x["name"]: x["value"] for x in content("nodeless")["runs"][0]["stages"]["rows"][4:]}
    assert central["exact"] == "3"


def test_failed_links_and_their_users_stay_in_the_report(content):
    [shown] = content("troubled")["runs"]
    users = {user["id"]: user for user in shown["users"]}
    assert {x["id"] for x in shown["links"] if x["share"][1] == "failed"} == {"ac", "da"}
    assert ["users cut off", "1"] in shown["figures"]
    assert users["uda"]["rate"] == [None, "cut off"]
    assert ["users served", "3 of 4"] in shown["figures"]
    assert [path["rate"][1] for path in users["uac"]["paths"]] == ["–", "9 Gbit/s", "0"]
    rates = zip(shown["history"]["rounds"], shown["history"]["rates"][3], strict=True)
    assert [round_ for round_, rate in rates if rate is not None] == [10, 20]


def test_events_use_the_names_on_the_map(content):
    messages = [event["message"] for event in content("troubled")["runs"][0]["events"]]
    assert {"fault 1: crash of user C → A", "link D → A fails"} <= set(messages)


def test_links_that_serve_both_directions_get_no_arrows(content, tmp_path):
    backwards = User("u", (("ab",),), source="b", target="a")
    shared = solved(replace(square(), users=(backwards,)), tmp_path / "shared")
    assert [x["map"]["directed"] for x in content("plain", shared)["runs"]] == [True, False]


def test_thinning_a_long_trace_keeps_its_spikes_its_start_and_its_events():
    rounds = np.arange(1.0, 10_001)
    values = np.log(rounds)
    values[[4321, 8765]] = -5, 50
    kept = set(telling_rows(rounds, values, 200, [7007]).tolist())
    assert len(kept) < 1000
    assert {*range(20), 4321, 8765, 7005, 7006, 9999} <= kept


def test_a_large_history_is_thinned_but_keeps_its_ends():
    rates = {str(n): 1.0 for n in range(1000)}
    samples = [{"round": n, "prices": {"x": n}, "rates": rates} for n in range(1, 501)]
    thinned = history(samples, ["x"], [*rates, "unrecorded"], None, room=2_000_000)
    assert len(thinned["rounds"]) < 250
    assert (thinned["rounds"][0], thinned["rounds"][-1]) == (1, 500)
    assert thinned["prices"] == [thinned["rounds"]]
    assert thinned["rates"][-1] == []


def test_a_failure_comes_before_any_number_of_crashes_and_outlasts_them(runs):
    account = Account(read_result(runs["plain"]))
    crashes = [
        {"round": n, "time_s": 0, "event": "fault", "message": "crash of user:uac"}
        for n in range(500)
    ]
    failure = {"round": 400, "time_s": 0, "event": "change", "message": "link:ab fails"}
    shown = events([*crashes, failure], account, room=2000)
    assert [each["message"] for each in shown[:2]] == ["link A → B fails", "crash of user A → C"]
    assert len(shown) < 30
    many = events([*[failure] * 500, {**failure, "round": 450}], account, 2000)
    assert [each["round"].value for each in many[:3]] == [400, 450, 400]


def test_a_run_too_large_for_its_room_keeps_its_extremes_and_says_what_is_missing(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("sparseroute.coordinator.reporting.report._DATA_BYTES", 100_000)
    links = tuple(Link(f"l{n}", 1000, f"n{n}", f"n{n + 1}") for n in range(1000))
    users = tuple(User(f"u{n}", ((f"l{n}",),), demand=1 + n) for n in range(1000))
    folder = solved(Problem(links, users), tmp_path, engine="array", tolerance=0, rounds=300)
    [shown] = content_of(write_report(folder))["runs"]
    assert len(page_json(shown)) < 100_000
    assert {"u0", "u19", "u980", "u999"} < {user["id"] for user in shown["users"]}
    assert shown["links"][-1]["id"] == "l999"
    assert f"{len(shown['users'])} of 1,000 users" in shown["omissions"][0]
    assert f"{len(shown['links'])} of 1,000 links" in shown["omissions"][1]
    [path] = shown["users"][-1]["paths"]
    ends = shown["links"][path["links"][0]]["ends"]
    assert [shown["map"]["nodes"][end]["name"] for end in ends] == ["n999", "n1000"]


def test_a_small_run_leaves_nothing_out(content):
    assert content("troubled")["runs"][0]["omissions"] == []


def test_paths_that_a_search_found_are_shown(content, tmp_path):
    narrow = replace(square(), users=(User("u", (("ac",),), source="a", target="c"),))
    [shown] = content(solved(narrow, tmp_path / "found", find_paths=True))["runs"]
    rates = {path["name"]: path["rate"][1] for path in shown["users"][0]["paths"]}
    assert rates["A → B → C"] == "9 Gbit/s"
    assert "bound on all paths" in dict(shown["figures"])


def test_utilisation_is_drawn_in_percent_with_the_certificates_shares(content, tmp_path):
    script = {10: {"u": [6, 6], "ab": 7, "cb": 7}, 20: {"u": [0, 1], "ab": 9}}
    result = unbalanced(triangle(5.5), script, tolerance=0, out=tmp_path / "run")
    [shown] = content(result.folder)["runs"]
    trace, search = shown["trace"], shown["search"]
    assert (trace["relaxed"], trace["projected"]) == ([57.5, 85], [110, 85])
    assert trace["bound"] == pytest.approx([100 * 8.5 / 15] * 2)
    assert [link["price"][1] for link in shown["links"]] == ["33.3%", "0%", "66.7%", "0%"]
    assert not {"equivalent rate", "full links", "upper bound"} & dict(shown["figures"]).keys()
    assert search["peak_utilisation"] == [[10, 20], [1.2, 0.1]]
    assert "more than W paths at 1 of 2 checkpoints, and a link reached 120%" in search["note"]


def test_runs_of_one_problem_share_the_best_bound_and_no_others_do(content, tmp_path):
    poor = {1: {"cb": 1}}  # It proves only the 40% that A's demand puts on its widest path.
    folders = [
        unbalanced(triangle(), out=tmp_path / "good").folder,
        unbalanced(triangle(), poor, out=tmp_path / "poor").folder,
        unbalanced(triangle(), poor, fail="ac@15", out=tmp_path / "failed").folder,
        unbalanced(replace(triangle(), max_paths=2), poor, out=tmp_path / "other").folder,
    ]
    assert read_result(folders[1]).gap == pytest.approx(0.5)
    both = content(*folders)
    bounds = [row["figures"]["bound"][1] for row in both["comparison"]["rows"]]
    assert bounds == ["46.67%", "46.67%", "80%", "30%"]
    _, shared, failed, _ = both["runs"]
    assert dict(shared["figures"])["gap"] == "41.67%"
    assert shared["trace"]["projected_gap"] == shared["trace"]["relaxed_gap"] == [0.4167] * 2
    assert failed["trace"]["bound"] == pytest.approx([100 * 7 / 15, 80])


def test_a_user_that_is_cut_off_keeps_its_demand(content, tmp_path):
    [shown] = content(unbalanced(triangle(1), fail="cb", out=tmp_path / "cut").folder)["runs"]
    assert [shown["users"][1][key][1] for key in ("rate", "demand", "share")] == [
        "cut off",
        "3",
        "0%",
    ]
