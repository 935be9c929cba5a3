import json
import shutil
import subprocess
import sys
import threading

import pytest

from sparseroute.coordinator import resume, run, write_report
from sparseroute.topologies.errors import InputError
from support.commands import invoke
from support.reported_runs import content_of, solved, square

pytestmark = pytest.mark.xdist_group("reports")


@pytest.fixture
def folder(runs, tmp_path):
    return shutil.copytree(runs["plain"], tmp_path / "plain")


def test_a_run_writes_a_report_unless_told_not_to(runs, tmp_path):
    run(square(), out=tmp_path, engine="sim", method="pdhg")
    assert content_of(tmp_path / "report.html")["runs"][0]["status"] == "converged"
    assert not (runs["plain"] / "report.html").exists()


def test_resuming_replaces_the_report(tmp_path):
    stop = threading.Event()
    options = {"tolerance": 0, "rounds": 100, "report": True}
    solved(square(), tmp_path, stop=stop, on_checkpoint=lambda _: stop.set(), **options)
    assert content_of(tmp_path / "report.html")["runs"][0]["status"] == "interrupted"
    resume(tmp_path)
    [shown] = content_of(tmp_path / "report.html")["runs"]
    assert shown["status"] == "round limit"
    assert [event["kind"] for event in shown["events"]] == ["interrupted", "resume"]


def test_a_report_that_cannot_be_written_does_not_cost_the_run(tmp_path):
    events = []

    def obstruct(event):
        events.append(event)
        (tmp_path / "report.html").mkdir(exist_ok=True)

    result = run(square(), out=tmp_path, engine="sim", method="pdhg", on_event=obstruct)
    assert result.status == "converged"
    assert events[-1]["event"] == "disk"
    assert "report.html" in events[-1]["message"]


def test_writing_imports_no_plotting_or_graph_library(runs, tmp_path):
    script = (
        "import sys; from sparseroute.coordinator import write_report;"
        "write_report(sys.argv[1], out=sys.argv[2]); print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, runs["plain"], tmp_path / "new" / "r.html"]
    modules = set(subprocess.check_output(command, text=True).split())
    assert "numpy" in modules
    assert not modules & {"plotly", "matplotlib", "networkx", "scipy.optimize"}


def test_the_command_compares_several_folders(runs, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert invoke("report", runs["plain"], runs["short"]).stdout == "Wrote comparison.html\n"
    labels = [shown["label"] for shown in content_of(tmp_path / "comparison.html")["runs"]]
    assert labels == ["plain", "short"]


def test_the_command_refuses_what_is_not_a_run(tmp_path):
    done = invoke("report", tmp_path, "-o", tmp_path / "r.html")
    assert done.returncode == 2
    assert done.stderr == f"error: {tmp_path} is not a run folder: it has no result.json\n"
    assert not any(tmp_path.iterdir())


def test_a_folder_named_twice_is_one_run(folder):
    assert write_report(folder, folder / ".." / "plain").resolve() == folder / "report.html"


def test_no_folder_is_refused():
    with pytest.raises(InputError, match="at least one"):
        write_report()


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        ("result.json", "only .html files"),
        ("fig.pdf", "only HTML is written"),
        (".", "is a folder"),
        ("run.json/r.html", "cannot write"),
    ],
)
def test_a_bad_destination_is_refused_and_nothing_is_lost(folder, out, cause):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with pytest.raises(InputError, match=cause):
        write_report(folder, out=folder / out)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_the_result_and_the_problem_are_enough(folder):
    for log in ("trace.csv", "history.jsonl", "events.jsonl"):
        (folder / log).unlink()
    [shown] = content_of(write_report(folder))["runs"]
    assert shown["trace"]["rounds"] == shown["history"]["rounds"] == []
    assert len(shown["links"]) == len(square().links)


def test_a_result_that_does_not_fit_its_problem_is_bad_input(folder):
    result = json.loads((folder / "result.json").read_text())
    result["users"]["uac"]["rates"].pop()
    (folder / "result.json").write_text(json.dumps(result))
    with pytest.raises(InputError, match="do not fit together"):
        write_report(folder)
