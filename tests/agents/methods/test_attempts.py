import numpy as np
import pytest

from sparseroute.agents.methods.attempts import (
    Attempt,
    Moment,
    Timetable,
    lags_of,
    leaders_of,
    price_noise,
    takes_part,
)

TIMETABLE = Timetable(
    first=Attempt(3, 4, 2),
    warm=Attempt(2, 4, 4),
    cycle=(Attempt(1, 2, 1, is_partial=True), Attempt(2, 1, 2)),
)


def spelled(rounds, since=0, until=None, warm=False):
    """A word for each attempt: r(elax), s(queeze) and h(old), in capitals if it is full."""
    text = ""
    for round_ in range(since + 1, since + rounds + 1):
        moment = TIMETABLE.moment(round_, since, until, warm)
        letter = "h" if moment.held else "s" if moment.progress else "r"
        text += " " * (moment.age == 0) + (letter if moment.is_partial else letter.upper())
    return text.strip()


def test_the_cycle_follows_the_first_attempt_over_and_over():
    assert spelled(27) == spelled(27, since=13) == "RRRSSSSHH rssh RRSHH rssh RRSHH"
    assert spelled(19, warm=True) == "RRSSSSHHHH rssh RRSHH"


def test_only_a_warm_run_outside_a_series_restarts():
    timetable = TIMETABLE._replace(restart_after=14)
    moments = [timetable.moment(round_, 5, None, True) for round_ in range(6, 33)]
    assert [each.attempt for each in moments] == [0] * 10 + [1] * 4 + [0] * 9 + [1] * 4
    assert [each.is_warm for each in moments] == [True] * 14 + [False] * 13
    assert [each.is_restart for each in moments] == [False] * 14 + [True] * 9 + [False] * 4
    assert not timetable.moment(20, 5, None, False).is_restart
    assert not timetable.moment(20, 5, 45, True).is_restart


def test_a_repair_begins_in_the_round_of_the_failure_and_the_cycle_follows_it():
    timetable = TIMETABLE._replace(repair=Attempt(1, 1, 3))
    moments = [timetable.moment(round_, 0, None, False, 20) for round_ in range(20, 28)]
    assert [each.held for each in moments] == [0, 0, 1, 2, 3, 0, 0, 0]
    assert [each.is_partial for each in moments] == [False] * 5 + [True] * 3
    assert timetable._replace(restart_after=21).moment(23, 0, None, True, 20).held == 2
    # A failure from before the present paths is old news, and a traffic step keeps its attempts.
    for since, until in ((20, None), (10, 30)):
        unaware = timetable.moment(22, since, until, False)
        assert timetable.moment(22, since, until, False, 20) == unaware


def test_users_may_hold_before_a_repair_and_a_restart_follows_one_that_is_over():
    timetable = TIMETABLE._replace(repair=Attempt(1, 1, 1), hold_before_repair=2, restart_after=24)
    moments = [timetable.moment(round_, 0, None, True, 20) for round_ in range(19, 26)]
    assert [each.held for each in moments] == [1, 1, 2, 0, 0, 1, 0]
    assert [each.begins_restart for each in moments] == [False] * 6 + [True]
    assert timetable.moment(25, 0, None, True, 21).held == 1
    assert timetable.moment(25, 0, None, False, 20).is_partial
    own_cycle = timetable._replace(cycle_after_repair=(Attempt(1, 1, 1),))
    assert not own_cycle.moment(25, 0, None, False, 20).is_partial


def test_a_moment_counts_the_attempts_the_squeeze_and_the_hold():
    moments = [TIMETABLE.moment(round_, 0, None, False) for round_ in range(1, 28)]
    assert [each.attempt for each in moments] == [0] * 9 + [1] * 4 + [2] * 5 + [3] * 4 + [4] * 5
    assert [each.progress for each in moments[:9]] == [0, 0, 0, 0.25, 0.5, 0.75, 1, 1, 1]
    assert [each.held for each in moments[:10]] == [0, 0, 0, 0, 0, 0, 0, 1, 2, 0]


@pytest.mark.parametrize(
    ("length", "attempts"),
    [
        (7, "RSSHHHH"),
        (14, "RRSSSSSHHHHHHH"),
        (19, "RRSSSSHHHH rrsssshhh"),
        (4, "SSSH"),  # Rounds 4 to 7 of an attempt that began in round 1.
    ],
)
def test_a_traffic_step_is_cut_into_whole_attempts_unless_it_is_too_short(length, attempts):
    assert spelled(length, since=3, until=3 + length, warm=True) == attempts


def test_each_partial_attempt_draws_its_own_users_and_noise():
    streams = np.arange(4000, dtype=np.uint64)
    one, other = (Moment(attempt, is_partial=True) for attempt in (1, 2))
    joined = takes_part(streams, one, 0.6)
    assert joined.mean() == pytest.approx(0.6, abs=0.03)
    assert (joined & takes_part(streams, other, 0.6)).mean() == pytest.approx(0.36, abs=0.03)
    draws = [(0, one), (1, one), (0, other)]
    noise = np.array([price_noise(streams, path, moment, 0.2) for path, moment in draws])
    assert np.quantile(noise, [0, 0.5, 1]) == pytest.approx([0, 0.1, 0.2], abs=0.005)
    assert np.corrcoef(noise) == pytest.approx(np.eye(3), abs=0.05)


def test_in_a_full_attempt_everyone_takes_part_and_sees_true_prices():
    streams = np.arange(100, dtype=np.uint64)
    assert takes_part(streams, Moment(3), 0.1).all()
    assert not price_noise(streams, 0, Moment(3), 0.2).any()


def test_a_warm_attempt_has_no_noise():
    assert price_noise(7, 0, Moment(1, is_partial=True, is_warm=True), 0.2) == 0


def test_leaders_are_the_largest_open_paths_and_then_the_cheapest():
    rates, costs, widths = [2, 0, 9, 5, 0], [9, 0.7, 0, 9, 0.2], [1, 1, 0, 1, 1]
    assert leaders_of(rates, costs, widths, 1) == [3]
    assert leaders_of(rates, costs, widths, 3) == [3, 0, 4]
    assert leaders_of(rates, costs, widths, 9) == [3, 0, 4, 1]


def test_a_path_lags_by_how_far_it_is_behind_the_last_leader():
    assert lags_of([8, 4, 4, 2, 0], [0, 1]) == pytest.approx([0, 0, 0.1, 0.55, 1])
    assert lags_of([8, 0, 0], [0, 1]) == [0, 0, 0]
