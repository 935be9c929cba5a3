"""The host process. Every launcher starts this module, and writes it its config."""

import os
import signal
import sys

from sparseroute.agents.host.server import host
from sparseroute.agents.host.uplink import HostConfig, HostError

_STDOUT, _STDERR = 1, 2


def main() -> None:
    for signum in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(signum, lambda *_: sys.exit(130))
    # Standard error says why the host failed; all that a researcher's rule prints goes apart.
    errors = os.dup(_STDERR)
    os.dup2(_STDOUT, _STDERR)
    sys.stdout = sys.stderr
    try:
        if line := sys.stdin.buffer.readline():
            host(HostConfig.from_line(line))
    except (HostError, OSError) as error:
        os.dup2(errors, _STDERR)
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
