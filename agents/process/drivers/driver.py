"""What a process asks of its driver."""

from abc import ABC, abstractmethod
from math import inf

from sparseroute.agents.process.port import Port
from sparseroute.agents.protocol.messages import Notice, Status


class Driver(ABC):
    def __init__(self, notices: list[Notice]) -> None:
        self.notices = notices
        self.wake_at = inf
        """When `work` is due even if nothing arrives."""
        self.listening = True
        """Whether `work` is due when a frame arrives."""

    @abstractmethod
    def work(self, now: float) -> bool:
        """Take what has arrived and answer it. Returns whether to go on without polling."""

    @abstractmethod
    def allow(self, limit: int) -> None:
        """Play up to this round."""

    @abstractmethod
    def status(self) -> Status | None:
        """The answer to a survey, if it gives one."""


class Forwarder(Driver):
    """A switch has no rounds of its own, so its status only shows that it is there."""

    def __init__(self, port: Port) -> None:
        super().__init__([])
        self._port = port

    def allow(self, limit: int) -> None:
        pass

    def status(self) -> Status:
        return Status(self._port.bound.process, 0, (), {})
