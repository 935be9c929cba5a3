"""What a process asks of its driver."""

from abc import ABC, abstractmethod
from math import inf

from sparseroute.agents.protocol.messages import Notice, Status


class Driver(ABC):
    """The defaults suit a switch, which has no rounds of its own."""

    def __init__(self, notices: list[Notice]) -> None:
        self.notices = notices
        self.wake_at = inf
        """When `work` is due even if nothing arrives."""
        self.listening = True
        """Whether `work` is due when a frame arrives."""

    @abstractmethod
    def work(self, now: float) -> bool:
        """Take what has arrived and answer it. Returns whether to go on without polling."""

    def allow(self, limit: int) -> None:  # noqa: B027
        """Play up to this round."""

    def status(self) -> Status | None:
        return None
