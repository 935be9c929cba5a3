from pathlib import Path

import pytest

from sparseroute.coordinator import run
from sparseroute.topologies import Link, Problem, User

METHOD = f"{Path(__file__).parents[3] / 'examples' / 'dual_gradient.py'}:METHOD"


def test_the_example_finds_the_proportionally_fair_rates_of_a_line():
    users = (User("long", (("a", "b"),)), User("left", (("a",),)), User("right", (("b",),)))
    problem = Problem((Link("a", 300.0), Link("b", 300.0)), users)
    options = {"engine": "sim", "utility": "log", "tolerance": 0, "rounds": 200}
    result = run(problem, method=METHOD, set={"memory": 5, "gain": 0.5}, **options)
    assert [rates[0] for rates in result.relaxed_rates.values()] == pytest.approx([100, 200, 200])
