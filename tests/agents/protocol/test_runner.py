import subprocess
import sys

import numpy as np

from sparseroute.agents import Method
from sparseroute.agents.methods import paper
from sparseroute.agents.protocol.runner import RuleRunner, freeze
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
        RuleRunner(Method(user=MeddlingSource, link=MeddlingLink), plan)
    assert plans == plans_for(FORK)[1]


def test_a_new_process_restores_an_array_before_the_rule_has_imported_numpy():
    script = (
        "import sys; from sparseroute.agents.protocol.runner import thaw; "
        "print(thaw(sys.stdin.buffer.read()))"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], input=freeze(np.arange(3)))
    assert printed == b"[0 1 2]\n"
