import runpy
import tomllib
from collections import Counter
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from sparseroute.agents.ballots.terms import Terms
from sparseroute.agents.ballots.user import UserBallot
from sparseroute.agents.protocol.rounds import Rounds
from sparseroute.topologies import Link, Problem, User
from support.runs import faults
from support.scripted import Play

SCRIPTS = Path(__file__).parents[2] / "scripts"
CHANGES = ("fail", "return", "capacity", "demand", "leave", "join")


@pytest.fixture(scope="module")
def script():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(SCRIPTS)
        drawing = runpy.run_path(str(SCRIPTS / "random_schedules.py"))
        return SimpleNamespace(**drawing | runpy.run_path(str(SCRIPTS / "fault_schedules.py")))


@pytest.fixture(scope="module")
def kills():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(SCRIPTS)
        return SimpleNamespace(**runpy.run_path(str(SCRIPTS / "kill_trials.py")))


def test_a_sample_of_schedules_holds_and_covers_everything(script):
    seen = Counter()
    expected = {*script.KINDS, *CHANGES, "paper", "pdhg", "settle", "balance"}
    expected |= {"traffic", "find_paths", "strict degraded", "deadline round_limit"}
    expected |= {"live: install after an install", "live: overload while the news travels"}
    for seed in range(60):
        assert script.check(script.draw_schedule(seed), seen) == [], f"seed {seed}"
        if expected <= seen.keys():
            break
    assert expected <= seen.keys()


def test_a_protocol_that_faults_can_mislead_is_caught_and_shown(script, monkeypatch, capsys):
    resend = Rounds._resend
    monkeypatch.setattr(
        Rounds, "_resend", lambda *given: [(*m[:4], m[4] + 1, *m[5:]) for m in resend(*given)]
    )
    options = {"engine": "sim", "method": "pdhg", "sync": "strict", "rounds": 20, "tolerance": 0}
    loss = {"kind": "loss", "agents": "user:*", "probability": 0.5}
    schedule = script.Schedule("fig3", options, [loss], [], heals=True)
    monkeypatch.setitem(script.main.__globals__, "draw_schedule", lambda _: schedule)
    monkeypatch.setattr("sys.argv", ["fault_schedules.py", "1", "--first", "7"])
    with pytest.raises(SystemExit, match="1"):
        script.main()
    printed = capsys.readouterr().out
    assert "seed 7 FAILED\nrates or prices differ" in printed
    toml = printed[printed.index("# sparseroute run") : printed.index("seen:")]
    assert tomllib.loads(toml)["fault"] == schedule.faults


@pytest.mark.parametrize(
    ("owner", "name", "broken", "finding"),
    [
        (UserBallot, "_halfway_to", lambda user, rates: user.proposed, "above 10.0"),
        (UserBallot, "_within", lambda user, allowance, link, rates: rates, "above 1.0"),
        (UserBallot, "_mended", lambda user, rates, search: rates, "above its demand"),
        (UserBallot, "as_heard", lambda _, view: replace(view, bottlenecks=[9, 9]), "knows other"),
        (Terms, "is_worth_installing", lambda terms, tally: True, "accepted"),
    ],
)
def test_a_ballot_that_breaks_a_promise_is_caught(
    script, monkeypatch, owner, name, broken, finding
):
    fork = (("a",), ("b",))
    problem = Problem((Link("a", 10.0), Link("b", 10.0)), (User("u", fork), User("v", fork)))
    play = Play({15: {"u": [8, 0], "v": [0, 8]}, 16: {"u": [0, 10], "v": [10, 0]}})
    changes = [
        {"kind": "capacity", "link": "a", "capacity": 1, "round": 40},
        {"kind": "demand", "user": "u", "demand": 2, "round": 45},
    ]

    def findings():
        with script.witnessed(Counter()) as found:
            play.run(problem, live=True, rounds=50, tolerance=0, faults=faults(changes=changes))
        return found

    assert findings() == []
    monkeypatch.setattr(owner, name, broken)
    assert any(finding in each for each in findings())


def test_a_lasting_fault_that_goes_unnoticed_is_caught(script):
    schedules = map(script.draw_schedule, range(1000))
    harmless = next(s for s in schedules if s.heals and s.options["sync"] == "strict")
    findings = script.check(replace(harmless, heals=False), Counter())
    assert "a fault never heals, but the run ended" in findings[0]


@pytest.mark.parametrize("seed", [0, 21, 26])
def test_a_run_whose_processes_are_killed_gives_the_clean_result_and_leaves_nothing(kills, seed):
    seen = Counter()
    assert kills.check(kills.draw_trial(seed), seen) == []
    assert any(" in " in name for name in seen), "no kill found its victim"
