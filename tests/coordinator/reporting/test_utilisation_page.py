"""The page of a series for the least utilisation, whose last step overloads a link."""

import re

from sparseroute.coordinator import write_report
from support.browser import visiting
from support.reported_runs import solved, triangle, unbalanced


def test_it_is_drawn_over_time_beside_the_baselines_with_the_overload_in_red(browser, tmp_path):
    (day := tmp_path / "day.csv").write_text("time,source,target,demand\n0,a,b,1\n1,a,b,6\n")
    result = unbalanced(triangle(), traffic=day, compare=True, out=tmp_path / "run")
    other = solved(triangle(), tmp_path / "other")
    with visiting(browser, write_report(result.folder, other, out=tmp_path / "r.html")) as visit:
        page = visit.page
        legends = page.locator("[id^=relaxed_gap] .legend").all_text_contents()
        assert legends == ["run", "other"]  # Two objectives share no axis.
        drawn = page.locator("#series .js-plotly-plot").evaluate("(plot) => plot.data")
        capacity, *_, exact, ecmp, shortest, own = (line["y"] for line in drawn)
        assert (capacity, exact) == ([100, 100], [10, 60])
        assert own == shortest == ecmp == [20, 120]
        fills = page.locator(".lane").evaluate_all(
            "(all) => all.map((x) => x.getAttribute('fill'))"
        )
        colours = {tuple(map(int, re.findall(r"\d+", fill))) for fill in fills}
        assert sum(red > 2 * blue for red, _, blue in colours) == 1
        assert page.locator("#links .overloaded").all_text_contents() == ["120%"]
        assert page.locator("#rates, #max_utilisation-steps, #demand_met-steps").count() == 0
        assert visit.problems == []
