"""Runs of all kinds on one page in a browser, one of them with 1,000 users."""

from pathlib import Path

import pytest

from sparseroute.coordinator import write_report
from sparseroute.topologies.problem import Link, Problem, User
from support.browser import settle, visiting
from support.reported_runs import solved

OLD = Path(__file__).parents[2] / "stored" / "v1" / "finished"
CROWD = "<img src=x onerror=alert(1)>"

pytestmark = pytest.mark.xdist_group("reports")


@pytest.fixture(scope="module")
def visit(browser, runs, tmp_path_factory):
    parent = tmp_path_factory.mktemp("comparison")
    links = tuple(Link(f"l{n}", 10, str(n), str((n + 1) % 20)) for n in range(20))
    users = tuple(User(f"u{n}", ((f"l{n % 20}",),), demand=1 + n) for n in range(1000))
    crowd = solved(
        Problem(links, users),
        parent / CROWD,
        utility="log",
        polish=False,
        rounds=2,
        checkpoint_every=1,
    )
    with visiting(
        browser, write_report(*runs.values(), OLD, crowd, out=parent / "all.html")
    ) as opened:
        yield opened


@pytest.fixture
def page(visit):
    yield visit.page
    assert (len(visit.requests), visit.problems) == (1, [])
    assert visit.page.locator("img").count() == 0


def show(page, label):
    page.select_option(".run-picker select", label=label)
    settle(page)


def test_every_run_has_a_row_a_key_and_a_line(page, runs):
    labels = [*runs, OLD.name, CROWD]
    assert page.locator("#runs tbody td:first-child").all_text_contents() == labels
    assert page.locator("#relaxed_gap .legend .key").all_text_contents() == labels
    lines = page.locator("#relaxed_gap .js-plotly-plot").evaluate(
        "(plot) => plot.data.filter(({ yaxis, x }) => !yaxis && x[0] !== 0).map(({ line }) => line)"
    )
    assert len({(line["color"], line["dash"]) for line in lines}) == len(labels)


def test_only_runs_that_compare_share_a_chart_of_utility(page):
    titles = page.locator("[id^=utilities] h2").all_text_contents()
    assert titles == ["square: throughput", "square: log utility"]


def test_a_click_on_a_run_shows_it_in_full(page):
    page.locator("#runs tbody tr", has_text="degraded").click()
    assert page.inner_text("#detail .sentence").startswith("Degraded")


def test_a_run_without_a_checkpoint_has_a_map_but_no_charts(page):
    show(page, "unstarted")
    assert page.locator("#detail .empty").count() == 4
    assert page.locator("#detail .node").count() == 4


def test_a_series_is_drawn_by_step_with_holes_where_there_is_no_traffic(page):
    show(page, "traffic")
    [met] = page.locator("#demand_met-steps .js-plotly-plot").evaluate("(plot) => plot.data")
    assert met["x"] == [0, 1, 2, 3]
    assert met["y"] == [pytest.approx(1, abs=0.01), None, pytest.approx(0.5, abs=0.01), None]
    assert page.locator("#demand_met-steps .point").count() == 2
    assert page.locator("[id$=-steps] .js-plotly-plot").count() == 4


def test_a_run_of_the_first_release_is_drawn_without_the_curve_that_it_lacks(page):
    show(page, "finished")
    assert "own routing" not in page.inner_text("#convergence .legend")
    assert page.locator("#convergence .js-line").count() >= 2


def test_links_without_nodes_are_tiles_that_light_up(page):
    show(page, "nodeless")
    page.select_option(".choice select", label="u")
    assert page.locator(".tiles b").all_text_contents() == ["x", "y"]
    assert page.locator(".tiles .lit b").all_text_contents() == ["x"]


def test_a_thousand_users_are_paged_filtered_and_sampled(page):
    show(page, CROWD)
    assert page.locator("#users tbody tr").count() == 12
    assert 10 < page.locator("#rates .scatterlayer .trace:has(.point)").count() < 50
    page.locator("#users").get_by_label("Next page").click()
    assert page.inner_text("#users .pager span").startswith("13–24 of ")
    forward = page.locator("#users").get_by_label("Next page")
    while forward.get_attribute("aria-disabled") == "false":
        page.keyboard.press("Enter")
    last = page.inner_text("#users .pager span")
    page.keyboard.press("Enter")
    assert page.inner_text("#users .pager span") == last
    assert forward.evaluate("(button) => button === document.activeElement")
    assert "of 1,000 users" in page.inner_text("#omissions")
    user = page.inner_text("#users tbody td")
    page.get_by_label("Filter Users").fill(f"{user} {user}".upper())
    page.locator("#users tbody tr").press("Enter")
    assert page.inner_text(".choice option:checked") == user
    assert page.get_attribute(".casing", "data-link") == str(int(user[1:]) % 20)
