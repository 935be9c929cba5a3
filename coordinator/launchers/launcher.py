"""What the cluster engine asks of a way to start hosts."""

import threading
from collections.abc import Callable, Sequence
from typing import Protocol

from sparseroute.agents.process.security import Socket

Announce = Callable[[str, str], None]
"""Takes an event's kind and its message."""


class Launcher(Protocol):
    """Only starts host processes. From their first Hello on, all hosts are alike."""

    key: str | None
    """The run's secret; None if nothing leaves this machine."""

    def start(self, control: Socket, stop: threading.Event) -> int:
        """Bind the control socket and invite the hosts to it. Returns how many will come."""

    def trouble(self) -> str | None:
        """Why an invited host will never come, once that is known."""

    def invited(self) -> Sequence[str]:
        """The hosts' names, if they are known before they come."""

    def close(self) -> None:
        """See that whatever was started has ended."""
