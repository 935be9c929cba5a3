import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from sparseroute.agents import LinkRule, Method, UserRule
from sparseroute.agents.methods import paper
from sparseroute.agents.protocol.guarded_rule import RuleError
from sparseroute.agents.protocol.runner import Runner
from sparseroute.agents.protocol.state import pack_state
from sparseroute.topologies import Link, Problem, User
from support.agents import FORK, plans_for


class MeddlingSource(paper.PaperUser):
    def __init__(self, user):
        super().__init__(user)
        for given in (user.links, *user.paths, user.bottlenecks, user.static_prices):
            given.clear()


class MeddlingLink(paper.PaperLink):
    def __init__(self, link):
        super().__init__(link)
        link.users.clear()


def test_a_rule_that_changes_its_view_leaves_the_plan_alone():
    _, plans = plans_for(FORK)
    for plan in plans:
        Runner(Method(user=MeddlingSource, link=MeddlingLink), plan)
    assert plans == plans_for(FORK)[1]


def test_a_new_process_restores_an_array_before_the_rule_has_imported_numpy():
    script = (
        "import sys; from sparseroute.agents.protocol.state import unpack_state; "
        "print(unpack_state(sys.stdin.buffer.read()))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", script], input=pack_state(np.arange(3))
    )
    assert printed == b"[0 1 2]\n"


def play_link(rule, note_size=1):
    """What the link of two users sends after rounds 1 and 2."""
    problem = Problem((Link("a", 10.0),), (User("u", (("a",),)), User("v", (("a",),))))
    runner = Runner(Method(UserRule, rule, note_size=note_size), plans_for(problem)[1][2])
    return [runner.play(round_, runner.heard_before(), 0.0, 0.0) for round_ in (1, 2)]


class Quiet(LinkRule):
    def update(self, rates):
        pass


def test_a_link_may_know_its_round_and_send_each_user_another_price_and_a_wide_note():
    class Rule(Quiet):
        def start_round(self, round_):
            self.note = [round_, 0.5]

        def prices_for_users(self):
            return [3, 4]

    assert play_link(Rule, 2) == [([3.0, 4.0], [(round_, 0.5)] * 2) for round_ in (1.0, 2.0)]
    assert play_link(Quiet, 3)[0] == ([0.0, 0.0], [(0.0, 0.0, 0.0)] * 2)
    with pytest.raises(RuleError, match="note must hold 3 finite numbers"):
        play_link(Rule, 3)


class WithAttributes(Quiet):
    start_round = 5

    def update(self, rates):
        self.prices_for_users = [1.0]
        self.price += self.start_round


class WithHelpers(Quiet):
    def start_round(self):
        return 5

    def prices_for_users(self, rise):
        return self.price + rise

    def update(self, rates):
        self.price = self.prices_for_users(self.start_round())


@pytest.mark.parametrize("rule", [WithAttributes, WithHelpers])
def test_a_rule_that_uses_the_hooks_names_for_something_else_is_left_alone(rule):
    assert [prices for prices, _ in play_link(rule)] == [[5.0, 5.0], [10.0, 10.0]]


def test_saved_notes_of_another_size_count_as_not_heard():
    plan = replace(plans_for(FORK)[1][0], state=pack_state({"heard": ([1.0, 2.0], [3.0, 4.0])}))
    narrow, wide = (Runner(Method(UserRule, Quiet, note_size=n), plan) for n in (1, 2))
    assert narrow.heard_before() == ([1.0, 2.0], [(3.0,), (4.0,)])
    assert wide.heard_before() == ([1.0, 2.0], [(0.0, 0.0)] * 2)
