"""Rules that hold other rules, and rules that keep state where no checkpoint finds it."""

import random

import pytest

from sparseroute.agents import LinkRule, Method, UserRule
from sparseroute.agents.methods.paper import PaperLink, PaperUser
from sparseroute.agents.methods.pdhg import PdhgLink, PdhgUser
from sparseroute.coordinator import run
from support.runs import answer, faults

OPTIONS = {"engine": "sim", "rounds": 60, "tolerance": 0, "finish": "project", "users": 4}
NETWORK = "waxman:nodes=8,degree=3"


def run_with(method, **options):
    """The run's answer, and its warnings about the rules."""
    events = []
    result = run(NETWORK, method=method, on_event=events.append, **OPTIONS | options)
    warnings = [each["message"] for each in events if "between rounds" in each["message"]]
    return answer(result), [warning.split()[0] for warning in warnings]


def delegating(name, wrap, unwrap):
    """pdhg, played by rules that only pass everything on to the one in this attribute."""

    class Holder:
        @property
        def held(self):
            return unwrap(getattr(self, name))

        def start_round(self, round_):
            self.held.start_round(round_)

        def listen(self, notes, staleness):
            self.held.listen(notes, staleness)

    class User(Holder, UserRule):
        def __init__(self, user):
            super().__init__(user)
            setattr(self, name, wrap(PdhgUser(user)))
            self.held.holder = self

        def update(self, prices):
            sent = self.held.update(prices)
            self.rates, self.notes = list(self.held.rates), self.held.notes
            return sent

    class Link(Holder, LinkRule):
        note = property(lambda self: self.held.note)

        def __init__(self, link):
            super().__init__(link)
            setattr(self, name, wrap(PdhgLink(link)))

        def prices_for_users(self):
            return self.held.prices_for_users()

        def update(self, rates):
            self.held.update(rates)
            self.price = self.held.price

    return Method(User, Link, note_size=2, static_prices="hops", caps_static_prices=True)


@pytest.mark.parametrize(
    "method",
    [
        delegating("inner", lambda rule: rule, lambda rule: rule),
        delegating("_inner", lambda rule: rule, lambda rule: rule),
        delegating("_parts", lambda rule: [rule], lambda rules: rules[0]),
        delegating("parts", lambda rule: {"main": rule}, lambda rules: rules["main"]),
    ],
)
def test_a_held_rule_keeps_its_state_through_a_crash_and_new_paths(method):
    crash = faults({"kind": "crash", "agents": "link:*", "from_round": 25})
    searching = {"paths": 1, "find_paths": True}
    expected, _ = run_with("pdhg", **searching)
    assert expected != run_with("pdhg", paths=1)[0]
    assert run_with(method, faults=crash, max_restarts=99, **searching) == (expected, [])


class Forgetful(PaperUser):
    def __init__(self, user):
        super().__init__(user)
        self._rounds, self._chance = 0, random.Random(1)
        self._constant, self._worked_out_once, self._hook = [1.0], None, self.per_link

    def update(self, prices):
        self._rounds += 1
        self._chance.random()
        self._worked_out_once = self._worked_out_once or [len(prices)]
        return super().update(prices)


def test_each_unsaved_attribute_that_changes_is_named_once():
    _, named = run_with(Method(Forgetful, PaperLink), rounds=10)
    assert named == ["Forgetful._rounds", "Forgetful._chance"]


def test_what_a_built_in_base_class_works_out_again_is_not_named():
    class Own(PdhgUser):
        pass

    assert run_with(Method(Own, PdhgLink, note_size=2))[1] == []
