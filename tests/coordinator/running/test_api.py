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
from sparseroute.topologies import InputError
from support.runs import SMALL, answer

SCRIPT = """
from sparseroute.coordinator import run
result = run("relay", method="pdhg", rounds=50)
assert round(result.utility, 6) == 3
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
    stop, options = threading.Event(), {"rounds": 100, "tolerance": 0, "engine": "sim"}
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
        monkeypatch.setattr("sparseroute.coordinator.routing.finish.finish", interrupt)
    with pytest.raises(KeyboardInterrupt):
        run(SMALL, out=tmp_path, rounds=20, on_checkpoint=interrupt if during == "rounds" else None)
    assert read_result(tmp_path).status == "interrupted"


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
            assert getattr(package, name).__doc__
            assert f"`{name}" in manual
