"""A table of cases for what comes next. Each expected value is worked out by hand."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from sparseroute.coordinator.planning.schedule import Next, Position, Schedule

ROUNDS, SEARCH, MATRIX, END = Next

PLAIN = Schedule(rounds=205, tolerance=0.01, checkpoint_every=10)
CHOOSING = replace(PLAIN, patience=100)
LARGE = replace(CHOOSING, users=1001)
SERIES = replace(PLAIN, steps=4, rounds_per_step=25)
LATE_SERIES = replace(SERIES, opening_step=1)
FINDING = replace(PLAIN, finds_paths=True)

START = Position()
SECOND_STEP = Position(start=60, step=1, step_start=60, since=60, warm=True)
LAST_STEP = replace(SECOND_STEP, step=3)


def standing(**facts):
    far = {"relaxed_gap": 0.5, "routing_gap": 0.5, "is_split": False, "needless_detours": 0}
    return SimpleNamespace(**{**far, "last_gain": 20, **facts})


FAR, NEAR = standing(), standing(relaxed_gap=0.01, routing_gap=0.01)
DETOURING = standing(routing_gap=0, needless_detours=0.5)

CASES = {
    "at the start": (PLAIN, START, 0, NEAR, ROUNDS, None),
    "far from the bound": (PLAIN, START, 200, FAR, ROUNDS, None),
    "just outside the tolerance": (PLAIN, START, 10, standing(relaxed_gap=0.011), ROUNDS, None),
    "at the tolerance": (PLAIN, START, 10, standing(relaxed_gap=0.01), END, "tolerance"),
    "at the limit": (PLAIN, START, 205, FAR, END, None),
    "converged at the limit": (PLAIN, START, 205, NEAR, END, "tolerance"),
    "at the old limit of an extended run": (PLAIN, START, 35, NEAR, ROUNDS, None),
    "no tolerance": (replace(PLAIN, tolerance=0), START, 10, standing(relaxed_gap=0), ROUNDS, None),
    "a routing at the tolerance": (CHOOSING, START, 30, NEAR, END, "tolerance"),
    "only the relaxation is solved": (CHOOSING, START, 30, standing(relaxed_gap=0), ROUNDS, None),
    "still split": (CHOOSING, START, 30, standing(routing_gap=0, is_split=True), ROUNDS, None),
    "a few detours": (
        *(CHOOSING, START, 30, standing(routing_gap=0, needless_detours=0.1)),
        *(END, "tolerance"),
    ),
    "many detours": (
        *(CHOOSING, START, 30, standing(routing_gap=0, needless_detours=0.105)),
        *(ROUNDS, None),
    ),
    "a large run waits a little for detours to go": (LARGE, START, 40, DETOURING, ROUNDS, None),
    "a large run has waited enough": (LARGE, START, 50, DETOURING, END, "tolerance"),
    "a smaller run waits on": (replace(LARGE, users=1000), START, 50, DETOURING, ROUNDS, None),
    "a large run outside the tolerance": (LARGE, START, 50, FAR, ROUNDS, None),
    "patience left": (CHOOSING, START, 120, standing(last_gain=21), ROUNDS, None),
    "patience spent": (CHOOSING, START, 120, FAR, END, "patience"),
    "a change to come": (replace(PLAIN, changes=[51]), START, 50, NEAR, ROUNDS, None),
    "a change just made": (replace(PLAIN, changes=[50]), START, 50, NEAR, END, "tolerance"),
    "the opening step converges": (SERIES, START, 60, NEAR, MATRIX, "tolerance"),
    "the opening step meets its limit": (SERIES, START, 205, FAR, MATRIX, None),
    "a later step never stops early": (SERIES, SECOND_STEP, 80, NEAR, ROUNDS, None),
    "a later step ends": (SERIES, SECOND_STEP, 85, NEAR, MATRIX, None),
    "the last step ends": (SERIES, LAST_STEP, 85, FAR, END, None),
    "a change before the last step": (
        *(replace(SERIES, changes=[110]), START, 60, NEAR),
        *(MATRIX, "tolerance"),
    ),
    "a change in the last step": (replace(SERIES, changes=[111]), START, 60, NEAR, ROUNDS, None),
    "an empty first matrix": (LATE_SERIES, START, 25, NEAR, MATRIX, None),
    "the opening step comes second": (LATE_SERIES, SECOND_STEP, 260, FAR, ROUNDS, None),
    "a search is still to come": (FINDING, FINDING.first(), 30, NEAR, ROUNDS, None),
    "a search is due": (FINDING, FINDING.first(), 40, NEAR, SEARCH, None),
    "the limit comes before a search": (
        *(FINDING, Position(start=165, searches_left=2), 205, NEAR),
        *(END, None),
    ),
    "the searches are over": (FINDING, Position(start=80), 90, NEAR, END, "tolerance"),
    "a leg's start was judged before": (FINDING, Position(start=80), 80, NEAR, ROUNDS, None),
    "a search before a change": (replace(FINDING, changes=[14]), START, 13, FAR, SEARCH, None),
    "no search without the flag": (replace(PLAIN, changes=[14]), START, 13, FAR, ROUNDS, None),
}


@pytest.mark.parametrize("case", CASES)
def test_what_comes_next(case):
    schedule, at, round_, scores, upcoming, reason = CASES[case]
    assert schedule.next(at, round_, scores) is upcoming
    assert schedule.stop_reason(at, round_, scores) == reason


def course(schedule, finding=lambda round_: True):
    """Each event of a run that never converges, as (round, event), and the last position."""
    at, events = schedule.first(), []
    while True:
        round_ = schedule.leg_end(at)
        events.append((round_, upcoming := schedule.next(at, round_, FAR)))
        if upcoming is END:
            return events, at
        if upcoming is MATRIX:
            at = schedule.next_step(at, round_)
        else:
            at = schedule.after_search(at, round_, found=finding(round_))


def test_there_are_six_searches_in_a_row_unless_one_finds_nothing():
    long = replace(FINDING, rounds=500)
    events, at = course(long)
    assert events == [*((n, SEARCH) for n in (40, 80, 120, 160, 200, 240)), (500, END)]
    assert at.since == 240
    events, at = course(long, finding=lambda round_: round_ < 80)
    assert (events, at.since) == ([(40, SEARCH), (80, SEARCH), (500, END)], 40)


def test_each_change_has_its_search_and_begins_the_searches_again():
    events, _ = course(replace(FINDING, changes=[1, 2, 100]), finding=lambda _: False)
    assert events == [*((n, SEARCH) for n in (0, 1, 41, 99, 139)), (205, END)]


def test_only_the_opening_step_has_a_run_of_searches():
    schedule = replace(LATE_SERIES, rounds=50, finds_paths=True, changes=[76, 90])
    events, _ = course(schedule)
    assert events == [
        *((25, MATRIX), (65, SEARCH), (75, MATRIX)),
        *((89, SEARCH), (100, MATRIX), (125, END)),
    ]
    assert schedule.most_rounds == 125


def test_steps_after_the_opening_one_are_warm_and_tell_the_rules_their_end():
    opening = LATE_SERIES.next_step(LATE_SERIES.first(warm=True), 25)
    assert opening == Position(start=25, step=1, step_start=25, since=25, warm=False)
    later = LATE_SERIES.next_step(opening, 90)
    assert later == Position(start=90, step=2, step_start=90, since=90, warm=True)
    assert (LATE_SERIES.until(opening), LATE_SERIES.until(later)) == (None, 115)
    assert (PLAIN.first().warm, PLAIN.first(warm=True).warm) == (False, True)
