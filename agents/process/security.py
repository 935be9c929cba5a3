"""CURVE on every TCP socket, and a ZAP handler that admits only holders of the run's key."""

import zmq
from zmq.utils import z85

Socket = zmq.Socket[bytes]


def new_key() -> str:
    """A run's key: one CURVE secret, in Z85, that both ends of every connection hold."""
    return zmq.curve_keypair()[1].decode()


def encrypt(socket: Socket, key: str, *, server: bool) -> None:
    """Put the socket's later binds (as a server) or connects (as a client) under CURVE."""
    public = zmq.curve_public(key.encode())
    socket.curve_secretkey = key.encode()
    socket.curve_publickey = public
    if server:
        socket.curve_server = True
    else:
        socket.curve_serverkey = public  # This also makes a client of a former server.


class Authenticator:
    """Answers ZeroMQ's admission requests (ZAP, RFC 27). CURVE alone would admit any client.

    Make one before the first bind, poll its `socket`, and call `answer` when that is readable.
    """

    def __init__(self, context: zmq.Context[Socket], key: str) -> None:
        self._admitted = z85.decode(zmq.curve_public(key.encode()))
        self.socket = context.socket(zmq.REP)
        self.socket.linger = 0
        self.socket.bind("inproc://zeromq.zap.01")

    def answer(self) -> None:
        version, request, _domain, _address, _identity, mechanism, *credentials = (
            self.socket.recv_multipart()
        )
        admit = mechanism == b"CURVE" and credentials == [self._admitted]
        status = [b"200", b"OK"] if admit else [b"400", b"not this run's key"]
        self.socket.send_multipart([version, request, *status, b"", b""])
