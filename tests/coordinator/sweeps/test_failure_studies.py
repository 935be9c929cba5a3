"""`fail = "each"`: the cells that it makes, and the ranking that it draws."""

from dataclasses import replace

import pytest

from sparseroute.coordinator import read_result, run
from sparseroute.coordinator.objectives.display import UtilityDisplay
from sparseroute.coordinator.reporting.cable_ranking import MeasuredCell, rankings
from sparseroute.coordinator.sweeps import cell_runner
from sparseroute.coordinator.sweeps.cells import Watcher
from sparseroute.coordinator.sweeps.checking import check_cells
from sparseroute.coordinator.sweeps.failure_plot import ranking_figure
from sparseroute.coordinator.sweeps.sweep_file import read_sweep
from sparseroute.topologies.problem import Link, Problem, User
from support.reported_runs import series, triangle
from support.sweeps import curves, rows, swept

# A triangle, and a thin spur from C to D. A sends 0.4 to B, directly or by C, and C sends 0.1 to D.
CAPACITIES = {"AB": 1, "AC": 0.25, "CB": 0.25, "CD": 0.2}
KITE = Problem(
    tuple(Link(s + t, c, s, t) for ends, c in CAPACITIES.items() for s, t in (ends, ends[::-1])),
    (User("far", (("AB",), ("AC", "CB")), 0.4), User("spur", (("CD",),), 0.1)),
)
SPUR = replace(KITE, links=KITE.links[-2:], users=KITE.users[1:])
QUICK = {"engine": "array", "rounds": 150}


def names(figure):
    return [label.get_text() for label in figure.axes[0].get_yticklabels()]


def test_cutting_a_user_off_ranks_first_even_where_the_value_improves(tmp_path, monkeypatch):
    goals = {"least": {"objective": "utilization"}, "fair": {"method": "settle", "utility": "log"}}
    grid = {"goal": goals, "fail": ["each@20"]}
    cells, drawn = swept(monkeypatch, tmp_path, options={**QUICK, "source": KITE}, grid=grid)
    least, fair = cells[:5], cells[5:]
    labels = ["none", "A → B@20", "A → C@20", "C → B@20", "C → D@20"]
    assert [cell["fail"] for cell in cells] == 2 * labels
    assert [cell["users_cut_off"] for cell in cells] == 2 * [0, 0, 0, 0, 1]
    assert [cell["max_utilisation"] for cell in least] == pytest.approx([0.5, 1.6, 0.5, 0.5, 0.4])
    assert fair[4]["polished"] > fair[0]["polished"]
    assert names(drawn["failures"])[:2] == names(drawn["failures-2"])[:2] == ["C – D", "A – B"]
    marks = [panel.collections[-1].get_offsets()[:2, 0] for panel in drawn["failures"].axes]
    assert [list(each) for each in marks] == [
        pytest.approx(x) for x in ([40, 160], [0.2, 0], [1, 0])
    ]


def test_each_source_has_its_own_cables_and_a_blackout_is_ranked_without_a_run(
    tmp_path, monkeypatch
):
    grid = {"fail": "each", "net": {"kite": {"source": KITE}, "spur": {"source": SPUR}}}
    cells, drawn = swept(monkeypatch, tmp_path, options={**QUICK, "rounds": 10}, grid=grid)
    _, blackout = (cell for cell in cells if cell["net"] == "spur")
    assert (len(cells), blackout["fail"], blackout["status"]) == (7, "C → D", "skipped")
    assert (blackout["users_cut_off"], blackout["demand_unmet"]) == (1, 1)
    assert [text.get_text() for text in drawn["failures-2"].axes[0].texts] == ["nobody can send"]


def test_the_problem_is_loaded_once_and_a_cable_that_is_down_anyway_is_skipped(monkeypatch):
    loads = []
    monkeypatch.setattr(cell_runner, "load", lambda source, **_: loads.append(source) or source)
    faults = {"version": 1, "change": [{"kind": "fail", "link": "CA", "round": 5}]}
    options = {**QUICK, "source": KITE, "faults": faults}
    study = read_sweep({"options": options, "grid": {"fail": "each", "method": ["paper", "pdhg"]}})
    _, jobs, skipped = check_cells(study, Watcher())
    assert (len(loads), len({job.key for job in jobs})) == (1, 8)
    assert [cell.labels["fail"] for cell in skipped] == 2 * ["A → C"]


def test_a_failure_cell_is_the_run_that_its_label_names(tmp_path, monkeypatch):
    options = {**QUICK, "method": "pdhg", "rounds": 3}
    options["warm_start"] = run(KITE, **{**options, "rounds": 100})
    study = {"options": {**options, "source": KITE}, "grid": {"fail": "each@2"}}
    (_, cell, *_), _ = swept(monkeypatch, tmp_path, **study, plots={"formats": []})
    alone = run(KITE, **options, fail=cell["fail"])
    assert list(read_result(tmp_path / cell["folder"]).prices) == list(alone.prices)


def test_among_hundreds_of_cables_the_worst_of_both_kinds_are_named():
    """Cables 0 to 9 leave a throughput of n, and from 200 on, cable n cuts off n users."""

    def cell(label, n):
        measures = {"polished": min(n, 10), "users_cut_off": n if 200 <= n < 300 else 0}
        return MeasuredCell({"fail": label}, 0, measures, UtilityDisplay(KITE, "throughput"))

    numbers = {"none": 300, **{str(n): n for n in range(300)}}
    [ranking] = rankings(cell(label, n) for label, n in numbers.items())
    figure = ranking_figure(ranking, "")
    assert list(map(int, names(figure))) == [*range(299, 269, -1), *range(10)]
    assert len(figure.axes[-1].collections[0].get_offsets()) == 300


def test_seeds_that_draw_other_cables_are_ranked_apart():
    done = {"polished": 1}, UtilityDisplay(KITE, "log")
    labels = {0: ["none", "a"], 1: ["none", "b"]}
    cells = [MeasuredCell({"fail": each}, seed, *done) for seed in labels for each in labels[seed]]
    found = rankings(cells)
    assert [(each.name, each.cables) for each in found] == [
        ("seed = 0", ["a"]),
        ("seed = 1", ["b"]),
    ]


@pytest.mark.parametrize(
    ("options", "measure", "worst"),
    [
        ({"objective": "mlu"}, "peak_max_utilisation", 9 / 5),
        ({"method": "settle"}, "least_demand_met", 5 / 9),
    ],
)
def test_a_series_ranks_cables_by_its_worst_step(tmp_path, monkeypatch, options, measure, worst):
    """A sends 9 and then 0.1. Without the way by C, that must go on the direct link of 5."""
    options = {**QUICK, **options, "source": triangle(), "traffic": series(tmp_path, [9, 0.1], "b")}
    cells, drawn = swept(monkeypatch, tmp_path / "out", options=options, grid={"fail": "each"})
    assert [cell["worst_step"] for cell in cells[2:]] == [0, 0]
    assert [cell[measure] for cell in cells[2:]] == pytest.approx([worst, worst], rel=0.01)
    assert names(drawn["failures"])[-1] == "A – B"
    marks = drawn["failures"].axes[0].collections[-1].get_offsets()
    assert marks[0, 0] == pytest.approx(worst, rel=0.01)
    assert "mean of the steps" in drawn["summary"].axes[0].get_ylabel()


def test_a_long_name_of_a_cable_is_not_broken():
    name = "ATLAM5.backbone.example.net → HSTNng"
    cells = [
        MeasuredCell({"fail": label}, 0, {"polished": 1}, UtilityDisplay(KITE, "log"))
        for label in ("none", f"{name}@20")
    ]
    assert names(ranking_figure(*rankings(cells), "@20")) == [name.replace("→", "–")]


def test_igp_is_drawn_beside_each_cable_and_set_apart_where_it_carries_more(tmp_path, monkeypatch):
    """Without C → B, the run has only A's 1 on its link of 5. IGP adds C's 3, by way of A."""
    options = {**QUICK, "source": triangle(1), "objective": "mlu", "compare": True}
    _, drawn = swept(monkeypatch, tmp_path, options=options, grid={"fail": "each"})
    figure = drawn["failures"]
    legend = [" ".join(text.get_text().split()) for text in figure.legends[0].texts]
    assert legend[3:5] == ["IGP", "IGP, with users that the run cuts off"]
    assert figure.axes[0].lines[1].get_xydata().tolist() == [[pytest.approx(80), 0]]


def test_merged_links_fail_together_with_one_warning(tmp_path):
    rows = ["id,source,target,capacity", "x,A,B,1", "y,A,B,1", "p,A,C,1", "q,A,C,1", "z,C,B,1"]
    (tmp_path / "net.csv").write_text("\n".join(rows))
    warnings, watcher = [], Watcher()
    watcher.assumed = warnings.append
    study = read_sweep(
        {"options": {**QUICK, "source": tmp_path / "net.csv"}, "grid": {"fail": "each"}}
    )
    _, jobs, _ = check_cells(study, watcher)
    assert len(jobs) == 4
    [warning] = [each for each in warnings if "fail together" in each]
    assert "in 2 cables" in warning


def test_a_live_study_ranks_by_the_recovery_and_names_the_lasting_harm_too():
    figures = {"none": (10, None), "slow": (9, 500), "narrow": (4, 20)}
    cells = [
        MeasuredCell(
            {"fail": label},
            0,
            {"polished": value, "projected": value}
            | ({"lost": lost, "recovery_rounds": 30, "recovery_s": 0.25} if lost else {}),
            UtilityDisplay(replace(KITE, unit="Mbit/s"), "throughput"),
        )
        for label, (value, lost) in figures.items()
    ]
    [ranking] = rankings(cells)
    assert names(ranking_figure(ranking, "@9")) == ["slow", "narrow"]
    assert list(ranking.sentences()) == [
        "The worst cable to lose is slow: 500 Mbit is lost in a recovery of 30 rounds (250 ms).",
        "Once the agents have recovered, the worst is narrow: the throughput is then 4 Mbit/s, "
        "against 10 Mbit/s with no failure.",
    ]


def test_live_cells_have_their_worst_recovery_and_share_tables_with_others(tmp_path, monkeypatch):
    """The first failure is of an idle link, and costs nothing."""
    links = *triangle().links, Link("idle", 1, "x", "y")
    options = {"source": replace(triangle(), links=links), "objective": "mlu", "engine": "sim"}
    options |= {"rounds": 100, "fail": ["idle@30", "ab@60"], "delay": "1ms"}
    grid = {"case": {"plain": {}, "live": {"live": True}, "lossy": {"live": True, "loss": 0.4}}}
    (plain, live, lossy), drawn = swept(monkeypatch, tmp_path, options=options, grid=grid)
    _, worst = read_result(tmp_path / lossy["folder"]).recoveries
    assert (lossy["recovery_s"], lossy["lost"]) == (worst["time_s"], worst["lost"])
    assert lossy["recovery_s"] > live["recovery_s"] > 0
    assert (plain["lost"], live["recovery_rounds"]) == (None, lossy["recovery_rounds"])
    assert curves(drawn["recovery"].axes[0])[0][1:] == [live["recovery_s"], lossy["recovery_s"]]
    last = {row["case"]: row for row in rows(tmp_path / "traces.csv")}
    assert (last["plain"]["carried_peak"], last["live"]["carried_peak"]) == ("", "0.7")
    assert float(last["plain"]["shared_bound"]) == pytest.approx(1 / 0.7)
