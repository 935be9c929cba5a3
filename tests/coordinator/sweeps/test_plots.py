from dataclasses import replace
from math import inf, nan

import numpy as np
import pytest
from matplotlib.figure import Figure

from sparseroute.coordinator.objectives.display import UtilityDisplay
from sparseroute.coordinator.sweeps.cells import Outcome
from sparseroute.coordinator.sweeps.plot_axes import place_labels, spread
from sparseroute.coordinator.sweeps.plots import figures, write_plots
from sparseroute.coordinator.sweeps.sweep_file import read_sweep
from sparseroute.topologies.problem import Link, Problem, User
from support.reported_runs import series, square
from support.sweeps import curves, sweep_file, swept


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
        (["auto", "0.02", "0.01"], [2, 1, 0], True),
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
    measures = {"projected": own, "polished": own + 500, "shared_bound": 9000, "min_rate": 0.002}
    measures |= {"shared_projected_gap": 0.01 * cell.seed, "shared_gap": 0}
    measures |= {"rounds_played": 20, "time_s": 1}
    gaps = [0.5, 0.01 * cell.seed]
    trace = {"round": [10, 20 + cell.seed], "projected": [0, own]}
    trace |= {"shared_relaxed_gap": gaps, "shared_projected_gap": gaps}
    objective, baselines = UtilityDisplay(square(), utility), {"ecmp": {"projected": 700}}
    return Outcome("converged", None, None, measures, trace, objective, baselines, True)


def drawn(tmp_path, grid):
    sweep = read_sweep(sweep_file(tmp_path, grid, seeds=2))
    return dict(figures(sweep, {cell: outcome(cell) for cell in sweep.cells}))


def test_the_agents_routing_stands_apart_from_the_final_one_the_bound_and_the_baseline(tmp_path):
    summary = drawn(tmp_path, "max_paths = [1, 2]")["summary"]
    assert summary.axes[0].get_ylabel() == "agents' own routing\nthroughput (Gbit/s)"
    for expected in ([1, 2], [1.5, 2.5], [9, 9], [0.7, 0.7]):
        assert pytest.approx(expected) in curves(summary.axes[0])
    legend = [text.get_text().strip() for text in summary.legends[0].texts]
    assert legend == ["agents' own routing", "after a central solver", "upper bound", "ECMP"]


def test_an_automatic_step_size_stands_beside_the_numbers_but_off_their_line(tmp_path, monkeypatch):
    options, grid = (
        {"source": "fig1", "engine": "array", "rounds": 10},
        {"step": ["auto", 0.2, 0.1]},
    )
    cells, found = swept(monkeypatch, tmp_path, options=options, grid=grid)
    assert [(x["step"], x["rounds_played"]) for x in cells] == [("auto", 10), (0.2, 10), (0.1, 10)]
    line = found["summary"].axes[0].lines[0]
    assert list(line.get_ydata()[[0, 1, 3]]) == [cell["projected"] for cell in cells[::-1]]
    assert np.isnan(line.get_ydata()[2])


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


def test_a_utilisation_is_drawn_as_such_and_stored_as_its_inverse(tmp_path, monkeypatch):
    """A sends 900 and then 1,800 to C: directly on 3,000, or by B on 9,000."""
    problem = replace(square(), users=(replace(square().users[0], demand=1),))
    options = {"source": problem, "traffic": series(tmp_path, [900, 1800]), "compare": True}
    options |= {"objective": "mlu", "engine": "array", "rounds": 150, "rounds_per_step": 150}
    plots = {"y": ["polished", "max_utilisation", "mean_max_utilisation"]}
    grid = {"m": {"default": {}, "other": {"method": "settle"}}}
    (cell, other), found = swept(
        monkeypatch, tmp_path / "out", options=options, grid=grid, plots=plots
    )
    assert "does not serve --objective utilisation" in other["cause"]
    expected = {"polished": 5, "upper_bound": 5, "max_utilisation": 0.2, "utilisation_bound": 0.2}
    expected |= {"reference_igp": 0.6, "reference_shortest": 0.6, "mean_max_utilisation": 0.15}
    assert {name: cell[name] for name in expected} == pytest.approx(expected)

    def marks(name):
        """The median, and then its companions."""
        return [each[0] for each in curves(found[name].axes[0])]

    assert marks("polished") == pytest.approx([20, 20, 60, 60, 60])
    assert marks("max_utilisation") == pytest.approx([0.2, 0.2, 0.6, 0.6, 0.6])
    assert marks("mean_max_utilisation") == pytest.approx([0.15, 0.45, 0.45, 0.45])
    assert " lower bound" in [text.get_text() for text in found["polished"].legends[0].texts]
    panel = found["convergence"].axes[1]
    assert panel.get_ylabel().endswith("highest link utilisation (%)")
    assert curves(panel)[0][-1] == pytest.approx(20)


@pytest.mark.filterwarnings("ignore:.*the curves leave out 1 cell")
@pytest.mark.parametrize(("x", "lines", "ends"), [("time_s", 2, 0.02), ("sent", 1, 40)])
def test_curves_run_against_time_or_messages(tmp_path, monkeypatch, x, lines, ends):
    """One user and one link each send a message in a round, which lasts a millisecond in sim."""
    problem = Problem((Link("a", 1),), (User("u", (("a",),)),))
    options = {"source": problem, "rounds": 20, "tolerance": 0}
    grid = {"engine": ["sim", "array"]}
    _, found = swept(monkeypatch, tmp_path, options=options, grid=grid, plots={"x": x})
    panel = found["convergence"].axes[1]
    assert (len(panel.lines), panel.lines[0].get_xdata()[-1]) == (lines, pytest.approx(ends, 0.05))
