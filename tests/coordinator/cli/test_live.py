"""The display of a run under way, and what a signal does at each stage."""

import io
import signal

import pytest
from rich.console import Console

from sparseroute.coordinator import run
from sparseroute.coordinator.cli import live
from sparseroute.coordinator.settings import Settings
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


def test_a_long_stage_shows_its_name_and_the_progress_of_its_loop(screen):
    with live.working("planning") as track:
        assert list(track(range(3), "counting")) == [0, 1, 2]
    assert "planning" in screen.getvalue()
    assert "counting" in screen.getvalue()
