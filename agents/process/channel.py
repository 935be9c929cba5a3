"""The pipe between a host and one of its processes. Its end tells each that the other died."""

import socket

import msgpack

from sparseroute.agents.process.control import MAX_CONTROL_BYTES

_NOW = int(socket.MSG_DONTWAIT)


class Channel:
    """Whole byte strings over a stream socket, which may or may not block."""

    def __init__(self, stream: socket.socket) -> None:
        self.stream = stream
        self._unsent = bytearray()
        self._unpacker = msgpack.Unpacker(read_size=1024, max_buffer_size=MAX_CONTROL_BYTES)

    def fileno(self) -> int:
        return self.stream.fileno()

    def send(self, item: bytes) -> bool:
        self._unsent += msgpack.packb(item, buf_size=1024)
        return self.flush()

    def flush(self) -> bool:
        """Write what the socket takes; return whether that was all."""
        try:
            while self._unsent:
                del self._unsent[: self.stream.send(self._unsent)]
        except BlockingIOError:
            return False
        except ConnectionError:
            self._unsent.clear()  # `receive` will report the end.
        return True

    def receive(self) -> list[bytes]:
        """The items that one read completes; it never waits. Raises EOFError at the end."""
        try:
            chunk = self.stream.recv(1 << 16, _NOW)
        except BlockingIOError:
            return []
        except ConnectionError as error:
            raise EOFError from error
        if not chunk:
            raise EOFError
        self._unpacker.feed(chunk)
        return list(self._unpacker)
