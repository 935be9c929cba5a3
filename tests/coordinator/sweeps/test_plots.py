from math import inf, nan

import numpy as np
import pytest
from matplotlib.figure import Figure

from sparseroute.coordinator.objectives.display import UtilityDisplay
from sparseroute.coordinator.sweeps.cells import Outcome
from sparseroute.coordinator.sweeps.plot_axes import place_labels
from sparseroute.coordinator.sweeps.plots import figures, spread, write_plots
from sparseroute.coordinator.sweeps.sweep_file import read_sweep
from support.reported_runs import square
from support.sweeps import sweep_file


def test_the_spread_passes_over_failed_seeds_but_not_over_those_that_starve_a_user():
    found = spread([[3, 1, 10], [None, 2], [-inf, 2, 4], [-inf, -inf, 4], []])
    expected = [[1, 3, 10], [2, 2, 2], [nan, 2, 4], [nan, nan, 4], [nan, nan, nan]]
    np.testing.assert_equal(found.T, expected)


@pytest.mark.parametrize(
    ("labels", "places", "joined"),
    [
        (["1", "2", "4"], [1, 2, 4], True),
        (["0", "500ms", "2s"], [0, 0.5, 2], True),
        (["1", "0.001", "0.01"], [2, 0, 1], True),
        (["all", "1", "8"], [2, 0, 1], True),
        (["5ms", "topology"], [0, 1], False),
        (["nan", "1"], [0, 1], False),
    ],
)
def test_quantities_stand_to_scale_unless_crowded(labels, places, joined):
    found, quantities = place_labels(Figure().subplots(), labels)
    assert (list(found), quantities) == (places, joined)


def outcome(cell):
    """Its own routing carries 1 Gbit/s for each path, or has a log utility of −1 for each."""
    utility = cell.options.get("utility", "throughput")
    own = cell.options.get("max_paths", 1) * (1000 if utility == "throughput" else -1)
    measures = {"projected": own, "polished": own + 500, "upper_bound": 9000, "min_rate": 0.002}
    measures |= {"projected_gap": 0.01 * cell.seed, "gap": 0, "rounds_played": 20, "time_s": 1}
    gaps = [0.5, 0.01 * cell.seed]
    trace = {"round": [10, 20 + cell.seed], "projected": [0, own]}
    trace |= {"relaxed_gap": gaps, "projected_gap": gaps}
    objective, baselines = UtilityDisplay(square(), utility), {"ecmp": {"projected": 700}}
    return Outcome("converged", None, None, measures, trace, objective, baselines, True)


def drawn(tmp_path, grid):
    sweep = read_sweep(sweep_file(tmp_path, grid, seeds=2))
    return dict(figures(sweep, {cell: outcome(cell) for cell in sweep.cells}))


def curves(panel):
    return [list(line.get_ydata()) for line in panel.lines]


def test_the_agents_routing_stands_apart_from_the_final_one_the_bound_and_the_baseline(tmp_path):
    summary = drawn(tmp_path, "max_paths = [1, 2]")["summary"]
    assert summary.axes[0].get_ylabel() == "agents' own routing\nthroughput (Gbit/s)"
    for expected in ([1, 2], [1.5, 2.5], [9, 9], [0.7, 0.7]):
        assert pytest.approx(expected) in curves(summary.axes[0])
    legend = [text.get_text().strip() for text in summary.legends[0].texts]
    assert legend == ["agents' own routing", "after a central solver", "upper bound", "ECMP"]


def test_unlike_utilities_get_axes_of_their_own_and_rates_share_one(tmp_path):
    grid = 'max_paths = [1, 2]\nutility = ["throughput", "log"]'
    found = drawn(tmp_path, f'{grid}\n[plots]\ny = ["projected", "min_rate"]')
    linear, logarithmic = found["projected"].axes
    assert logarithmic.get_ylabel().endswith("log utility")
    assert ([-1, -2] in curves(logarithmic), [-1, -2] in curves(linear)) == (True, False)
    assert [panel.get_ylabel() for panel in found["min_rate"].axes] == ["least rate (kbit/s)"]


def test_utilities_along_the_first_axis_do_not_share_a_row_of_convergence(tmp_path):
    panels = drawn(tmp_path, 'utility = ["throughput", "log"]')["convergence"].axes
    assert [curves(panel)[0][-1] for panel in panels[1::3]] == [1, -1]
    assert all(len(panel.lines) == 1 for panel in panels)


def test_odd_labels_and_failed_groups_are_drawn_page_by_page(tmp_path, monkeypatch):
    grid = f"method = ['$\\x$', '_a<', '網', '{99 * 'w'}']\nmax_paths = [1, 2, 3]"
    monkeypatch.setattr("sparseroute.coordinator.sweeps.plots._GROUPS_PER_PAGE", 1)
    plots = '[plots]\ny = "demand_met"\nformats = "svg"'
    sweep = read_sweep(sweep_file(tmp_path, f"{grid}\n{plots}", seeds=2))
    outcomes = {
        cell: Outcome("failed") if cell.labels["max_paths"] == "3" else outcome(cell)
        for cell in sweep.cells
    }
    (tmp_path / "plots").mkdir()
    write_plots(tmp_path, sweep, outcomes)
    drawings = {path.stem: path.read_text() for path in tmp_path.glob("plots/*.svg")}
    assert set(drawings) == {"convergence", "convergence-2", "summary", "summary-2", "demand_met"}
    assert "no cell has a value" in drawings["demand_met"]
    assert all(
        each in drawings["summary"] for each in ("$\\x$", "_a&lt;", "without 8 failed cells")
    )
