"""Whom the coordinator lets in, and what it does with frames that make no sense."""

import socket
import threading

import pytest
import zmq

from sparseroute.agents.host.uplink import PIECE_BYTES
from sparseroute.agents.process import control
from sparseroute.agents.process.sockets import encrypt, new_key
from sparseroute.agents.version import VERSION
from sparseroute.coordinator import RunError
from sparseroute.coordinator.engines.host_pool import ControlSocket
from support.hosts import answer_of_sim
from support.processes import until
from support.runs import answer

OURS = VERSION.encode()


@pytest.fixture
def caller():
    """Makes a socket that holds a key, as a host does."""
    context, callers = zmq.Context(), []

    def call(address, key):
        callers.append(context.socket(zmq.DEALER))
        encrypt(callers[-1], key, server=False)
        callers[-1].connect(f"tcp://{address}")
        return callers[-1]

    yield call
    context.destroy(linger=0)


def test_a_host_with_another_key_is_named_on_both_sides_and_harms_nothing(loopback):
    def admit_the_others():
        loopback.hosts["stranger"].wait()  # It needs a few refusals, and the run is short.
        for name in "ab":
            loopback.join(name)

    on = {
        "listening": lambda: loopback.join("stranger", key=new_key()),
        "refused": admit_the_others,
    }
    assert answer(loopback.run(on=on)) == answer_of_sim()
    assert loopback.said("refused") == ["refused a host: it has another key"]
    assert "refused this host's key" in loopback.hosts["stranger"].fails()


def test_another_version_is_named_on_both_sides(loopback, caller):
    replies, callers = [], []

    def call():
        callers.append(caller(loopback.address, loopback.key))
        callers[0].send_multipart([b"99.0", b"a layout of the future"])

    on = {"listening": call, "refused": lambda: replies.extend(callers[0].recv_multipart())}
    mismatch = f"it runs sparseroute 99.0, but the coordinator runs {VERSION}"
    with pytest.raises(RunError, match=mismatch):
        loopback.run(on=on, start_timeout="2s")
    assert mismatch in replies[1].decode()


def test_a_host_too_many_is_turned_away(loopback):
    stop = threading.Event()
    on = {"ready": lambda: loopback.join("late"), "refused": stop.set}
    result = loopback.run("a", on=on, rounds=10**9, stop=stop)
    assert "all the hosts it expects" in loopback.hosts["late"].fails()
    assert list(result.to_json()["placement"]["agents"]) == ["a"]


def test_malformed_and_oversized_control_frames_are_counted_and_dropped(loopback, caller):
    hello = control.pack(control.Hello("x" * 2 * PIECE_BYTES, 1.0))
    malformed = [
        [b""],
        [OURS],
        [b"\x1b[2J", b"no version"],
        [OURS, b"\xc1"],
        [OURS, hello],
        [OURS, control.pack(control.Dismiss())],
        [OURS, control.pack(control.Hello("x", float("nan")))],
        [OURS, control.pack(control.Hello(7, 1.0))],
        [OURS, control.pack(control.ProvisionFailed("not a member"))],
    ]

    def send():
        sender = caller(loopback.address, loopback.key)
        for frames in [*malformed, [b"99.0", b""]]:  # The last one's refusal shows all were read.
            sender.send_multipart(frames)

    result = loopback.run(on={"listening": send, "refused": lambda: list(map(loopback.join, "ab"))})
    assert answer(result) == answer_of_sim()
    assert result.messages["malformed"] == len(malformed)


def test_a_flood_of_strangers_makes_few_log_lines():
    said = []
    control_socket = ControlSocket(new_key(), lambda kind, message: said.append(message))
    try:
        port = control_socket.socket.bind_to_random_port("tcp://127.0.0.1")
        for _ in range(150):
            socket.create_connection(("127.0.0.1", port)).close()
            assert control_socket.receive(0.001) == []
        until(lambda: control_socket.receive(0.01) == [] and "(100 so far)" in "".join(said))
    finally:
        control_socket.close()
    assert len(said) == 3


def test_a_host_counts_malformed_orders_and_goes_on(loopback):
    control_socket, heard = ControlSocket(loopback.key, lambda *_: None), []

    def next_news():
        until(lambda: heard.extend(control_socket.receive(0.01)) or heard)
        return heard.pop(0)

    try:
        loopback.address = (
            f"127.0.0.1:{control_socket.socket.bind_to_random_port('tcp://127.0.0.1')}"
        )
        host = loopback.join("a")
        identity, _ = next_news()
        for frames in ([b"order", b"\xc1"], [b"order", control.pack(5)], [b"?"]):
            control_socket.send(identity, *frames)
            assert control.unpack(next_news()[1].answers[0])[1].count == 1
        control_socket.send(identity, b"order", control.pack(control.Dismiss()))
        host.succeeds()
    finally:
        control_socket.close()
