"""The main loop of a user, link or switch process.

It waits for frames, timers and the host's commands. Each `Prepare` begins an epoch, with a new
socket and a new driver, so the same process can be rolled back or given another part to play.
"""

import math
import os
import signal
import time

import zmq

from sparseroute.agents.methods.rules import Method
from sparseroute.agents.process import control
from sparseroute.agents.process.control import Allow, Channel, Connect, Prepare, Ready, RollCall
from sparseroute.agents.process.drivers import Driver, make_driver
from sparseroute.agents.process.peer_socket import PeerSocket, SocketRemovedError
from sparseroute.agents.process.sockets import Authenticator, Socket, SocketConfig
from sparseroute.agents.protocol.faults import Crash
from sparseroute.agents.protocol.guarded_rule import RuleError
from sparseroute.agents.protocol.messages import ConnectionLost, Failed, Malformed
from sparseroute.agents.protocol.runner import note_size

_READABLE = int(zmq.POLLIN)


class Worker:
    """Gives a driver a socket and a clock, and obeys the host's commands."""

    def __init__(self, number: int, channel: Channel, config: SocketConfig, method: Method) -> None:
        self._me, self._channel, self._config, self._method = number, channel, config, method
        self._context: zmq.Context[Socket] = zmq.Context()
        self._authenticator: Authenticator | None = None
        self._epoch = -1
        self._peers: PeerSocket | None = None
        self._driver: Driver | None = None
        self._connecting = False
        self._command_interval = math.inf
        self._zero_time: float | None = None  # None until the epoch's rounds begin.

    def run(self) -> None:
        """Serve until the host is gone. After a failure, the coordinator ends the run."""
        try:
            while True:
                if self._wait():
                    self._obey_commands()
                self._work()
                if self._connecting and self._peers and not self._peers.absent_callers:
                    self._connecting = False
                    self._tell(Ready(self._me))
        except EOFError:
            self._config.remove_folder()
        except RuleError as error:
            self._tell(Failed(self._me, str(error)))
        except (OSError, zmq.ZMQError) as error:
            self._tell(Failed(self._me, f"could not use its sockets: {error}", in_rule=False))

    def _wait(self) -> bool:
        """Wait for a frame, a timer or a command. Returns whether the host has sent something."""
        wait = math.inf
        if self._driver and self._zero_time is not None:
            wait = self._driver.wake_at + self._zero_time - time.monotonic()
        host = self._channel.fileno()
        sources: list[int | Socket] = [host, self._peers.socket] if self._peers else [host]
        wait_ms = max(0, math.ceil(1000 * wait)) if wait < math.inf else -1
        return host in dict(zmq.zmq_poll([(source, _READABLE) for source in sources], wait_ms))

    def _work(self) -> None:
        busy, read_commands_at = True, time.monotonic() + self._command_interval
        while busy and self._driver and self._peers:
            now = time.monotonic()
            try:
                busy = self._driver.work(0.0 if self._zero_time is None else now - self._zero_time)
            except Crash:
                self._pass_notices(self._driver, self._peers)
                os.kill(os.getpid(), signal.SIGKILL)
            if self._driver.notices or self._peers.malformed:
                self._pass_notices(self._driver, self._peers)
            if now > read_commands_at:
                read_commands_at = now + self._command_interval
                busy |= self._obey_commands()

    def _pass_notices(self, driver: Driver, peers: PeerSocket) -> None:
        if peers.malformed:
            self._tell(Malformed(peers.malformed))
            peers.malformed = 0
        for notice in driver.notices:
            self._tell(notice)
        driver.notices.clear()

    def _obey_commands(self) -> bool:
        """Obey the commands that have arrived, and return whether there were any."""
        commands = self._channel.receive()
        for command in commands:
            try:
                self._obey(control.unpack(command))
            except SocketRemovedError:
                self._tell(ConnectionLost(f"the socket folder {self._config.folder} was removed"))
        return bool(commands)

    def _obey(self, command: control.Command) -> None:
        match command:
            case Prepare():
                self._prepare(command)
            case Connect(addresses) if self._peers:
                self._peers.call(addresses)
                self._connecting = True
            case Allow(limit, clock) if self._driver:
                if self._zero_time is None:
                    self._zero_time = time.monotonic() - clock
                self._driver.allow(limit)
            case RollCall() if self._driver and (status := self._driver.status()):
                self._tell(status)

    def _prepare(self, setup: Prepare) -> None:
        self._epoch, self._zero_time, self._connecting = setup.epoch, None, False
        self._command_interval = setup.command_interval
        if self._peers:
            self._peers.close()
        self._peers = self._driver = None
        if setup.public and self._config.key and not self._authenticator:
            self._authenticator = Authenticator(self._context, self._config.key)
            self._authenticator.answer_in_background()
        size = note_size(self._method, live=setup.live)
        self._peers = PeerSocket(self._context, self._config, self._me, setup, size)
        self._driver = make_driver(self._method, setup, self._peers)
        self._tell(self._peers.bound)

    def _tell(self, answer: control.Answer) -> None:
        self._channel.send(control.pack((self._epoch, answer)))
