import pytest

from sparseroute.coordinator.sweeps.cells import Watcher
from sparseroute.coordinator.sweeps.checking import check_cells
from sparseroute.coordinator.sweeps.sweep_file import read_sweep
from support.sweeps import TINY, sweep, sweep_file


def keys(path):
    jobs = check_cells(read_sweep(path), Watcher()).jobs
    return [job.key for job in jobs]


def test_cells_are_every_combination_of_values_cases_and_seeds(tmp_path):
    grid = 'loss = [0, 0.1]\nmode = {a = {}, b = {sync = "deadline", deadline = "5ms"}}'
    cells = read_sweep(sweep_file(tmp_path, grid, seeds=[7, 9])).cells
    assert len(cells) == 8
    assert str(cells[-1]) == "loss = 0.1, mode = b, seed = 9"
    assert cells[-1].options == {
        "engine": "sim",
        "rounds": 20,
        "tolerance": 0,
        "seed": 9,
        "loss": 0.1,
        "sync": "deadline",
        "deadline": "5ms",
    }


@pytest.mark.parametrize(
    "grid",
    [
        '"set.a" = [1, 2]',
        "[grid.set]\na = [1, 2]",
        "set = [{a = 1}, {a = 2}]",
        "m = {one = {set = {a = 1}}, two = {set.a = 2}}",
        "set = {one = {set.a = 1}, two = {'set.a' = 2}}",
    ],
)
def test_an_axis_over_one_parameter_keeps_the_others(tmp_path, grid):
    cells = read_sweep(sweep_file(tmp_path, grid, options=f"{TINY}\nset = {{b = 5}}")).cells
    assert [cell.options["set"] for cell in cells] == [{"a": 1, "b": 5}, {"a": 2, "b": 5}]


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"grid": "los = [0]"}, "[grid] los: unknown key 'los'; did you mean 'loss'"),
        ({"grid": "loss = 0.1"}, "[grid] loss: expected a list"),
        ({"grid": "loss = []"}, "[grid] loss: expected a list"),
        ({"grid": "loss = [0.1, 0.1]"}, "'0.1' is listed more than once"),
        ({"grid": "loss = [0, 2]"}, "loss = 2, seed = 0: --loss must be a number from 0 to 1"),
        ({"grid": "delay = [2020-01-01]"}, "--delay must be a time"),
        ({"grid": "seed = [1, 2]"}, "write `seeds = 5`"),
        ({"grid": "rounds = [5]"}, "rounds is set both in [options] and in [grid] rounds"),
        ({"grid": "loss = [0]\nm = {a = {loss = 1}}"}, "both in [grid] loss and in [grid] m"),
        ({"grid": "m = {a = 1}"}, "[grid] m: a: expected a table"),
        ({"grid": "status = {a = {}}"}, "other than seed, status"),
        ({"grid": 'utility = ["alpha:2", "log"]'}, "no cell can run: --method paper serves"),
        ({"grid": "set.nothing = [1]"}, "no cell can run: --set: the method has no parameter"),
        ({"grid": "set.a = 1"}, "[grid] set.a: expected a list"),
        ({"options": f"{TINY}\nset = 3"}, "[options]: set must be a table"),
        ({"options": f"{TINY}\nset.a = 1", "grid": "set.a = [2]"}, "set.a is set both in"),
        ({"grid": '[plots]\ny = "demand_mat"'}, "demand_met"),
        ({"grid": '[plots]\nformats = ["gif"]'}, "[plots]: formats must be"),
        ({"grid": 'method = ["pdhg", "mine.py:M"]'}, "there is no file mine.py"),
        ({"grid": 'faults = ["gone.toml"]'}, "seed = 0: gone.toml"),
        ({"grid": "users = [3]"}, "--users cannot apply"),
        ({"grid": 'source = ["fig1", "gone.gml"]', "options": ""}, "gone.gml: no such file"),
        ({"options": 'source = "fig1"\nhosts = "gone.toml"'}, "gone.toml: cannot be read"),
        ({"options": "rounds = 5"}, "source is missing"),
        ({"options": "source = 5"}, "source must be text"),
        ({"options": f'{TINY}\nout = "x"'}, "[options]: unknown key 'out'"),
        ({"grid": '[plots]\nx = "rounds"'}, "[plots]: x must be"),
        (
            {"grid": '[plots]\nx = "sent"', "options": TINY.replace("sim", "array")},
            "the array engine sends none",
        ),
        ({"grid": 'fail = "each@soon"'}, "a round must follow the @, not 'soon'"),
        ({"grid": 'fail = "each@21"'}, "in round 21, but the run has 20"),
        ({"grid": 'fail = ["each", "a"]'}, 'write fail = "each" in [grid]'),
        ({"options": f'{TINY}\nfail = "each"'}, 'write fail = "each" in [grid]'),
        ({"grid": 'fail = ["nothing"]'}, "there is no link 'nothing'"),
        ({"seeds": 0}, "must be a whole number, 1 or more"),
        ({"seeds": [1, 1]}, "seeds: 1 is listed more than once"),
        ({"seeds": 60_000, "grid": "loss = [0, 1]"}, "120,000 cells, above the limit"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_is_written(tmp_path, parts, message):
    done = sweep(sweep_file(tmp_path, **parts), tmp_path / "out")
    assert (done.returncode, "study.toml: " in done.stderr) == (2, True)
    assert message in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("cells.csv", "mine", "neither empty nor a sweep's folder"),
        ("sweep.json", '{"version": 3}', "newer than this sparseroute"),
        ("sweep.json", '{"format": "other", "version": 1}', "format must be"),
    ],
)
def test_a_folder_that_is_not_a_sweeps_is_left_alone(tmp_path, name, content, message):
    (out := tmp_path / "out").mkdir()
    (out / name).write_text(content)
    assert message in sweep(sweep_file(tmp_path), out).stderr
    assert {path.name: path.read_text() for path in out.iterdir()} == {name: content}


def test_a_cells_key_follows_the_content_of_the_files_beside_the_sweep(tmp_path):
    files = {
        "net.json": '{"format": "sparseroute-problem", "version": 1, '
        '"links": [{"id": "a", "capacity": 7}], "users": [{"id": "u", "paths": [["a"]]}]}',
        "faults.toml": 'version = 1\nfault = [{kind = "loss", probability = 0.7}]',
        "mine.py": "from sparseroute.agents.methods.paper import METHOD\nCONSTANT = 7",
    }
    for name, content in files.items():
        (tmp_path / name).write_text(content)
    options = 'source = "net.json"\nfaults = "faults.toml"\nmethod = "mine.py:METHOD"'
    path = sweep_file(tmp_path, options=options)
    seen = keys(path)
    assert keys(path) == seen
    for name, content in files.items():
        (tmp_path / name).write_text(content.replace("7", "8"))
        seen += keys(path)
    assert len(set(seen)) == 4


def test_a_cells_key_follows_the_release(tmp_path, monkeypatch):
    before = keys(sweep_file(tmp_path))
    monkeypatch.setattr("sparseroute.coordinator.sweeps.cell_runner.RELEASE", "99.0.0")
    assert keys(sweep_file(tmp_path)) != before
