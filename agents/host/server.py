"""The host: the one process on each machine that the coordinator talks to.

It forks that machine's agents and switch, passes commands down and answers up, and reports their
deaths. Agents are forks of it, so it imports little and they start in about a millisecond.
"""

import contextlib
import os
import selectors
from dataclasses import replace
from itertools import islice

from sparseroute.agents.host import limits
from sparseroute.agents.host.children import Children, ignore_signals, watchdog
from sparseroute.agents.host.uplink import HostConfig, HostError, Uplink
from sparseroute.agents.methods.loading import load_method
from sparseroute.agents.methods.rules import Method
from sparseroute.agents.process import control
from sparseroute.agents.process.control import (
    Broadcast,
    Channel,
    Deliver,
    Dismiss,
    Hello,
    Provision,
    ProvisionFailed,
    Relay,
)
from sparseroute.agents.process.sockets import (
    WILDCARDS,
    SocketConfig,
    address_towards,
    host_in,
    name_socket_folder,
    own_address,
)
from sparseroute.agents.process.worker import Worker
from sparseroute.agents.protocol.messages import Died
from sparseroute.agents.surroundings import STDIN

_FORKS_AT_ONCE = 16
"""At about a millisecond each, this many forks keep no order or answer waiting for long."""


class Host:
    """Relays between the coordinator and its children, and reads nothing that they say."""

    def __init__(
        self, uplink: Uplink, sockets: SocketConfig, group: int, *, watches_stdin: bool
    ) -> None:
        self._uplink, self._sockets, self._group = uplink, sockets, group
        self._selector = selectors.DefaultSelector()
        for descriptor in [*uplink.descriptors(), *([STDIN] if watches_stdin else [])]:
            self._selector.register(descriptor, selectors.EVENT_READ)
        self._children = Children(self._selector)
        self._method: Method | None = None
        self._epoch = -1
        self._unforked: dict[int, list[bytes]] = {}  # Processes still to fork, and their commands.

    def serve(self) -> None:
        """Relay until the coordinator dismisses the host. However that ends, no child is left."""
        try:
            while self._obey_orders():
                self._relay_answers()
                self._fork_some()
        finally:
            ignore_signals()
            self._children.end(list(self._children.alive))

    def _obey_orders(self) -> bool:
        while orders := self._uplink.orders():
            for order in orders:
                match order:
                    case Provision():
                        if reason := self._provision(order):
                            self._uplink.send(ProvisionFailed(reason))
                    case Deliver(commands):
                        for number, command in commands.items():
                            if number in self._unforked:
                                self._unforked[number].append(command)
                            else:
                                self._children.send(number, command)
                    case Broadcast(command):
                        for number in self._children.alive:
                            self._children.send(number, command)
                    case Dismiss():
                        return False
        return True

    def _relay_answers(self) -> None:
        answers = []
        for key, events in self._selector.select(0 if self._unforked else None):
            if key.fd == STDIN and not os.read(STDIN, 1024):
                raise self._uplink.loss()
            if key.data is not None:
                try:
                    answers += self._children.serve(key.data, events)
                except EOFError:
                    [cause] = self._children.end([key.data])
                    answers.append(control.pack((self._epoch, Died(key.data, cause))))
        if answers:
            self._uplink.send(Relay(answers))

    def _provision(self, order: Provision) -> str | None:
        """End the processes that are not wanted and queue the missing ones, or return why not."""
        self._epoch, self._unforked = order.epoch, {}
        self._sockets = replace(self._sockets, ports=self._sockets.ports or order.ports)
        alive = self._children.alive
        self._children.end([number for number in alive if number not in order.connections])
        missing = [number for number in order.connections if number not in alive]
        over_tcp = self._sockets.key is not None
        if reason := limits.make_room(order.connections.values(), len(missing), over_tcp=over_tcp):
            return reason
        try:
            self._sockets.renew_folder()
        except OSError as error:
            return f"cannot use {self._sockets.folder}: {error.strerror}"
        try:
            if self._method is None:
                with self._children.sharing_files():
                    self._method = load_method(order.method)
        except Exception as error:
            return f"cannot load the method: {type(error).__name__}: {error}"
        self._unforked = {number: [] for number in missing}
        return None

    def _fork_some(self) -> None:
        """Fork a few of the queued processes, so that the host can relay between the batches."""
        for number in list(islice(self._unforked, _FORKS_AT_ONCE)):
            try:
                self._children.fork(number, self._work)
            except OSError as error:
                self._unforked.clear()
                advice = "check `ulimit -u` and free memory"
                self._uplink.send(
                    ProvisionFailed(f"cannot start a process: {error.strerror}; {advice}")
                )
                return
            for command in self._unforked.pop(number):
                self._children.send(number, command)

    def _work(self, number: int, channel: Channel) -> None:
        assert self._method is not None
        os.setpgid(0, self._group)
        Worker(number, channel, self._sockets, self._method).run()


def host(config: HostConfig) -> None:
    """Join the coordinator and serve it until the run ends. Raises HostError if that fails."""
    local = SocketConfig(config.folder or name_socket_folder())
    with contextlib.closing(Uplink(config)) as uplink:
        try:
            uplink.connect()
            with watchdog(local.folder, uplink.connection) as group:
                sockets = _public_sockets(config, local.folder) if config.key else local
                uplink.send(Hello(config.name, config.share))
                Host(uplink, sockets, group, watches_stdin=config.watches_stdin).serve()
        finally:
            local.remove_folder()  # Before the uplink closes: the coordinator waits for that.


def _public_sockets(config: HostConfig, folder: str) -> SocketConfig:
    routed = address_towards(host_in(config.address))
    try:
        bind = own_address(config.bind or routed)
    except OSError as error:
        raise HostError(f"cannot bind {config.bind}: {error.strerror}") from None
    advertise = config.advertise or (routed if bind in WILDCARDS else bind)
    return SocketConfig(folder, config.key, bind, advertise, config.ports)
