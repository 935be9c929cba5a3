"""What the cluster engine asks of a way to start hosts."""

from typing import Protocol


class Launcher(Protocol):
    """Only starts host processes. From their first Hello on, all hosts are alike."""

    endpoint: str
    """Where the coordinator's control socket binds."""
    key: str | None
    """The run's secret; None if nothing leaves this machine."""
    expected_hosts: int

    def start(self, bound_address: str) -> None:
        """Invite the hosts to the control socket."""

    def trouble(self) -> str | None:
        """Why an invited host will never come, once that is known."""

    def close(self) -> None:
        """See that whatever was started has ended."""
