from math import inf

from sparseroute.agents.protocol.switch import Crossbar, Switch


def value(to, sender, tag=1):
    return (to, sender, 0, tag, 0.5, (0.0,), 0.0)


def test_a_batch_goes_out_when_its_last_part_arrives():
    switch = Switch({0: 2}, hold=1)
    for tag in (1, 2):
        assert switch.advance([value(0, 5, tag)], 0) == []
        assert switch.advance([value(0, 6, tag)], 0) == [value(0, 5, tag), value(0, 6, tag)]
    assert switch.wake_at == inf


def test_an_incomplete_batch_goes_out_after_the_hold_and_the_count_recovers():
    switch = Switch({0: 2}, hold=1)
    switch.advance([value(0, 5)], 0)
    assert switch.advance([], switch.wake_at) == [value(0, 5)]
    assert switch.advance([value(0, 5, tag=2)], 2) == []
    assert len(switch.advance([value(0, 6, tag=2)], 2)) == 2


def test_a_message_for_another_host_passes_at_once():
    assert Switch({0: 2}, hold=1).advance([value(9, 0)], 0) == [value(9, 0)]


def test_a_crossbar_hands_over_a_round_when_it_is_whole_in_the_order_of_the_peers():
    crossbar = Crossbar({0: [2], 1: [3, 2], 2: [1, 0], 3: [1]}, {})
    for first in ("a", "b"):
        assert crossbar.forward(0, [first]) == []
        assert crossbar.forward(1, ["c", "d"]) == [(3, ["c"]), (2, ["d", first])]


def test_the_two_ends_of_a_trunk_agree_on_the_order_of_its_rows():
    users = Crossbar({1: [9, 8], 0: [9]}, {8: -1, 9: -1})
    links = Crossbar({9: [1, 0], 8: [1]}, {0: -2, 1: -2})
    assert users.forward(1, ["1 to 9", "1 to 8"]) == []
    [(trunk, rows)] = users.forward(0, ["0 to 9"])
    assert (trunk, links.row_count(-2)) == (-1, 3)
    assert dict(links.forward(-2, rows)) == {8: ["1 to 8"], 9: ["1 to 9", "0 to 9"]}
