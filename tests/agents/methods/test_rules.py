from collections import deque

import pytest

from sparseroute.agents import UserRule
from sparseroute.topologies import Link, Problem, User
from support.agents import plans_for


@pytest.mark.parametrize("kind", [list, deque, lambda values: dict(enumerate(values))])
def test_sums_take_values_in_anything_that_can_be_indexed(kind):
    links = tuple(Link(name, 1.0) for name in "abc")
    _, plans = plans_for(Problem(links, (User("u", (("a",), ("a", "b", "c"))),)))
    rule = UserRule(plans[0].views[0])
    assert rule.per_path(kind([1.0, 2.0, 4.0])) == [1.0, 7.0]
    assert rule.per_link(kind([1.0, 2.0])) == [3.0, 2.0, 2.0]
