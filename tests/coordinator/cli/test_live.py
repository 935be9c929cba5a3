"""The display of a run under way, and what a signal does at each stage."""

import io
import itertools
import signal
from types import SimpleNamespace

import pytest
from rich.console import Console

from sparseroute.coordinator import run
from sparseroute.coordinator.cli import live
from sparseroute.coordinator.settings import Settings
from sparseroute.topologies import progress
from support.reported_runs import square


@pytest.fixture
def screen(monkeypatch):
    text = io.StringIO()
    monkeypatch.setattr(live, "err", Console(file=text, force_terminal=True, width=120))
    return text


def test_the_bar_names_each_stage_and_shows_the_agents_own_routing(screen, tmp_path):
    view, lines = live.RunView(Settings()), []

    def noting(hook):
        return lambda news: (hook(news), lines.append(view.bar.tasks[0].description))

    hooks = {"on_event": noting(view.on_event), "on_checkpoint": noting(view.on_checkpoint)}
    result = run("relay", engine="array", rounds=10, tolerance=0, out=tmp_path, **hooks)
    own = result.display.format(result.trace["projected"][-1])
    assert own != result.display.format(result.trace["relaxed"][-1])
    assert any(line.startswith(f"round 10/10  agents' throughput {own}") for line in lines)
    assert (lines[0], lines[-1]) == ("starting the agents", "writing the report")


@pytest.mark.parametrize("signum", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_planning_at_once_and_later_asks_the_run_to_stop(signum):
    with pytest.raises(KeyboardInterrupt), live.watching(Settings()):
        signal.raise_signal(signum)
    with live.watching(Settings()) as hooks:
        result = run(
            square(),
            engine="array",
            **{
                **hooks,
                "on_checkpoint": lambda _: hooks["stop"].is_set() or signal.raise_signal(signum),
            },
        )
    assert (result.status, result.rounds) == ("interrupted", 10)


@pytest.fixture
def slow_clock(monkeypatch):
    """Six seconds pass whenever the display or a meter looks at the time."""
    clock = itertools.count(step=6).__next__
    monkeypatch.setattr(progress, "monotonic", clock)
    monkeypatch.setattr(live, "time", SimpleNamespace(monotonic=clock))


def test_a_long_loop_has_a_bar_below_its_stage_while_it_lasts(screen, slow_clock):
    view, bars = live.StageView("planning"), []
    with view.showing():
        for _ in progress.tracked("abc", "counting"):
            bars.append([(task.description, task.completed) for task in view.bar.tasks])
        assert [task.description for task in view.bar.tasks] == ["planning"]
    assert bars[2] == [("planning", 0), ("counting", 2)]
    assert "counting" in screen.getvalue()


def test_a_long_loop_prints_its_share_into_a_pipe(slow_clock, capsys):
    with live.working("planning"):
        assert list(progress.tracked("abcd", "counting")) == list("abcd")
    assert "counting: 50%" in capsys.readouterr().err


def test_a_brief_loop_is_never_shown(screen, monkeypatch):
    monkeypatch.setattr(progress, "monotonic", lambda: 0)
    with live.working("planning"):
        assert list(progress.tracked("abc", "counting")) == list("abc")
    assert "planning" in screen.getvalue()
    assert "counting" not in screen.getvalue()
