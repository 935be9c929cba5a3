"""A lockstep link on a real socket, with the test as its users."""

import msgpack
import pytest
import zmq

from sparseroute.agents.process.control import Prepare
from sparseroute.agents.process.drivers import make_driver
from sparseroute.agents.process.peer_socket import PeerSocket
from sparseroute.agents.process.sockets import SocketConfig, make_socket_folder
from sparseroute.topologies import Link, Problem, User
from support.agents import plans_for
from support.processes import until

SHARED = Problem((Link("a", 10.0),), (User("u", (("a",),)), User("v", (("a",),))))


class Bench:
    def __init__(self, context, sockets):
        method, plans = plans_for(SHARED, step=1.0)
        setup = Prepare(
            1, plans[2], [0, 1], public=False, relays={}, lockstep=True, command_interval=1
        )
        self.context, self.port = context, PeerSocket(context, sockets, 2, setup)
        self.link = make_driver(method, setup, self.port)
        self.users = [self.caller(b"p\0\0\0\0"), self.caller(b"p\0\0\0\1")]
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
        return [msgpack.unpackb(user.recv())[0] for user in self.users]


@pytest.fixture
def bench():
    context, sockets = zmq.Context(), SocketConfig(make_socket_folder())
    yield Bench(context, sockets)
    context.destroy(linger=0)
    sockets.remove_folder()


def test_it_says_whom_it_waits_for_and_stops_listening_at_its_limit(bench):
    bench.users[0].send(msgpack.packb([8.0, 0.0]))
    bench.work_until(lambda: bench.link.status().awaited == [1])
    bench.users[1].send(msgpack.packb([5.0, 0.0]))
    bench.work_until(lambda: not bench.link.listening)
    assert (bench.prices(), bench.prices(), bench.link.status().round) == ([0, 0], [3, 3], 1)


def test_noise_from_a_stranger_or_a_peer_is_counted_and_changes_nothing(bench):
    stranger = bench.caller(b"stranger")
    bench.users[0].send(b"noise")
    bench.users[1].send(msgpack.packb([5.0, 0.0]))
    bench.work_until(lambda: bench.port.malformed == 3)  # The stranger's name counts as a frame.
    stranger.close()
    bench.users[0].send(msgpack.packb([8.0, 0.0]))
    bench.work_until(lambda: bench.link.status().round == 1)
    assert (bench.prices(), bench.prices()) == ([0, 0], [3, 3])
