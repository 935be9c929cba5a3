"""An agent's TCP port takes frames from holders of the run's key, and from nobody else."""

import pytest
import zmq

from sparseroute.agents.host.uplink import FAILED_HANDSHAKES, monitor
from sparseroute.agents.process.control import Prepare, SwitchPlan
from sparseroute.agents.process.drivers import MessageSocket
from sparseroute.agents.process.peer_socket import PeerSocket, identity_of
from sparseroute.agents.process.sockets import (
    Authenticator,
    SocketConfig,
    bind_tcp,
    encrypt,
    new_key,
)
from sparseroute.agents.protocol.frames import MAX_MESSAGES, Codec
from support.processes import until

KEY = new_key()


@pytest.fixture
def context():
    context = zmq.Context()
    context.linger = 0
    yield context
    context.destroy(linger=0)


def holder(socket):
    encrypt(socket, KEY, server=False)


def another_key(socket):
    encrypt(socket, new_key(), server=False)


def public_half_only(socket):
    """CURVE alone would let this one in."""
    socket.curve_publickey, socket.curve_secretkey = zmq.curve_keypair()
    socket.curve_serverkey = zmq.curve_public(KEY.encode())


def no_encryption(socket):
    pass


@pytest.mark.parametrize("equip", [holder, another_key, public_half_only, no_encryption])
def test_only_a_holder_of_the_key_gets_a_frame_through(context, tmp_path, equip):
    authenticator, server = Authenticator(context, KEY), context.socket(zmq.ROUTER)
    encrypt(server, KEY, server=True)
    failures = monitor(server, FAILED_HANDSHAKES)
    client = context.socket(zmq.DEALER)
    equip(client)
    client.connect(
        SocketConfig(str(tmp_path), KEY, "127.0.0.1", "127.0.0.1").listen_publicly(server)
    )
    client.send(b"hello")

    def settled():
        if authenticator.socket.poll(0):
            authenticator.answer()
        return server.poll(0) or failures.poll(0)

    until(settled)
    server.disable_monitor()
    assert bool(server.poll(0)) == (equip is holder)


def test_malformed_and_oversized_frames_are_counted_and_the_next_one_arrives(context, tmp_path):
    authenticator, sockets = (
        Authenticator(context, KEY),
        SocketConfig(str(tmp_path), KEY, "127.0.0.1", "127.0.0.1"),
    )
    setup = Prepare(
        1, SwitchPlan({}, []), [1], public=True, relays={}, lockstep=False, command_interval=1
    )
    port = PeerSocket(context, sockets, -1, setup)
    client = context.socket(zmq.DEALER)
    client.routing_id = identity_of(1, epoch=1)
    holder(client)
    client.connect(port.bound.public_address)
    message, encode = (0, 1, 0, 1, 0.5, (0.0,), 0.0), Codec(1).encode
    for frame in (b"noise", encode(*[message] * 3 * MAX_MESSAGES), encode(message)):
        client.send(frame)
    authenticator.answer()
    assert until(MessageSocket(port, setup).receive) == [message]
    assert port.malformed == 2


def test_a_range_of_ports_is_never_left(context):
    first, second = context.socket(zmq.ROUTER), context.socket(zmq.ROUTER)
    port = bind_tcp(first, "127.0.0.1", None)
    assert bind_tcp(second, "127.0.0.1", (port, port)) is None
