"""A lockstep link on a real socket, with the test as its users."""

import math
import struct

import pytest
import zmq

from sparseroute.agents.process.control import Prepare
from sparseroute.agents.process.drivers import make_driver
from sparseroute.agents.process.peer_socket import PeerSocket, identity_of
from sparseroute.agents.process.sockets import SocketConfig, name_socket_folder
from sparseroute.topologies import Link, Problem, User
from support.agents import plans_for
from support.processes import until

SHARED = Problem((Link("a", 10.0),), (User("u", (("a",),)), User("v", (("a",),))))


def rate(value, round_=1):
    return struct.pack("<3d", 2 * round_, value, 0)


class Bench:
    def __init__(self, context, sockets):
        method, plans = plans_for(SHARED, step=1.0)
        setup = Prepare(
            1, plans[2], [0, 1], public=False, relays={}, lockstep=True, command_interval=1
        )
        self.context, self.port = context, PeerSocket(context, sockets, 2, setup)
        self.link = make_driver(method, setup, self.port)
        self.users = [self.caller(identity_of(user, epoch=1)) for user in (0, 1)]
        until(lambda: self.port.receive() or not self.port.absent_callers)
        self.link.allow(1)

    def caller(self, identity):
        socket = self.context.socket(zmq.DEALER)
        socket.routing_id = identity
        socket.connect(self.port.bound.local_address)
        socket.send(b"")
        return socket

    def work_until(self, condition):
        until(lambda: [self.link.work(0), condition()][1])

    def prices(self):
        return [struct.unpack("<3d", user.recv())[1] for user in self.users]


@pytest.fixture
def bench():
    context, sockets = zmq.Context(), SocketConfig(name_socket_folder())
    sockets.renew_folder()
    yield Bench(context, sockets)
    context.destroy(linger=0)
    sockets.remove_folder()


def test_it_says_whom_it_waits_for_and_answers_when_all_have_sent(bench):
    bench.users[0].send(rate(8))
    bench.work_until(lambda: bench.link.status().awaited == [1])
    bench.users[1].send(rate(5))
    bench.work_until(lambda: bench.link.status().round == 1)
    assert (bench.prices(), bench.prices(), bench.link.status().round) == ([0, 0], [3, 3], 1)


def test_noise_from_a_stranger_or_a_peer_is_counted_and_changes_nothing(bench):
    stranger = bench.caller(b"stranger")
    bench.users[0].send(b"noise")
    bench.users[0].send(rate(math.nan))
    bench.users[1].send(rate(5))
    bench.work_until(lambda: bench.port.malformed == 4)  # The stranger's name counts as a frame.
    stranger.close()
    bench.users[0].send(rate(8))
    bench.work_until(lambda: bench.link.status().round == 1)
    assert (bench.prices(), bench.prices()) == ([0, 0], [3, 3])


def test_a_peer_that_greets_again_gets_the_last_price_and_may_repeat_itself(bench):
    for user, value in zip(bench.users, (8, 5), strict=True):
        user.send(rate(value))
    bench.work_until(lambda: bench.link.status().round == 1)
    assert (bench.prices(), bench.prices()) == ([0, 0], [3, 3])

    for frame in (b"", rate(8), rate(6, round_=2)):  # The link is at its limit, and still answers.
        bench.users[0].send(frame)
    bench.work_until(lambda: bench.link.status().awaited == [1])
    assert struct.unpack("<3d", bench.users[0].recv())[:2] == (3, 3)
    assert (bench.port.malformed, bench.users[1].poll(0)) == (0, 0)
