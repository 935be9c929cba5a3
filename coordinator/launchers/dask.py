"""One host on each worker machine of a Dask cluster. Dask only starts them.

One worker on each machine starts a host as its child process. The host then calls the coordinator
as any other does, so no message of the rounds passes through Dask.
"""

import contextlib
import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from sparseroute.agents.host.uplink import HOST_COMMAND, HostConfig
from sparseroute.agents.process.sockets import Socket
from sparseroute.agents.version import VERSION
from sparseroute.coordinator.errors import RunError
from sparseroute.coordinator.launchers.addresses import LAST_PORT, REACH_HINT, Listener
from sparseroute.coordinator.launchers.launcher import Exit, HostProcess, stop_processes
from sparseroute.topologies.errors import InputError

_ASK_EVERY_S = 0.25
"""The pause between questions to the cluster while waiting for its machines and hosts."""


class DaskLauncher:
    """Starts hosts on `count` of the cluster's machines, or on all that are there."""

    def __init__(self, listener: Listener, scheduler: str, count: int | None) -> None:
        check_address(scheduler)
        self.key: str | None = listener.key
        self._listener, self._scheduler, self._count = listener, scheduler, count
        self._run = uuid.uuid4().hex
        self._client: Any = None
        self._connection = contextlib.ExitStack()
        self._workers: dict[str, str] = {}
        """For each machine, the worker that starts its host."""
        self._next_question = 0.0

    def start(self, control: Socket, stop: threading.Event) -> int:
        connection = connected(self._scheduler, self._listener.connect_timeout)
        self._client = self._connection.enter_context(connection)
        machines = self._await_machines(stop)
        if stop.is_set():
            return 0
        address = self._listener.listen_towards(control, list(machines))
        for name, threads in machines.items():
            self._workers[name] = min(threads)
            config = HostConfig(
                address,
                name,
                sum(threads.values()),
                self.key,
                connect_timeout=self._listener.connect_timeout,
            )
            if end := self._ask(name, start_host, config):
                raise RunError(f"host {name}: {end.reason}")
        return len(machines)

    def exits(self) -> Mapping[str, Exit]:
        exits = {}
        if time.monotonic() > self._next_question:
            for name in self._workers:
                if end := self._ask(name, host_exit):
                    hint = f"; {REACH_HINT}" if "cannot reach" in end.reason else ""
                    exits[name] = end._replace(reason=end.reason + hint)
            self._next_question = time.monotonic() + _ASK_EVERY_S
        return exits

    def host_names(self) -> Sequence[str]:
        return list(self._workers)

    def close(self) -> None:
        """The hosts end by themselves once the control socket closes."""
        self._connection.close()

    def _await_machines(self, stop: threading.Event) -> dict[str, dict[str, int]]:
        """Each machine's workers, with their numbers of threads."""
        from distributed.comm.addressing import get_address_host

        wanted, timeout = self._count or 1, self._listener.start_timeout
        give_up = time.monotonic() + timeout
        while True:
            machines: dict[str, dict[str, int]] = defaultdict(dict)
            for worker, threads in sorted(self._client.nthreads().items()):
                machines[get_address_host(worker)][worker] = threads
            if len(machines) >= wanted or stop.wait(_ASK_EVERY_S):
                return dict(list(machines.items())[: self._count])
            if time.monotonic() > give_up:
                raise RunError(
                    f"the Dask cluster has workers on {len(machines)} of {wanted} machines after "
                    f"{timeout:g} s; see --start-timeout"
                )

    def _ask(self, name: str, question: Callable[..., Exit | None], *more: object) -> Exit | None:
        worker, connect_timeout = self._workers[name], self._listener.connect_timeout
        try:
            answers = self._client.run(
                question, self._run, *more, workers=[worker], callback_timeout=connect_timeout
            )
        except Exception as error:  # Anything that the worker or the connection to it raised.
            if lacks_sparseroute(error):
                reason = f"sparseroute {VERSION} is not installed in its Dask worker's Python"
                return Exit(reason, killed=False)
            return Exit(f"its Dask worker {worker} failed: {error!r}", isinstance(error, OSError))
        return answers[worker]  # type: ignore[no-any-return]


@contextlib.contextmanager
def connected(scheduler: str, timeout: float) -> Iterator[Any]:
    """A client of this scheduler, which leaves the caller's own default client alone."""
    from distributed import Client

    try:
        client: Any = Client(  # type: ignore[no-untyped-call]
            scheduler, timeout=timeout, set_as_default=False
        )
    except (OSError, RuntimeError) as error:
        raise RunError(
            f"cannot reach a Dask scheduler at {scheduler} within {timeout:g} s: {error}"
        ) from None
    try:
        yield client
    finally:
        with contextlib.suppress(OSError):
            client.close(timeout=2)


def lacks_sparseroute(error: Exception) -> bool:
    """Whether that is why a worker raised this error."""
    return "No module named 'sparseroute" in str(error)


def check_address(scheduler: str) -> None:
    """Check the address first, since a Client that fails on a bad one delays Python's exit."""
    try:
        from distributed.comm.addressing import get_address_host_port, parse_address
        from distributed.security import Security
    except ImportError:
        raise InputError("--dask needs Dask: pip install 'sparseroute[dask]'") from None
    try:
        scheme, _ = parse_address(scheduler)
        if scheme != "inproc" and not 0 < get_address_host_port(scheduler)[1] <= LAST_PORT:
            raise ValueError("there is no such port")
    except ValueError as error:
        raise InputError(f"--dask {scheduler}: {error}; write it like tcp://HOST:8786") from None
    try:
        security: Any = Security()  # type: ignore[no-untyped-call]
        if scheme in ("tls", "wss") and not security.get_connection_args("client")["ssl_context"]:
            raise ValueError("no certificate is set")
    except (ValueError, OSError) as error:
        raise InputError(
            f"--dask {scheduler}: {error}; see distributed.comm.tls in Dask's config"
        ) from None


# What follows runs inside a Dask worker. The worker's death closes the host's standard input.

_REMEMBERED_S = 10
"""How long an ended host is remembered, so that the coordinator can still ask why it ended."""

_processes: dict[str, HostProcess] = {}


def start_host(run: str, config: HostConfig) -> Exit | None:
    """Start the run's host, or return why that failed.

    It must not raise, because Dask would then log its arguments, which hold the key.
    """
    try:
        _processes[run] = HostProcess(HOST_COMMAND, config)
    except OSError as error:
        return Exit(f"cannot start its process: {error.strerror}", killed=False)
    threading.Thread(target=_reap, args=[run], daemon=True).start()
    return None


def host_exit(run: str) -> Exit | None:
    """How the run's host ended, or None while it runs."""
    return _processes[run].exit() if run in _processes else Exit("its process has ended", False)


def _reap(run: str) -> None:
    _processes[run].popen.wait()
    time.sleep(_REMEMBERED_S)
    stop_processes([_processes.pop(run)])
