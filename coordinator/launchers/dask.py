"""One host on each worker machine of a Dask cluster. Dask only starts them."""

import contextlib
import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Sequence
from importlib.util import find_spec
from typing import Any

from sparseroute.agents.process.invitation import HOST_COMMAND, Invitation
from sparseroute.agents.process.security import Socket
from sparseroute.agents.version import VERSION
from sparseroute.coordinator.errors import RunError
from sparseroute.coordinator.launchers.process import HostProcess, see_off
from sparseroute.coordinator.launchers.venue import REACH_HINT, Venue
from sparseroute.topologies.errors import InputError

_ASK_EVERY_S = 0.25
_REMEMBERED_S = 10


class DaskLauncher:
    def __init__(self, venue: Venue, scheduler: str, count: int | None) -> None:
        if not find_spec("distributed"):
            raise InputError("--dask needs Dask: pip install 'sparseroute[dask]'")
        self.key: str | None = venue.key
        self._venue, self._scheduler, self._count = venue, scheduler, count
        self._run = uuid.uuid4().hex
        self._client: Any = None
        self._workers: dict[str, str] = {}
        """The one that starts each machine's host."""
        self._next_question = 0.0

    def start(self, control: Socket, stop: threading.Event) -> int:
        self._connect()
        machines = self._await_machines(stop)
        if stop.is_set():
            return 0
        address = self._venue.listen_towards(control, list(machines))
        for name, threads in machines.items():
            self._workers[name] = min(threads)
            invitation = Invitation(
                address, name, sum(threads.values()), self.key, patience=self._venue.patience
            )
            if words := self._ask(name, _start_host, invitation):
                raise RunError(f"host {name}: {words}")
        return len(machines)

    def trouble(self) -> str | None:
        if time.monotonic() > self._next_question:
            for name in self._workers:
                if words := self._ask(name, _last_words):
                    hint = f"; {REACH_HINT}" if "cannot reach" in words else ""
                    return f"host {name}: {words}{hint}"
            self._next_question = time.monotonic() + _ASK_EVERY_S
        return None

    def invited(self) -> Sequence[str]:
        return list(self._workers)

    def close(self) -> None:
        """The hosts end by themselves once the control socket closes."""
        if self._client:
            with contextlib.suppress(OSError):
                self._client.close(timeout=2)

    def _connect(self) -> None:
        from distributed import Client

        patience = self._venue.patience
        try:
            self._client = Client(  # type: ignore[no-untyped-call]
                self._scheduler, timeout=patience, set_as_default=False
            )
        except (ValueError, TypeError) as error:
            raise InputError(f"--dask {self._scheduler}: {error}") from None
        except (OSError, RuntimeError) as error:
            raise RunError(
                f"cannot reach a Dask scheduler at {self._scheduler} within {patience:g} s: {error}"
            ) from None

    def _await_machines(self, stop: threading.Event) -> dict[str, dict[str, int]]:
        """Each machine's workers, with their numbers of threads."""
        from distributed.comm.addressing import get_address_host

        wanted, timeout = self._count or 1, self._venue.start_timeout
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

    def _ask(self, name: str, question: Callable[..., str | None], *more: object) -> str | None:
        worker, patience = self._workers[name], self._venue.patience
        try:
            answers = self._client.run(
                question, self._run, *more, workers=[worker], callback_timeout=patience
            )
        except ImportError as error:
            return f"sparseroute is not installed there ({error}); install version {VERSION}"
        except Exception as error:  # Whatever the worker or the way to it raised.
            return f"its Dask worker {worker} failed: {error!r}"
        return answers[worker]  # type: ignore[no-any-return]


# The rest runs inside a worker, whose death cuts the tether and so ends the host.
_processes: dict[str, HostProcess] = {}


def _start_host(run: str, invitation: Invitation) -> str | None:
    try:
        _processes[run] = HostProcess(HOST_COMMAND, invitation)
    except OSError as error:
        return f"cannot start its process: {error.strerror}"
    threading.Thread(target=_reap, args=[run], daemon=True).start()
    return None


def _last_words(run: str) -> str | None:
    return _processes[run].last_words() if run in _processes else "its process has ended"


def _reap(run: str) -> None:
    _processes[run].popen.wait()
    time.sleep(_REMEMBERED_S)  # The coordinator may yet ask why.
    see_off([_processes.pop(run)])
