import json
import signal
import subprocess
import sys
import threading

import networkx as nx
import numpy as np
import pytest
from jupyter_client.manager import run_kernel

from sparseroute import agents, coordinator, topologies
from sparseroute.coordinator import read_result, resume, run
from sparseroute.topologies import InputError, Link, Problem, User
from support.runs import SMALL, answer, faults

SCRIPT = """
from sparseroute.coordinator import run
result = run("fig1", method="pdhg", rounds=20)
assert round(result.utility, 6) == 2
"""


def test_a_script_needs_no_main_guard_and_hears_and_leaves_nothing(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert [path.name for path in tmp_path.iterdir()] == ["script.py"]


def test_it_works_in_a_jupyter_kernel(tmp_path):
    with run_kernel(kernel_name="python3", cwd=tmp_path, startup_timeout=120) as kernel:
        assert kernel.execute_interactive(SCRIPT, timeout=120)["content"]["status"] == "ok"


def test_a_graph_goes_in_and_arrays_come_out_with_signal_handlers_untouched():
    def handlers():
        return [signal.getsignal(each) for each in (signal.SIGINT, signal.SIGTERM, signal.SIGCHLD)]

    graph, before, during = nx.cycle_graph(4), handlers(), []
    nx.set_edge_attributes(graph, 10, "capacity")
    result = run(graph, users=3, rounds=20, on_checkpoint=lambda _: during.append(handlers()))
    assert during[0] == handlers() == before
    assert result.loads.shape == result.prices.shape == (len(result.problem.links),)
    assert all(isinstance(rates, np.ndarray) for rates in result.rates.values())
    assert result.utility == pytest.approx(sum(rates.sum() for rates in result.rates.values()))


def test_a_stopped_run_resumes_on_another_engine(tmp_path):
    stop, options = threading.Event(), {"rounds": 30, "tolerance": 0, "engine": "sim"}
    early = run(SMALL, out=tmp_path, stop=stop, on_checkpoint=lambda _: stop.set(), **options)
    assert (early.status, early.rounds) == ("interrupted", 10)
    assert answer(resume(tmp_path, engine="cluster")) == answer(run(SMALL, **options))
    assert json.loads((tmp_path / "run.json").read_text())["settings"]["engine"] == "cluster"


@pytest.mark.parametrize("during", ["rounds", "finishing"])
def test_keyboard_interrupt_reaches_the_caller_after_the_result(during, tmp_path, monkeypatch):
    def interrupt(*_, **__):
        monkeypatch.undo()
        raise KeyboardInterrupt

    if during == "finishing":
        monkeypatch.setattr("sparseroute.coordinator.running.conclusion.finish", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run(SMALL, out=tmp_path, rounds=20, on_checkpoint=interrupt if during == "rounds" else None)
    assert read_result(tmp_path).status == "interrupted"


def test_an_interrupt_as_the_network_changes_leaves_a_run_that_resumes(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    def before_the_change(_):
        monkeypatch.setattr("sparseroute.coordinator.planning.leg.objective_for", interrupt)

    change = faults(changes=[{"kind": "fail", "link": "r1-d", "round": 15}])
    options = {"engine": "sim", "rounds": 30, "tolerance": 0, "faults": change}
    with pytest.raises(KeyboardInterrupt):
        run("relay", out=tmp_path, on_checkpoint=before_the_change, **options)
    monkeypatch.undo()
    assert answer(resume(tmp_path, report=False)) == answer(run("relay", **options))


def test_a_callback_cannot_change_the_result():
    with pytest.raises(ValueError, match="read-only"):
        run("fig1", engine="sim", on_checkpoint=lambda progress: progress.prices.sort())


def test_scaled_static_prices_are_told_once_as_an_event(tmp_path):
    problem = Problem((Link("a", 1),), (User("u", (("a",),), static_prices=(0.5,)),))
    events = []
    options = {"method": "pdhg", "static_prices": "random", "engine": "sim"}
    run(problem, out=tmp_path, on_event=events.append, **options)
    [warning] = [event["message"] for event in events if event["event"] == "warning"]
    assert "scales the source's static prices" in warning
    assert (tmp_path / "report.html").read_text(encoding="utf-8").count(warning) == 1


def test_a_tilde_stands_for_home_in_every_path(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "faults.toml").write_text("version = 1")
    run("fig1", engine="sim", faults="~/faults.toml", out="~/run", report=False)
    assert resume("~/run").folder == read_result("~/run").folder == tmp_path / "run"
    assert coordinator.write_report("~/run", out="~/r.html") == tmp_path / "r.html"


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"round": 5}, "did you mean 'rounds'"),
        ({"rounds": 0}, "--rounds must be a whole number"),
        ({"tolerance": float("nan")}, "--tolerance must be a number"),
        ({"delay": 5}, "--delay must be a time with a unit"),
        ({"sync": "deadline"}, "go together"),
        ({"engine": "simulated"}, "--engine must be one of"),
        ({"utility": "alpha:-1"}, "not a utility"),
        ({"static_prices": "delay"}, "needs a delay for every link"),
        ({"out": 5}, "--out must be a path"),
        ({"out": "a\0"}, "--out must be a path"),
        ({"hosts": "~no-such-user/hosts.toml"}, "hosts.toml: cannot be read"),
        ({"method": "~no-such-user/mine.py:METHOD"}, "there is no file"),
        ({"faults": "missing.toml"}, "missing.toml: cannot be read"),
    ],
)
def test_bad_options_raise_the_projects_own_error(options, complaint):
    with pytest.raises(InputError, match=complaint):
        run("relay", **options)


def test_the_public_names_are_those_that_the_manual_lists(request):
    manual = (request.config.rootpath / "docs" / "python.md").read_text(encoding="utf-8")
    for package in (agents, coordinator, topologies):
        for name in package.__all__:
            # A dataclass without a docstring is given its signature as one.
            assert not (getattr(package, name).__doc__ or f"{name}(").startswith(f"{name}(")
            assert f"`{name}" in manual
