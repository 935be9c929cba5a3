"""Two or three ends, joined in memory."""

from dataclasses import replace
from math import inf

import pytest

from sparseroute.agents.protocol.messages import ACK, RESEND, VALUE, Malformed, Report
from sparseroute.agents.protocol.rounds import ResendTimer, Rounds
from support.agents import FORK, PAIR, plans_for

KIND, TAG = 2, 3


def ends(problem, limit=100, **options):
    method, plans = plans_for(problem, **options)
    agents = [Rounds(method, plan) for plan in plans]
    for agent in agents:
        agent.limit = limit
    return agents


def exchange(user, link, prices):
    while prices:
        prices = link.advance(user.advance(prices, 0), 0)


def test_links_speak_first_and_a_user_waits_for_all_its_links():
    user, a, b = ends(FORK)
    assert user.advance([], 0) == []
    assert user.advance(a.advance([], 0), 0) == []
    assert user.status().awaited == [2]
    assert [(m[0], m[TAG]) for m in user.advance(b.advance([], 0), 0)] == [(1, 1), (2, 1)]


def test_agents_stop_at_their_limit_and_report_each_checkpoint_and_the_last_round():
    user, link = ends(PAIR, limit=20, rounds=25)
    exchange(user, link, link.advance([], 0))
    assert (user.round, link.round, user.wake_at) == (20, 20, inf)
    user.limit = link.limit = 25
    exchange(user, link, link.advance(user.advance([], 0), 0))
    assert [report.round for report in link.notices] == [10, 20, 25]


def test_a_restored_pair_goes_on_exactly_as_the_original_did():
    user, link = ends(PAIR, limit=20, method="pdhg")
    exchange(user, link, link.advance([], 0))
    method, plans = plans_for(PAIR, method="pdhg")
    again = [
        Rounds(method, replace(plan, round=10, state=agent.notices[0].state))
        for plan, agent in zip(plans, (user, link), strict=True)
    ]
    again[0].limit = again[1].limit = 20
    exchange(*again, again[1].advance([], 0))
    assert [each.notices[0].state for each in again] == [
        user.notices[1].state,
        link.notices[1].state,
    ]


def test_a_copy_or_a_stranger_changes_nothing_and_is_counted():
    user, link = ends(PAIR)
    prices = link.advance([], 0)
    assert len(user.advance(prices * 2, 0)) == 1
    assert user.advance([*prices, (0, 7, VALUE, 2, 1.0, (0.0,), 0.0)], 0) == []
    assert (user.round, user.counts["stale"], user.notices) == (1, 2, [Malformed(1)])


def test_without_a_chance_of_loss_no_timer_runs():
    _, link = ends(PAIR, delay="5ms")
    link.advance([], 0)
    assert link.wake_at == inf


def test_a_lost_value_is_sent_again_until_acknowledged_and_then_all_is_quiet():
    user, a, _ = ends(FORK, loss=0.1)
    a.advance([], 0)
    now = a.wake_at
    [again] = a.advance([], now)
    [ack] = user.advance([again], now)
    assert (again[KIND], ack[KIND]) == (RESEND, ACK)
    a.advance([ack], now)
    assert a.advance([], a.wake_at) == []
    assert a.wake_at == inf


def test_resends_to_a_silent_peer_thin_out():
    _, link = ends(PAIR, loss=0.1)
    link.advance([], 0)
    while link.wake_at < 30:
        link.advance([], link.wake_at)
    assert 30 <= link.counts["resent"] <= 40


@pytest.mark.parametrize("round_trip", [0.004, 3.0])
def test_the_resend_timer_follows_the_observed_delay(round_trip):
    user, link = ends(PAIR, loss=0.1)
    link.advance([], 0)
    sent_at = link.wake_at
    now = sent_at + round_trip
    link.advance(user.advance(link.advance([], sent_at), sent_at), now)
    assert link.round == 1
    assert round_trip < link.wake_at - now <= 3.01 * round_trip


def test_the_timer_forgets_an_outage_as_soon_as_a_quick_answer_comes():
    timer = ResendTimer(plans_for(PAIR, loss=0.1)[1][0].config)
    for round_trip in (*range(30, 0, -2), 0.01):
        timer.observe(round_trip)
    timer.start(0)
    assert timer.due < 0.1


def test_at_its_deadline_an_agent_goes_on_with_the_last_values():
    user, a, _ = ends(FORK, sync="deadline", deadline="50ms")
    assert user.advance(a.advance([], 0), 0) == []
    assert user.wake_at == 0.05
    assert len(user.advance([], 0.05)) == 2
    assert (user.round, user.counts["reused"]) == (1, 1)


def test_an_agent_that_fell_behind_joins_its_peers_round_and_owes_no_checkpoint():
    user, link = ends(PAIR, sync="deadline", deadline="1s")
    for second in range(25):
        prices = link.advance([], second)
    user.advance(prices, 25)
    assert user.round == 25
    assert [each.round for each in user.notices if isinstance(each, Report)] == [10, 20]
