"""Run a sweep's cells in worker processes, so that a cell that dies costs only itself.

`run_jobs` is the sweep's side. A worker is this module run as a program. It reads a pickled cell
from the sweep's pipe, and answers with a line of JSON: the cause of its failure, or null.
"""

import contextlib
import json
import os
import pickle
import queue
import selectors
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from sparseroute.agents.host.children import describe_exit
from sparseroute.agents.surroundings import STDERR, STDIN, STDOUT, tame_surroundings
from sparseroute.topologies.errors import SparserouteError

if TYPE_CHECKING:  # A worker starts from this module, and must start quickly.
    from sparseroute.coordinator.sweeps.cell_runner import CellRunner
    from sparseroute.coordinator.sweeps.cells import Cell, Job

# -P keeps a file such as random.py beside the sweep file from shadowing a module.
_WORKER_COMMAND = (sys.executable, "-P", "-m", __name__)
_GRACE_S = 5.0

OnEnd = Callable[["Job", str | None], None]
"""Takes a job, and the cause if it failed."""


class CellProcess:
    """A worker, which runs one cell after another. Relative paths start from `directory`."""

    def __init__(self, directory: Path) -> None:
        # In a session of its own, so that Ctrl-C reaches the sweep alone.
        self._process = subprocess.Popen(
            _WORKER_COMMAND,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=directory,
            start_new_session=True,
        )
        assert self._process.stdin
        assert self._process.stdout
        self._orders, self.replies = self._process.stdin, self._process.stdout

    def begin(self, cell: "Cell | bytes", folder: Path) -> None:
        """Start on a cell, or a packed plan. `replies` becomes readable when that has ended."""
        # Twice, so that the worker can take it off the pipe before it has imported a cell's class.
        order = pickle.dumps(pickle.dumps((cell, folder.absolute())))
        with contextlib.suppress(BrokenPipeError):  # `failure` will say why it ended.
            self._orders.write(order)
            self._orders.flush()

    def failure(self) -> str | None:
        """Wait for the cell's end, and give the cause if it failed."""
        if not (reply := self.replies.readline()).endswith(b"\n"):
            return f"its process {describe_exit(self._process.wait())}"
        cause: str | None = json.loads(reply)
        return cause

    @property
    def is_alive(self) -> bool:
        """Whether its process can take another cell."""
        return self._process.poll() is None

    def terminate(self) -> None:
        """Ask it to end."""
        self._process.terminate()

    def close(self) -> None:
        """Wait a little for its end, and then kill it."""
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._process.wait(_GRACE_S)
        self._process.kill()
        self._process.wait()
        self.replies.close()
        with contextlib.suppress(BrokenPipeError):
            self._orders.close()


def run_jobs(
    jobs: Iterable["Job"], at_once: int, directory: Path, runs: Path, on_end: OnEnd
) -> None:
    """Relative paths start from `directory`. However this ends, no worker is left."""
    waiting = deque(jobs)
    workers: list[CellProcess] = []
    idle: list[CellProcess] = []
    try:
        with selectors.DefaultSelector() as busy:
            while waiting or busy.get_map():
                while waiting and len(busy.get_map()) < at_once:
                    if not idle:
                        workers.append(CellProcess(directory))
                    worker, job = idle.pop() if idle else workers[-1], waiting.popleft()
                    worker.begin(job.cell, runs / job.key)
                    busy.register(worker.replies, selectors.EVENT_READ, (worker, job))
                for ready, _ in busy.select():
                    worker, job = busy.unregister(ready.fileobj).data
                    on_end(job, worker.failure())
                    if worker.is_alive:
                        idle.append(worker)
                    else:
                        worker.close()
    finally:
        for worker in workers:
            worker.terminate()
        for worker in workers:
            worker.close()


def _serve() -> None:
    tame_surroundings()
    # Unwinding lets a cluster dismiss its hosts.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    # A researcher's rule may print or read, so the pipes move out of its way.
    incoming, replies = os.dup(STDIN), os.dup(STDOUT)
    os.dup2(os.open(os.devnull, os.O_RDONLY), STDIN)
    os.dup2(STDERR, STDOUT)
    sys.stdout = sys.stderr
    orders: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, orders), daemon=True).start()
    # Imported only now, so that the pipe is watched during the second that this takes.
    from sparseroute.coordinator.sweeps.cell_runner import CellRunner

    runner = CellRunner()
    while True:
        failure = _attempt(runner, orders.get())
        with contextlib.suppress(BrokenPipeError), open(replies, "w", closefd=False) as pipe:
            print(json.dumps(failure), file=pipe)


def _listen(incoming: int, orders: queue.SimpleQueue[bytes]) -> None:
    """The pipe ends when the sweep does, even by SIGKILL. Our hosts follow us the same way."""
    with open(incoming, "rb") as pipe, contextlib.suppress(EOFError, pickle.UnpicklingError):
        while True:
            orders.put(pickle.load(pipe))
    os._exit(0)


def _attempt(runner: "CellRunner", order: bytes) -> str | None:
    try:
        runner.run(*pickle.loads(order))
    except SparserouteError as error:
        return str(error)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return None


if __name__ == "__main__":
    _serve()
