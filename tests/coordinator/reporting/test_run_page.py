"""The page of a run on real processes, in a browser. Every name in the run is full of markup."""

import re
from itertools import pairwise

import pytest

from sparseroute.coordinator import read_result, write_report
from support.browser import LAPTOP, PHONE, settle, visiting
from support.reported_runs import MARKUP, solved, square, troubles

pytestmark = pytest.mark.xdist_group("reports")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return solved(square(MARKUP), folder, faults=troubles(MARKUP), engine="cluster")


@pytest.fixture(scope="module")
def visit(browser, folder):
    with visiting(browser, write_report(folder)) as opened:
        yield opened


@pytest.fixture
def page(visit, folder):
    """Whatever a test does, the page stays offline, raises nothing, and builds no markup."""
    yield visit.page
    assert visit.requests == [(folder / "report.html").as_uri()]
    assert visit.problems == []
    assert visit.page.locator("img").count() == 0


def name(*nodes):
    return " → ".join(node + MARKUP for node in nodes)


def link(ends):
    return [each.id for each in square().links].index(ends)


def traces(page, card):
    return page.locator(f"#{card} .js-plotly-plot").evaluate("(plot) => plot.data")


def column(page, table, number):
    return page.locator(f"#{table} tbody td:nth-child({number})").all_text_contents()


def lit(page):
    return set(page.locator(".casing").evaluate_all("(all) => all.map((x) => +x.dataset.link)"))


def lightness(lane):
    return sum(map(int, re.findall(r"\d+", lane.get_attribute("fill")))) / (3 * 255)


def point_at(page, element):
    element.scroll_into_view_if_needed()
    settle(page)
    box = element.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
    return page.locator("#tooltip:visible").inner_text()


def test_names_stay_text(page):
    assert page.title() == f"square{MARKUP} · sparseroute"
    assert page.inner_text("h1") == f"square{MARKUP}"
    assert page.inner_text("#assumptions li") == f"capacities were guessed{MARKUP}"
    assert name("A", "B") in column(page, "links", 1)
    assert page.locator(".place").first.text_content()[1:].startswith(MARKUP[:15])


def test_convergence_shows_the_trace_and_marks_the_events(page, folder):
    trace, drawn = read_result(folder).trace, traces(page, "convergence")
    curves = {each["name"]: each for each in drawn if "name" in each}
    assert list(curves) == ["upper_bound", "relaxed", "projected"]
    for name, curve in curves.items():
        assert curve["x"] == trace["round"].tolist()
        assert curve["y"] == pytest.approx(trace[name] / 1000)
    assert [sorted(flags["x"]) for flags in drawn[-2:]] == [[10, 15], [30]]


def test_a_curve_of_few_checkpoints_leads_in_from_round_0(page):
    for card, start in (("convergence", 0), ("gap", 1)):
        assert [0, start] in [[each["x"][0], each["y"][0]] for each in traces(page, card)]


def test_no_two_labels_of_an_axis_overprint(page):
    for scale in ("Log", "Linear"):
        page.get_by_role("button", name=scale, exact=True).click()
        for axis, start, size in (("y", "y", "height"), ("x", "x", "width")):
            ticks = page.locator(f"#gap .{axis}tick text").all()
            boxes = sorted((box[start], box[size]) for box in (x.bounding_box() for x in ticks))
            assert len(boxes) >= 2
            assert all(at + length <= after for (at, length), (after, _) in pairwise(boxes))


def test_a_chart_tooltip_shows_names_as_text(page):
    told = point_at(page, page.locator("#convergence .point").last)
    assert told.splitlines()[:2] == ["Round 30", f"link {name('D', 'A')} fails"]


def test_rounds_go_on_a_logarithmic_axis_in_all_charts(page):
    for label, kind in (("Log", "log"), ("Linear", "linear")):
        page.get_by_role("button", name=label, exact=True).click()
        kinds = page.locator(".js-plotly-plot").evaluate_all(
            "(plots) => plots.map((plot) => plot.layout.xaxis.type)"
        )
        assert kinds == [kind] * 7


def test_each_direction_of_a_link_has_its_own_lane_and_colour(page):
    page.select_option(".choice select", label=name("C", "A"))
    full, light = (page.locator(f".lane[data-link='{link(ends)}']") for ends in ("ab", "ba"))
    assert lightness(full) < 0.3 < 0.7 < lightness(light)
    assert full.bounding_box()["y"] > light.bounding_box()["y"]  # Eastward, right is south.
    assert page.locator(".lane.failed").count() == 2


def test_choosing_a_user_lights_its_paths_and_its_lines(page):
    page.locator("#users tbody tr", has_text=name("A", "C")).click()
    assert lit(page) == {link("ab"), link("bc")}
    assert page.locator(".choice li").first.inner_text().startswith(name("A", "B", "C"))
    page.select_option(".choice select", label=name("C", "A"))
    assert page.inner_text("#users .chosen td") == name("C", "A")
    [rate] = [each for each in traces(page, "rates") if each.get("line", {}).get("width") == 2]
    assert rate["y"][-1] == pytest.approx(1, abs=0.01)


def test_choosing_a_link_lists_its_users(page):
    page.locator("#links tbody tr", has_text=name("A", "B")).click()
    assert lit(page) == {link("ab")}
    assert page.locator(".choice li button").all_text_contents() == [name("A", "C")]


def test_failed_links_come_first_and_show_who_crossed_them(page):
    assert sorted(column(page, "links", 1)[:2]) == [name("A", "C"), name("D", "A")]
    page.locator("#links tbody tr", has_text=name("D", "A")).click()
    [victim] = page.locator(".choice .victim").all_inner_texts()
    assert victim.splitlines() == [name("D", "A"), "500 Mbit/s, then 0", "Paths after: cut off"]
    assert f"The link {name('D', 'A')} failed in round 30" in page.inner_text("header")
    page.locator("#victims tbody tr", has_text="cut off").click()
    assert "is cut off at the end" in page.inner_text(".choice")


def test_a_row_chosen_with_space_brings_the_panel_into_view_and_focus_is_never_lost(page):
    def is_focused(selector):
        return page.evaluate("(selector) => document.activeElement.matches(selector)", selector)

    page.select_option(".choice select", label=name("C", "A"))
    page.locator("#links tbody tr", has_text=name("A", "B")).press("Space")
    assert lit(page) == {link("ab")}
    box = page.locator(".choice").bounding_box()
    assert 0 <= box["y"] <= LAPTOP["height"] - box["height"]
    page.get_by_role("button", name="Back to the table").press("Enter")
    assert is_focused("#links .chosen")
    page.locator(".choice li button").first.press("Enter")
    assert is_focused(".choice")


def test_tables_sort_by_value_rather_than_by_text(page):
    heading = page.get_by_role("button", name="Capacity")
    descending = [f"{n} Gbit/s" for n in (10, 9, 3, 2)] + ["500 Mbit/s"]
    heading.click()
    assert column(page, "links", 3)[::2] == descending
    heading.click()
    assert column(page, "links", 3)[::2] == descending[::-1]


def test_the_map_zooms_and_pans_and_a_drag_chooses_nothing(page):
    def first_node():
        return page.locator(".node").first.evaluate("(node) => node.cx.baseVal.value")

    home, chosen = first_node(), lit(page)
    assert name("A") in point_at(page, page.locator(".node").first)
    box = page.locator(".node").first.bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2 + 50, box["y"], steps=2)
    page.mouse.up()
    assert (first_node(), lit(page)) == (pytest.approx(home + 50, abs=1), chosen)
    page.get_by_label("Show all nodes").click()
    assert first_node() == home
    page.get_by_label("Zoom in").click()
    assert first_node() < home
    page.get_by_label("Zoom out").click()


def test_nothing_sticks_out_on_a_phone(page):
    page.mouse.move(0, 0)
    page.set_viewport_size(PHONE)
    settle(page)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    assert page.locator("#stages b + .note").all_inner_texts()[1:3] == ["agents", "coordinator"]
    assert 250 < page.locator("#convergence .main-svg").first.bounding_box()["width"] < 360
    page.set_viewport_size(LAPTOP)
    settle(page)
