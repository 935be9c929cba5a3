import numpy as np
import pytest

from sparseroute.agents.methods import pdhg, settle
from sparseroute.coordinator.routing.network import Network
from sparseroute.coordinator.running.scoreboard import Scoreboard
from sparseroute.coordinator.settings import Settings
from sparseroute.coordinator.static_prices import static_prices
from sparseroute.topologies import Link, Problem, User

# A direct path and a detour, each with room for the whole demand. Prices of zero prove 4.
PROBLEM = Problem(
    tuple(Link(name, 10.0) for name in "abc"), (User("u", (("a",), ("b", "c")), demand=4.0),)
)


def board_after(method, *checkpoints, memory=None):
    taus = static_prices(PROBLEM, "hops", 0, 0.01)
    board = Scoreboard.start(Network(PROBLEM), taus, method, Settings(), memory)
    for round_, rates in checkpoints:
        board = board.after(round_, np.array(rates), np.zeros(3))
    return board


def test_a_run_cut_short_keeps_its_best_however_slowly_it_fades():
    board = board_after(pdhg.METHOD, *((n, [3 * 0.9999**n, 0]) for n in range(1, 9)))
    assert (board.answer(cut_short=True).round, board.answer(cut_short=False).round) == (1, 8)


def test_split_rates_solve_the_relaxation_but_are_no_routing():
    board = board_after(pdhg.METHOD, (10, [3, 1]))
    assert (board.latest.relaxed, board.latest.projected, board.stop_reason) == (4, 3, "tolerance")
    assert board_after(settle.METHOD, (10, [3.9999, 0.0001])).stop_reason is None


def test_a_needless_detour_neither_ends_a_run_nor_wins_a_tie():
    assert board_after(settle.METHOD, (10, [0, 4])).stop_reason is None
    board = board_after(settle.METHOD, (10, [0, 4]), (20, [4, 0]), (30, [0, 4]))
    assert (board.best.round, board.stop_reason) == (20, "tolerance")


@pytest.mark.parametrize(("gain", "reason"), [(1e-6, "patience"), (0.01, None)])
def test_only_a_notable_gain_renews_patience_also_across_a_resume(gain, reason):
    memory = board_after(settle.METHOD, (10, [3, 0]), (20, [3 + gain, 0])).memory()
    board = board_after(settle.METHOD, (10 + settle.PATIENCE, [2, 0]), memory=memory)
    assert (board.best.round, board.stop_reason) == (20, reason)
