"""What a sweep says in the terminal, and its page in a browser."""

import shutil
from pathlib import Path

import pytest

from sparseroute.coordinator import write_report
from sparseroute.coordinator.records.manifest import write_problem
from sparseroute.topologies.errors import InputError
from support.browser import chromium, visiting
from support.commands import invoke
from support.reported_runs import content_of, triangle
from support.sweeps import in_this_process, sweep, sweep_file, swept

STORED = Path(__file__).parents[2] / "stored"

pytestmark = pytest.mark.xdist_group("sweep page")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """At best A's 4 go by C, which fills C → B to 70%. Without that way they fill A → B to 80%."""
    folder = tmp_path_factory.mktemp("study")
    write_problem(folder / "triangle.json", triangle())
    options = 'source = "triangle.json"\nengine = "array"\nobjective = "utilisation"'
    with pytest.MonkeyPatch.context() as monkeypatch:
        in_this_process(monkeypatch)
        done = sweep(sweep_file(folder, 'fail = "each"', options), folder / "failures")
    return folder / "failures", done.stdout


def test_the_terminal_names_the_worst_cables_and_uses_the_tables_words(study):
    _, said = study
    assert "The worst cable to lose is C – B: it cuts off 1 user, and 57.1% of the demand" in said
    assert "the worst is A – C: the highest link utilisation is then 80%, against 70%" in said
    assert "converged (plateaued)" in said


def test_the_page_has_the_cables_by_harm_under_their_names(study, tmp_path, monkeypatch):
    monkeypatch.setattr("sparseroute.coordinator.reporting.comparison_content._MOST_IN_FULL", 3)
    folder = shutil.copytree(study[0], tmp_path / "failures")
    shutil.copy(Path(__file__).parents[3] / "docs/figures/fig4.png", folder / "plots/failures.png")
    assert invoke("report", folder).stdout == f"Wrote {folder / 'report.html'}\n"
    with chromium() as browser, visiting(browser, folder / "report.html") as visit:
        page, rows = visit.page, visit.page.locator("#runs tbody tr")
        assert page.inner_text(".sentence").startswith("The worst cable to lose is C – B")
        labels = rows.locator("td:first-child").all_text_contents()
        assert labels == [f"fail = {x}" for x in ("none", "C → B", "A → C", "A → B")]
        assert page.locator("#plot-0 img").evaluate("(image) => image.naturalWidth") > 0
        assert "cells/" in rows.last.inner_text()
        rows.nth(1).press("Space")
        assert page.inner_text("#detail .sentence").startswith("Leaving out 1 cut-off user")
        assert 0 < page.locator("#detail h1").bounding_box()["y"] < 200
        assert "C → B" in page.inner_text("#settings")
        assert visit.problems == []


def test_cells_that_are_named_one_by_one_go_by_their_axes_too(study, tmp_path):
    shown = content_of(write_report(*(study[0] / "cells").iterdir(), out=tmp_path / "r.html"))
    assert [run["label"] for run in shown["runs"]][:2] == ["fail = none", "fail = C → B"]
    fail = shown["comparison"]["differing"].index("fail")
    assert shown["comparison"]["rows"][1]["settings"][fail] == "C → B"


def test_two_studies_are_not_ranked_as_one(study, tmp_path):
    again = shutil.copytree(study[0], tmp_path / "again")
    comparison = content_of(write_report(study[0], again, out=tmp_path / "r.html"))["comparison"]
    assert comparison["sentence"].startswith("These runs solved 4 different problems")
    assert comparison["rows"][4]["label"] == "again: fail = none"


def test_a_grid_is_ranked_by_the_median_of_its_seeds(tmp_path, monkeypatch):
    options = {"source": "fig3", "engine": "array", "method": "pdhg"}
    cases = {"-one": {"max_paths": 1}, "=two": {"max_paths": 2}}
    swept(monkeypatch, tmp_path, options=options, grid={"w": cases}, seeds=2, plots={"formats": []})
    comparison = content_of(write_report(tmp_path))["comparison"]
    said = " ".join(comparison["story"])
    assert "“w = =two” reaches the highest throughput, 3, which is 50% above the 2 of" in said
    assert "medians of 2 seeds" in said
    assert comparison["rows"][1]["label"] == "w = -one, seed = 1"


@pytest.mark.parametrize(
    ("version", "label"), [("v1", "max_paths = 2, mode = fast"), ("v2", "set.noise = 0.2")]
)
def test_the_sweep_of_an_earlier_release_has_a_page(tmp_path, version, label):
    shown = content_of(write_report(STORED / version / "sweep", out=tmp_path / "r.html"))
    assert [run["label"] for run in shown["runs"]] == [label]


@pytest.mark.parametrize(("text", "cause"), [(None, "no cells.csv yet"), ("a\n1", "does not fit")])
def test_a_sweep_without_its_table_is_refused(study, tmp_path, text, cause):
    shutil.copy(study[0] / "sweep.json", tmp_path)
    if text:
        (tmp_path / "cells.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        write_report(tmp_path)
