"""Runs for the least utilisation, series and a live run, on one page in a browser."""

import re

import pytest

from sparseroute.coordinator import run, write_report
from sparseroute.topologies.problem import Link, Problem, User
from support.browser import settle, visiting
from support.reported_runs import series, triangle, unbalanced
from support.scripted import Play

pytestmark = pytest.mark.xdist_group("reports")

WIDENED = {
    "version": 1,
    "change": [{"kind": "capacity", "link": "cb", "capacity": 20, "round": 120}],
}
LIVE = {"objective": "mlu", "engine": "sim", "live": True, "rounds": 150, "report": False}


@pytest.fixture(scope="module")
def visit(browser, tmp_path_factory):
    parent = tmp_path_factory.mktemp("utilisation")
    day = series(parent, [1, 6], target="b")
    users = [User(f"u{n}", (("busy",),), demand) for n, demand in enumerate([*range(1, 10), 5000])]
    links = Link("idle", 10_000, "a", "b"), Link("busy", 10_000, "b", "c")
    results = (
        unbalanced(triangle(), traffic=day, compare=True, out=parent / "overloaded"),
        unbalanced(Problem(links, tuple(users), unit="Mbit/s"), out=parent / "crowded"),
        Play({1: {"u": [0.5]}}).run(
            triangle(), traffic=day, rounds=10, finish="refit", out=parent / "refitted"
        ),
        run(triangle(), **LIVE, fail="ab@60", faults=WIDENED, out=parent / "live"),
    )
    with visiting(browser, write_report(*(x.folder for x in results), out=parent / "r.html")) as it:
        yield it


@pytest.fixture
def show(visit):
    def run(label):
        visit.page.select_option(".run-picker select", label=label)
        settle(visit.page)
        return visit.page.locator("#detail")

    yield run
    assert visit.problems == []


def over_time(page):
    """The lines of the chart over the steps, by their keys in the legend."""
    drawn = page.locator("#series .js-plotly-plot").evaluate("(plot) => plot.data")
    names = page.locator("#series .legend .key").all_text_contents()
    return dict(zip(names, (line["y"] for line in reversed(drawn)), strict=True))


def test_two_objectives_share_no_axis(visit):
    legends = visit.page.locator("[id^=relaxed_gap] .legend").all_text_contents()
    assert legends == ["overloadedcrowdedlive", "refitted"]


def test_a_series_is_drawn_beside_the_baselines_with_the_overload_in_red(show):
    lines = over_time(page := show("overloaded"))
    assert list(lines)[:2] == ["the agents’ own", "igp"]
    assert (lines["capacity"], lines["exact"]) == ([100, 100], [10, 60])
    assert lines["the agents’ own"] == lines["shortest"] == lines["ecmp"] == [20, 120]
    fills = page.locator(".lane").evaluate_all("(all) => all.map((x) => x.getAttribute('fill'))")
    colours = {tuple(map(int, re.findall(r"\d+", fill))) for fill in fills}
    assert sum(red > 2 * blue for red, _, blue in colours) == 1
    assert page.locator("#links .overloaded").all_text_contents() == ["120%"]
    assert page.locator("#rates, #max_utilisation-steps, #demand_met-steps").count() == 0


def test_a_series_draws_the_agents_beside_the_solver(show):
    lines = over_time(show("refitted"))
    assert lines == {"the agents’ own": [0.5, 0.5], "after a central solver": [1, 5]}


def test_the_page_opens_on_the_busiest_link_with_its_heaviest_users_first(show):
    page = show("crowded")
    rates = page.locator(".choice li .number")
    assert "its busiest link, b → c, to 50.45%" in page.locator(".sentence").inner_text()
    assert page.locator(".choice option:checked").inner_text() == "b → c"
    assert "Crossed by 10 users" in page.locator(".choice").inner_text()
    assert rates.all_text_contents()[:2] == ["5 Gbit/s", "9 Mbit/s"]
    page.get_by_role("button", name="Show 2 more").click()
    assert rates.count() == 10
    assert page.locator(".choice ul").evaluate("(x) => x.scrollHeight === x.clientHeight")


def test_a_live_run_draws_what_was_carried_with_a_close_up_of_each_change(show):
    """Without A → B, all 7 must cross C → B, whose capacity is 10 and then 20."""
    page = show("live")
    whole, close_up = page.locator("#carried .js-plotly-plot").all()
    *_, bound, search, carried, _, flags = whole.evaluate("(plot) => plot.data")
    assert [bound["name"], search["name"], carried["name"]] == ["lower bound", "search", "carried"]
    first, second = flags["x"]
    before = [y for x, y in zip(carried["x"], carried["y"], strict=True) if x < second]
    assert (before[-1], carried["y"][-1]) == (70, 35)
    rows = page.locator("#recoveries tbody tr")
    assert rows.locator("td:first-child").all_text_contents() == [
        "link A → B fails",
        "link C → B changes its capacity to 20",
    ]
    for row, time, other in ((rows.first, first, second), (rows.last, second, first)):
        row.click()
        start, end = close_up.evaluate("(plot) => plot.layout.xaxis.range")
        assert (start < time < end, start < other < end) == (True, False)
