"""Each example shows what its comment says, on one seed and fewer rounds."""

import contextlib
from pathlib import Path

from sparseroute.coordinator import run
from sparseroute.coordinator.sweeps.cells import Watcher
from sparseroute.coordinator.sweeps.checking import check_cells
from sparseroute.coordinator.sweeps.sweep_file import read_sweep

EXAMPLES = Path(__file__).parents[3] / "examples" / "sweeps"


def results(name, labels, **overrides):
    """Of the cells that have one of these labels on the first axis."""
    sweep = read_sweep(EXAMPLES / f"{name}.toml")
    axis = next(iter(sweep.axes))
    cells = [cell for cell in sweep.cells if cell.seed == 0 and cell.labels[axis] in labels]
    with contextlib.chdir(EXAMPLES):
        return [run(cell.source, **{**cell.options, **overrides}) for cell in cells]


def test_loss_slows_deadline_rounds_and_costs_strict_ones_only_time():
    clean, strict, lossy, lossy_strict = results("loss", ["0", "0.6"], rounds=20)
    assert clean.utility == strict.utility == lossy_strict.utility > lossy.utility
    assert lossy_strict.timing["virtual_s"] > 10 * strict.timing["virtual_s"]
    assert lossy.utility == lossy.stages["projected"]


def test_delay_beyond_the_deadline_slows_the_agents():
    short, long = results("delay", ["10ms", "200ms"], rounds=30)
    assert short.stages["projected"] > long.stages["projected"]


def test_settle_recovers_from_the_link_failure():
    [result] = results("link_failure", ["settle"], rounds=300)
    carried = dict(zip(result.trace["round"], result.trace["projected"], strict=True))
    assert carried[150] < 0.9 * carried[145]
    assert max(carried[round_] for round_ in range(155, 300, 5)) > 0.98 * carried[145]


def test_more_paths_give_more_utility():
    one, two = results("max_paths", ["1", "2"], rounds=200)
    assert one.upper_bound < two.utility


def test_the_failure_study_has_a_case_for_each_of_abilenes_cables():
    study, jobs, _ = check_cells(read_sweep(EXAMPLES / "failures.toml"), Watcher())
    assert (len(jobs), study.cells[0].labels) == (1 + 15, {"fail": "none"})


def test_the_studies_of_recovery_have_a_live_run_for_each_cell():
    for name, cells in {"recovery_by_cable": 1 + 15, "recovery_by_loss": 4 * 3}.items():
        _, jobs, _ = check_cells(read_sweep(EXAMPLES / f"{name}.toml"), Watcher())
        assert [job.cell.options["live"] for job in jobs] == [True] * cells
