from math import inf, nan

import numpy as np
import pytest
from matplotlib.figure import Figure

from sparseroute.coordinator.sweeps.cells import Outcome
from sparseroute.coordinator.sweeps.plots import place_labels, spread, write_plots
from sparseroute.coordinator.sweeps.sweep_file import read_sweep
from support.sweeps import sweep_file


def test_the_spread_passes_over_failed_and_infinite_values():
    found = spread([[3, 1, 10], [nan, 2, -inf], [nan, nan, nan]])
    np.testing.assert_equal(found, ([1, 2, nan], [3, 2, nan], [10, 2, nan]))


@pytest.mark.parametrize(
    ("labels", "places", "joined"),
    [
        (["1", "2", "4"], [1, 2, 4], True),
        (["0", "500ms", "2s"], [0, 0.5, 2], True),
        (["1", "0.001", "0.01"], [2, 0, 1], True),
        (["5ms", "topology"], [0, 1], False),
        (["nan", "1"], [0, 1], False),
    ],
)
def test_quantities_stand_to_scale_unless_crowded(labels, places, joined):
    found, quantities = place_labels(Figure().subplots(), labels)
    assert (list(found), quantities) == (places, joined)


def outcome(seed):
    trace = {"round": [10, 20 + seed], "relaxed": [1, 2], "relaxed_gap": [0.5, 0.01 * seed]}
    measures = {"polished": 2 + seed * 1e-14, "relaxed_gap": 0.01 * seed, "rounds_played": 20}
    return Outcome("converged", None, {**measures, "upper_bound": 2, "time_s": 1}, trace)


def test_odd_labels_and_failed_groups_are_drawn_page_by_page(tmp_path, monkeypatch):
    grid = f"method = ['$\\x$', '_a', '網', '{99 * 'w'}']\nmax_paths = [1, 3]"
    monkeypatch.setattr("sparseroute.coordinator.sweeps.plots._GROUPS_PER_PAGE", 1)
    sweep = read_sweep(sweep_file(tmp_path, grid, seeds=2))
    outcomes = {
        cell: Outcome("failed") if cell.labels.get("max_paths") == "3" else outcome(cell.seed)
        for cell in sweep.cells
    }
    (tmp_path / "plots").mkdir()
    write_plots(tmp_path, sweep, outcomes)
    names = {path.stem for path in tmp_path.glob("plots/*.png")}
    assert names == {"convergence", "convergence-2", "summary", "summary-2"}
