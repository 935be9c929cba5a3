"""Each example shows what its comment says, on one seed and fewer rounds."""

import contextlib
from pathlib import Path

from sparseroute.coordinator import run
from sparseroute.coordinator.sweeps.sweep_file import read_sweep

EXAMPLES = Path(__file__).parents[3] / "examples" / "sweeps"


def results(name, labels, **overrides):
    """Of the cells that have one of these labels on the first axis."""
    sweep = read_sweep(EXAMPLES / f"{name}.toml")
    axis = next(iter(sweep.axes))
    cells = [cell for cell in sweep.cells if cell.seed == 0 and cell.labels[axis] in labels]
    with contextlib.chdir(EXAMPLES):
        return [run(cell.source, **{**cell.options, **overrides}) for cell in cells]


def test_loss_slows_deadline_rounds_and_leaves_strict_ones_as_they_are():
    clean, strict, lossy, lossy_strict = results("loss", ["0", "0.3"], rounds=30, polish=False)
    assert clean.relaxed_gap == strict.relaxed_gap == lossy_strict.relaxed_gap < lossy.relaxed_gap


def test_delay_beyond_the_deadline_slows_convergence():
    short, long = results("delay", ["10ms", "100ms"], rounds=30, polish=False)
    assert short.relaxed_gap < long.relaxed_gap


def test_pdhg_recovers_from_the_link_failure():
    [result] = results("link_failure", ["pdhg"], rounds=300, polish=False)
    gap = dict(zip(result.trace["round"], result.trace["relaxed_gap"], strict=True))
    assert max(gap[145], gap[295]) < 0.01 < 0.05 < gap[150]


def test_more_paths_give_more_utility():
    one, two = results("max_paths", ["1", "2"])
    assert one.upper_bound < two.utility
