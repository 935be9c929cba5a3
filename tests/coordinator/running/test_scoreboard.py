import numpy as np
import pytest

from sparseroute.agents.methods import balance, pdhg, settle
from sparseroute.coordinator.objectives.utilisation import LeastUtilisation
from sparseroute.coordinator.objectives.utility import TotalUtility
from sparseroute.coordinator.records.checkpoint_file import SavedScores
from sparseroute.coordinator.running.scoreboard import Scoreboard
from sparseroute.coordinator.settings import Settings
from sparseroute.coordinator.static_prices import static_prices
from sparseroute.topologies import Link, Problem, User

# A direct path and a detour, each with room for the whole demand. Prices of zero prove 4.
PROBLEM = Problem(
    tuple(Link(name, 10.0) for name in "abc"), (User("u", (("a",), ("b", "c")), demand=4.0),)
)


def board_after(method, *checkpoints, saved=None):
    taus = static_prices(PROBLEM, "hops", 0, 0.01)
    board = Scoreboard.start(
        TotalUtility(PROBLEM), taus, method, Settings(), saved or SavedScores()
    )
    for round_, rates in checkpoints:
        board = board.after(round_, np.array(rates), np.zeros(3))
    return board


def test_a_run_cut_short_keeps_its_best_however_slowly_it_fades():
    board = board_after(pdhg.METHOD, *((n, [3 * 0.9999**n, 0]) for n in range(1, 9)))
    assert (board.answer(cut_short=True).round, board.answer(cut_short=False).round) == (1, 8)


def test_split_rates_solve_the_relaxation_but_are_no_routing():
    board = board_after(settle.METHOD, (10, [3, 1]))
    assert (board.latest.relaxed, board.relaxed_gap, board.is_split) == (4, 0, True)
    assert (board.latest.projected, board.routing_gap) == (3, pytest.approx(0.25))


def test_a_needless_detour_is_seen_and_wins_no_tie():
    assert board_after(settle.METHOD, (10, [0, 4])).needless_detours == 1
    board = board_after(settle.METHOD, (10, [0, 4]), (20, [4, 0]), (30, [0, 4]))
    assert (board.best.round, board.needless_detours) == (20, 0)


@pytest.mark.parametrize(("room", "share"), [(0.5, 0), (2, 1 / 20), (3.5, 4 / 20), (4, 1)])
def test_a_detour_is_needless_if_its_user_would_fit_on_the_direct_path(room, share):
    either = (("a",), ("b", "c"))
    links = (Link("a", 16 + room), Link("b", 10.0), Link("c", 10.0))
    users = (User("small", either), User("large", either), User("direct", (("a",),)))
    objective = TotalUtility(Problem(links, users))
    assert objective.needless_detours(np.array([0, 1, 0, 3, 16.0])) == pytest.approx(share)


@pytest.mark.parametrize(("gain", "last_gain"), [(0.00029, 10), (0.00031, 20)])
def test_a_gain_is_notable_from_a_tenth_of_the_tolerance_also_across_a_resume(gain, last_gain):
    saved = board_after(settle.METHOD, (10, [3, 0]), (20, [3 + gain, 0])).saved()
    board = board_after(settle.METHOD, (30, [2, 0]), saved=saved)
    assert (board.best.round, board.last_gain) == (20, last_gain)


def test_a_warm_start_that_is_best_in_round_0_stays_so_across_a_resume():
    saved = board_after(settle.METHOD, (0, [3, 0])).saved()
    assert board_after(settle.METHOD, (10, [2, 0]), saved=saved).best.projected == 3


@pytest.mark.parametrize(("capacity", "best_round"), [(7.95, 20), (7.9, 10)])
def test_a_shorter_routing_within_the_tolerance_replaces_the_least_utilised(capacity, best_round):
    # "fixed" half fills its widest link, which is the bound. Link y is 0.6% or 1.3% worse.
    links = (Link("x", 8.0), Link("y", capacity), *(Link(name, 10.0) for name in "abc"))
    users = (
        User("fixed", (("x",), ("y",)), demand=4.0),
        User("free", (("a",), ("b", "c")), demand=4.0),
    )
    objective, settings = LeastUtilisation(Problem(links, users)), Settings(tolerance=0.01)
    board = Scoreboard.start(objective, np.zeros(4), balance.METHOD, settings, SavedScores())
    for round_, rates in ((10, [4, 0, 0, 4]), (20, [0, 4, 4, 0])):
        board = board.after(round_, np.array(rates), np.zeros(5))
    assert board.best.round == best_round
