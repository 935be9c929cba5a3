import threading
from dataclasses import replace

import pytest

from sparseroute.coordinator import write_report
from sparseroute.topologies.problem import Link, Problem, User
from support.browser import chromium
from support.reported_runs import content_of, series, solved, square, troubles


# Playwright keeps an event loop running in this thread, so it must not outlive its tests.
@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture(scope="session")
def runs(tmp_path_factory):
    """A folder for each way in which a run can turn out. Tests leave them as they are.

    The files that use them share an xdist group, so that only one worker builds them.
    """
    parent, at_once = tmp_path_factory.mktemp("runs"), threading.Event()
    at_once.set()
    nodeless = Problem(
        (Link("x", 2), Link("y", 1)), (User("u", (("x",), ("y",))), User("v", (("y",),)))
    )
    cases = {
        "plain": (square(), {}),
        "two-paths": (replace(square(), max_paths=2), {}),
        "log": (square(), {"utility": "log"}),
        "short": (square(), {"rounds": 2, "tolerance": 0}),
        "unconverged": ("relay", {"method": "paper", "rounds": 20}),
        "troubled": (square(), {"faults": troubles()}),
        "degraded": (square(), {"faults": troubles(), "max_restarts": 0}),
        "unstarted": (square(), {"utility": "log", "stop": at_once}),
        "nodeless": (nodeless, {"compare": True}),
        "traffic": (square(), {"traffic": series(parent, [100, 0, 18_000, 0]), "method": "settle"}),
    }
    return {name: solved(case, parent / name, **options) for name, (case, options) in cases.items()}


@pytest.fixture
def content(runs, tmp_path):
    """The data of a page of these runs, given by their folders or by their names in `runs`."""

    def of(*names):
        folders = [runs.get(name, name) for name in names]
        return content_of(write_report(*folders, out=tmp_path / "r.html"))

    return of
