"""The life of one user, link or switch process."""

import math
import os
import signal
import time
from collections.abc import Sequence

import zmq

from sparseroute.agents.methods.rules import Method
from sparseroute.agents.process import control
from sparseroute.agents.process.channel import Channel
from sparseroute.agents.process.control import Allow, Connect, Prepare, Ready, Survey, SwitchPlan
from sparseroute.agents.process.port import Port
from sparseroute.agents.process.security import Doorkeeper, Socket
from sparseroute.agents.process.site import Site
from sparseroute.agents.protocol.faults import Agent, Crash, make_agent
from sparseroute.agents.protocol.messages import Failed, Malformed, Message
from sparseroute.agents.protocol.player import RuleError
from sparseroute.agents.protocol.rounds import Rounds
from sparseroute.agents.protocol.switch import Switch

_SPRINT_S = 1.0
"""About the longest that a busy agent leaves the host's commands unread."""


class Worker:
    """Joins a protocol object to a socket, a clock and the host's commands."""

    def __init__(self, number: int, channel: Channel, site: Site, method: Method) -> None:
        self._me, self._channel, self._site, self._method = number, channel, site, method
        self._context: zmq.Context[Socket] = zmq.Context()
        self._doorkeeper: Doorkeeper | None = None
        self._poller = zmq.Poller()
        self._poller.register(channel.fileno(), zmq.POLLIN)
        self._epoch = -1
        self._port: Port | None = None
        self._role: Agent | Switch | None = None
        self._owes_ready = False
        self._zero_time: float | None = None
        self._early: list[Message] = []

    def run(self) -> None:
        """Serve until the host is gone. After a failure, the coordinator ends the run."""
        try:
            while True:
                self._turn()
                self._sprint()
        except EOFError:
            self._site.remove_folder()
        except RuleError as error:
            self._tell(Failed(self._me, str(error)))
        except (OSError, zmq.ZMQError) as error:
            self._tell(Failed(self._me, f"could not use its sockets: {error}", in_rule=False))

    def _turn(self) -> None:
        wait_ms = None
        if self._role and self._zero_time is not None and self._role.wake_at < math.inf:
            wait = self._role.wake_at + self._zero_time - time.monotonic()
            wait_ms = max(0, math.ceil(1000 * wait))
        readable = False
        for source, _ in self._poller.poll(wait_ms):
            if isinstance(source, int):
                for command in self._channel.receive():
                    self._obey(control.unpack(command))
            elif self._doorkeeper and source is self._doorkeeper.socket:
                self._doorkeeper.answer()
            else:
                readable = True
        if self._port is None:
            return
        messages = self._port.receive(0) if readable else []
        if self._zero_time is not None:
            self._advance(self._port, messages, time.monotonic() - self._zero_time)
        else:
            self._early += messages  # From peers that heard the start first.
            if self._owes_ready and not self._port.absent_callers:
                self._owes_ready = False
                self._tell(Ready(self._me))

    def _sprint(self) -> None:
        """Play strict rounds without polling, while messages keep coming."""
        role, port = self._role, self._port
        if not (port and isinstance(role, Rounds) and self._zero_time is not None):
            return
        now = time.monotonic() - self._zero_time
        attend_at = now + _SPRINT_S
        while role.needs and role.round < role.limit and now < attend_at:
            if not (messages := port.receive(role.needs)):
                break
            now = time.monotonic() - self._zero_time
            self._advance(port, messages, now)

    def _advance(self, port: Port, messages: Sequence[Message], now: float) -> None:
        assert self._role is not None
        if self._early:
            messages, self._early = [*self._early, *messages], []
        try:
            if outgoing := self._role.advance(messages, now):
                port.send(outgoing)
        except Crash:
            self._pass_notices(port)
            os.kill(os.getpid(), signal.SIGKILL)
        self._pass_notices(port)

    def _pass_notices(self, port: Port) -> None:
        if port.malformed:
            self._tell(Malformed(port.malformed))
            port.malformed = 0
        if self._role and not isinstance(self._role, Switch) and self._role.notices:
            for notice in self._role.notices:
                self._tell(notice)
            self._role.notices.clear()

    def _obey(self, command: control.Command) -> None:
        match command, self._role:
            case Prepare() as setup, _:
                self._prepare(setup)
            case Connect(addresses), _:
                assert self._port is not None
                self._port.call(addresses)
                self._owes_ready = True
            case Allow(limit, clock), role:
                if self._zero_time is None:
                    self._zero_time = time.monotonic() - clock
                if role and not isinstance(role, Switch):
                    role.limit = limit
            case Survey(), role if role and not isinstance(role, Switch):
                if status := role.status():
                    self._tell(status)

    def _prepare(self, setup: Prepare) -> None:
        self._epoch, self._zero_time, self._owes_ready, self._early = setup.epoch, None, False, []
        if self._port:
            self._poller.unregister(self._port.socket)
            self._port.socket.close()
        if setup.public and self._site.key and not self._doorkeeper:
            self._doorkeeper = Doorkeeper(self._context, self._site.key)
            self._poller.register(self._doorkeeper.socket, zmq.POLLIN)
        if isinstance(setup.plan, SwitchPlan):
            self._role = Switch(setup.plan.peer_counts, setup.plan.hold)
        else:
            self._role = make_agent(self._method, setup.plan)
        self._port = Port(self._context, self._site, self._me, setup)
        self._poller.register(self._port.socket, zmq.POLLIN)
        self._tell(self._port.bound)

    def _tell(self, answer: control.Answer) -> None:
        self._channel.send(control.pack((self._epoch, answer)))
