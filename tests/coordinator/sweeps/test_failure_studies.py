"""`fail = "each"`: the cells that it makes, and the ranking that it draws."""

from dataclasses import replace

import pytest

from sparseroute.coordinator import read_result, run
from sparseroute.coordinator.objectives.display import UtilityDisplay
from sparseroute.coordinator.sweeps import cell_runner
from sparseroute.coordinator.sweeps.cells import Cell, Outcome, Watcher
from sparseroute.coordinator.sweeps.checking import check_cells
from sparseroute.coordinator.sweeps.failure_plot import ranking_figure, rankings
from sparseroute.coordinator.sweeps.sweep_file import read_sweep
from sparseroute.topologies.problem import Link, Problem, User
from support.sweeps import swept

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

    def outcome(n):
        measures = {"polished": min(n, 10), "users_cut_off": n if 200 <= n < 300 else 0}
        return Outcome("converged", measures=measures, display=UtilityDisplay(KITE, "throughput"))

    numbers = {"none": 300, **{str(n): n for n in range(300)}}
    [ranking] = rankings({Cell({"fail": x}, 0, "", {}): outcome(n) for x, n in numbers.items()})
    figure = ranking_figure(ranking, "")
    assert list(map(int, names(figure))) == [*range(299, 269, -1), *range(10)]
    assert len(figure.axes[-1].collections[0].get_offsets()) == 300


def test_seeds_that_draw_other_cables_are_ranked_apart():
    done = Outcome("converged", measures={"polished": 1}, display=UtilityDisplay(KITE, "log"))
    labels = {0: ["none", "a"], 1: ["none", "b"]}
    cells = [Cell({"fail": each}, seed, "", {}) for seed in labels for each in labels[seed]]
    found = rankings(dict.fromkeys(cells, done))
    assert [(each.name, each.cables) for each in found] == [
        ("seed = 0", ["a"]),
        ("seed = 1", ["b"]),
    ]
