from math import inf

from sparseroute.agents.protocol.switch import Switch


def value(to, sender, tag=1):
    return (to, sender, 0, tag, 0.5, 0.0, 0.0)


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
