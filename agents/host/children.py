"""Fork, watch and reap a host's processes, and see that none outlives the host.

Each child has a channel to the host. When either dies the channel closes, which is how the other
finds out. A child that is stuck cannot notice that, so a watchdog process kills what remains.
"""

import contextlib
import gc
import os
import select
import selectors
import shutil
import signal
import socket
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple, NoReturn

from sparseroute.agents.process.control import Channel

_GRACE_MS = 5000
"""How long a host whose coordinator has gone may take to end, before the watchdog kills it."""

ChildMain = Callable[[int, Channel], None]


class Child(NamedTuple):
    pid: int
    channel: Channel


class Children:
    """Processes by number. Each one's channel is in the selector, with that number as its data."""

    def __init__(self, selector: selectors.BaseSelector) -> None:
        self._selector = selector
        self.alive: dict[int, Child] = {}
        self._shared: set[int] = set()
        self._highest = max(_open_descriptors())

    @contextlib.contextmanager
    def sharing_files(self) -> Iterator[None]:
        """Files opened inside, such as a method's log, stay open in the children."""
        before = _open_descriptors()
        yield
        self._shared |= _open_descriptors() - before

    def fork(self, number: int, main: ChildMain) -> None:
        """Start a child that runs `main` with its number and its channel to the host."""
        ours, theirs = socket.socketpair()
        self._highest = max(self._highest, ours.fileno(), theirs.fileno())
        # A collection in the child would copy every page that it shares with us, so freeze our
        # objects. Collect first, or frozen garbage would pile up over many launches.
        gc.collect()
        gc.freeze()
        pid = _fork()
        if pid == 0:
            _run_child(number, theirs, main, self._shared, self._highest)
        theirs.close()
        ours.setblocking(False)  # A frozen child must not block the host.
        self.alive[number] = Child(pid, Channel(ours))
        self._selector.register(ours, selectors.EVENT_READ, number)

    def send(self, number: int, item: bytes) -> None:
        """Send to a child, if it is alive. What does not fit now, `serve` writes later."""
        if (child := self.alive.get(number)) and not child.channel.send(item):
            both = selectors.EVENT_READ | selectors.EVENT_WRITE
            self._selector.modify(child.channel.stream, both, number)

    def serve(self, number: int, events: int) -> list[bytes]:
        """Act on a selector event; return what the child said. Raises EOFError if it died."""
        channel = self.alive[number].channel
        if events & selectors.EVENT_WRITE and channel.flush():
            self._selector.modify(channel.stream, selectors.EVENT_READ, number)
        return channel.receive() if events & selectors.EVENT_READ else []

    def end(self, numbers: list[int]) -> list[str]:
        """Kill and reap these children, which have nothing to save. Return how each ended."""
        for number in numbers:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.kill(self.alive[number].pid, signal.SIGKILL)
        endings = []
        for number in numbers:
            pid, channel = self.alive.pop(number)
            code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
            self._selector.unregister(channel.stream)
            channel.stream.close()
            endings.append(describe_exit(code))
        return endings


def describe_exit(code: int) -> str:
    """Words such as "was killed by SIGKILL" for an exit code, which is negative for a signal."""
    if code >= 0:
        return f"exited with status {code}"
    names = {int(member): member.name for member in signal.Signals}
    return f"was killed by {names.get(-code, f'signal {-code}')}"


def _open_descriptors() -> set[int]:
    found = set()
    for name in os.listdir("/dev/fd"):  # noqa: PTH208
        with contextlib.suppress(OSError):  # The listing's own descriptor is closed by now.
            os.fstat(int(name))
            found.add(int(name))
    return found


def _run_child(
    number: int, stream: socket.socket, main: ChildMain, shared: set[int], highest: int
) -> NoReturn:
    status = 1
    try:
        for signum in (signal.SIGTERM, signal.SIGHUP):
            signal.signal(signum, signal.SIG_DFL)
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the host to act on.
        # A copy of one of the host's sockets would hide the host's death from its peer.
        for below, above in pairwise(sorted({2, stream.fileno(), *shared, highest + 1})):
            os.closerange(below + 1, above)
        # Collect seldom: a round makes many messages, and none is part of a reference cycle.
        gc.set_threshold(100_000)
        main(number, Channel(stream))
        status = 0
    except BaseException:
        traceback.print_exc()
    finally:
        sys.stderr.flush()
        os._exit(status)


@contextlib.contextmanager
def watchdog(folder: str, uplink: int) -> Iterator[int]:
    """Fork a process that cleans up after the host, even after SIGKILL. Yields its process group.

    Agents join that group. Once the host leaves this block or dies, the watchdog removes the
    socket folder and kills the group, itself included. It also watches the connection to the
    coordinator, `uplink`, in case that ends while the host is stopped or stuck.
    """
    watched, held = os.pipe()
    host, pid = os.getpid(), _fork()
    if pid == 0:
        try:
            ignore_signals()
            os.setpgid(0, 0)
            os.close(held)
            _outlive(host, watched, uplink)
            os.killpg(0, signal.SIGTERM)  # So that no agent adds to the folder meanwhile.
            shutil.rmtree(folder, ignore_errors=True)
            os.killpg(0, signal.SIGKILL)
        finally:
            os._exit(1)
    os.setpgid(pid, pid)  # On both sides, so that neither has to wait for the other.
    os.close(watched)
    try:
        yield pid
    finally:
        os.close(held)
        os.waitpid(pid, 0)


def _outlive(host: int, pipe: int, uplink: int) -> None:
    """Wait until the host closes the pipe, as it does when it ends.

    If the coordinator goes first, wake the host in case it is stopped, and kill it if it still
    does not end.
    """
    poller = select.poll()
    poller.register(pipe, select.POLLIN)
    poller.register(uplink, getattr(select, "POLLRDHUP", select.POLLHUP))
    ready = poller.poll()
    poller.unregister(uplink)
    for signum in (signal.SIGCONT, signal.SIGKILL):
        if pipe not in dict(ready):
            with contextlib.suppress(ProcessLookupError):
                os.kill(host, signum)
            ready = poller.poll(_GRACE_MS)


def _fork() -> int:
    with warnings.catch_warnings():
        # Our only other threads are ZeroMQ's, and the child never touches their context.
        warnings.simplefilter("ignore", DeprecationWarning)
        return os.fork()


def ignore_signals() -> None:
    """Ignore requests to stop, so that they cannot interrupt a clean-up."""
    for signum in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(signum, signal.SIG_IGN)
