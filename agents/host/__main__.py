"""The host process. Every launcher starts this module, and sends its config on standard input."""

import os
import signal
import sys

from sparseroute.agents.host.server import host
from sparseroute.agents.host.uplink import HostConfig, HostError
from sparseroute.agents.surroundings import STDERR, STDOUT, tame_surroundings


def main() -> None:
    tame_surroundings()
    for signum in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(signum, lambda *_: sys.exit(130))
    # The launcher reads standard error to learn why the host failed. Until that happens, point it
    # at standard output, so that nothing a rule prints is mistaken for the reason.
    errors = os.dup(STDERR)
    os.dup2(STDOUT, STDERR)
    sys.stdout = sys.stderr
    try:
        if line := sys.stdin.buffer.readline():
            host(HostConfig.from_line(line))
    except (HostError, OSError) as error:
        os.dup2(errors, STDERR)
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
