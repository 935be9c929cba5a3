import json
import threading
from pathlib import Path

import pytest

from sparseroute.agents import LinkRule, Method, Parameter, UserRule
from sparseroute.coordinator import RunError, resume, run
from sparseroute.topologies import InputError
from support.runs import SMALL, answer, faults, sparseroute

ROOT = Path(__file__).parents[3]
TEMPLATE = """
import os
from sparseroute.agents import Method
from sparseroute.agents.methods import paper

class Source(paper.PaperUser):
    def update(self, prices):
        if self.t == 6 and self.user.id == "u2":
            {line}
        return super().update(prices)

METHOD = Method(user=Source, link=paper.PaperLink)
"""


def method_with(line, folder):
    (folder / "mine.py").write_text(TEMPLATE.format(line=line))
    return f"{folder}/mine.py:METHOD"


def test_the_example_converges_and_gets_engines_faults_and_recovery(monkeypatch):
    monkeypatch.chdir(ROOT)
    options = {"rounds": 120, "tolerance": 0}
    simulated = run(SMALL, method="examples/adagrad.py:METHOD", engine="sim", **options)
    crash = faults({"kind": "crash", "agents": "link:*", "from_round": 25})
    real = run(SMALL, method="examples.adagrad:METHOD", faults=crash, **options)
    assert answer(real) == answer(simulated)
    assert real.stages["relaxed"] > 0.95 * real.upper_bound


@pytest.mark.parametrize("engine", ["cluster", "sim"])
def test_an_exception_is_shown_with_the_agent_the_round_and_the_line(engine, tmp_path):
    expected = r"(?s)user:u2 failed in round 7: ZeroDivisionError.*mine.py:9: 1 / 0"
    with pytest.raises(RunError, match=expected):
        run("fig1", engine=engine, method=method_with("1 / 0", tmp_path))


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("return [1.0]", "must be 6 finite numbers"),
        ("return [float('nan')] * 6", "must be 6 finite numbers"),
        ("return None", "must return one rate for each link"),
        ("self.seen = {1, 2}", "cannot hold an attribute of type set"),
        ("raise SystemExit(3)", "SystemExit: 3"),
    ],
)
def test_a_broken_contract_is_explained(line, complaint, tmp_path):
    with pytest.raises(RunError, match=f"user:u2 .*{complaint}"):
        run("relay", engine="sim", method=method_with(line, tmp_path))


KEEPSAKES = """
import numpy as np
from sparseroute.agents import Method
from sparseroute.agents.methods import paper

LOG = open({log!r}, "a", buffering=1)

class Link(paper.PaperLink):
    def __init__(self, link):
        super().__init__(link)
        self.note, self.seen, self.recent = 1.0, {{(0, "a"): (1, 2)}}, np.zeros((2, 2))

    def update(self, rates):
        assert self.seen == {{(0, "a"): (1, 2)}}
        self.recent[self.t % 2, 0] = sum(rates)
        super().update(rates)
        self.price = np.float64(self.price) + 1e-3 * self.recent.mean()
        print(self.link.id, file=LOG)

METHOD = Method(user=paper.PaperUser, link=Link)
"""


def test_tuples_arrays_and_open_files_survive_a_restart(tmp_path):
    (tmp_path / "mine.py").write_text(KEEPSAKES.format(log=str(tmp_path / "log")))
    options = {"method": f"{tmp_path}/mine.py:METHOD", "rounds": 30, "tolerance": 0}
    crash = faults({"kind": "crash", "agents": "user:*", "from_round": 25})
    real = run("fig3", faults=crash, **options)
    assert set((tmp_path / "log").read_text().split()) == {link.id for link in real.problem.links}
    assert answer(real) == answer(run("fig3", engine="sim", **options))


def test_resume_warns_of_an_edited_method(tmp_path):
    stop, events, out = threading.Event(), [], tmp_path / "run"
    hooks = {"stop": stop, "on_checkpoint": lambda _: stop.set(), "report": False}
    run("relay", method=method_with("pass", tmp_path), engine="sim", rounds=20, out=out, **hooks)
    method_with("self.t += 0", tmp_path)
    resume(out, on_event=events.append, report=False)
    assert "has changed" in events[0]["message"]


def test_a_rule_that_keeps_ending_its_process_uses_up_the_restarts(tmp_path):
    result = run("fig1", method=method_with("os._exit(3)", tmp_path), max_restarts=2)
    assert (result.status, result.rounds) == ("degraded", 0)
    assert "user:u2 exited with status 3, with all 2 restarts used" in result.reason


@pytest.mark.parametrize("engine", ["cluster", "sim"])
def test_what_a_rule_prints_stays_out_of_the_json(engine, tmp_path):
    method_with("print('hello')", tmp_path)
    flags = (
        "--method",
        "mine:METHOD",
        "--rounds",
        "10",
        "--engine",
        engine,
        "--json",
        "--no-report",
    )
    done = sparseroute("run", "fig1", *flags, cwd=tmp_path)
    assert json.loads(done.stdout)["rounds"] == 10
    assert "hello" in done.stderr


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"method": "pdgh"}, "did you mean 'pdhg'"),
        ({"method": "nowhere:METHOD"}, "no module nowhere"),
        ({"method": "mine:OTHER"}, "no attribute 'OTHER'"),
        ({"method": "mine:Source"}, r"expected Method\("),
        ({"method": "broken.py:METHOD"}, "line 2: NameError"),
        ({"method": "mine:METHOD", "utility": "log"}, "serves throughput only"),
        ({"utility": "log"}, "use --method pdhg"),
    ],
)
def test_a_method_that_cannot_serve_is_bad_input(options, complaint, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    method_with("pass", tmp_path)
    (tmp_path / "broken.py").write_text("\nMETHOD = oops\n")
    with pytest.raises(InputError, match=complaint):
        run("relay", **options)


class Steady(UserRule):
    def update(self, prices):
        self.rates[0] = self.user.parameters["share"] * self.user.bottlenecks[0]
        return self.per_link(self.rates)


class Free(LinkRule):
    def update(self, rates):
        pass


STEADY = Method(
    Steady, Free, parameters={"share": Parameter(0.5, most=1), "n": Parameter(2)}, finish="project"
)


def test_a_method_object_runs_on_sim_with_its_parameters_and_resumes(tmp_path):
    options = {"method": STEADY, "engine": "sim", "rounds": 10, "report": False}
    half, fifth = (run("fig3", set=each, **options) for each in (None, ["share=0.2", "n=3"]))
    assert fifth.utility == pytest.approx(0.4 * half.utility)
    assert fifth.settings["set"] == {"share": 0.2, "n": 3}
    run("fig3", out=tmp_path, **options)
    with pytest.raises(InputError, match="pass it again"):
        resume(tmp_path, rounds=20)
    assert resume(tmp_path, rounds=20, method=STEADY, report=False).rounds == 20


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"engine": "cluster"}, "save the rules in a file"),
        ({"set": {"shar": 1}}, "did you mean 'share'"),
        ({"set": {"share": 2}}, "share must be a number from 0 to 1"),
        ({"set": {"n": 2.5}}, "n must be a whole number"),
        ({"set": ["share"]}, "takes NAME=NUMBER"),
        ({"method": Method(Steady, Steady)}, "needs a LinkRule class"),
    ],
)
def test_a_method_object_and_its_parameters_are_checked(options, complaint):
    with pytest.raises(InputError, match=complaint):
        run("fig3", **{"method": STEADY, "engine": "sim", **options})


def test_a_method_does_the_same_under_any_name():
    options = {"engine": "sim", "rounds": 20}
    by_file = run("fig3", method="sparseroute.agents.methods.pdhg:METHOD", **options)
    assert answer(by_file) == answer(run("fig3", method="pdhg", **options))
