"""Run a sweep's cells in worker processes, so that a cell that dies costs only itself.

`run_jobs` is the sweep's side. A worker is this module run as a program: it reads one line of
JSON for each cell, and answers with one line that holds the cause of its failure, or null.
"""

import contextlib
import json
import os
import queue
import selectors
import shutil
import signal
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sparseroute.agents.host.children import describe_exit
from sparseroute.topologies.errors import InputError, SparserouteError

if TYPE_CHECKING:  # A worker starts from this module, and must start quickly.
    from sparseroute.coordinator.sweeps.cells import Job

# -P keeps a file such as random.py beside the sweep file from shadowing a module.
_WORKER_COMMAND = (sys.executable, "-P", "-m", __name__)
_GRACE_S = 5.0

OnEnd = Callable[["Job", str | None], None]
"""Takes a job, and the cause if it failed."""
_STDIN, _STDOUT, _STDERR = 0, 1, 2


class _Worker:
    def __init__(self, directory: Path) -> None:
        # In a session of its own, so that Ctrl-C reaches the sweep alone.
        self.process = subprocess.Popen(
            _WORKER_COMMAND,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            cwd=directory,
            start_new_session=True,
        )
        assert self.process.stdin
        assert self.process.stdout
        self._orders, self.replies = self.process.stdin, self.process.stdout

    def begin(self, job: "Job", runs: Path) -> None:
        folder = str(runs.absolute() / job.key)
        order = {"source": job.cell.source, "options": job.cell.options, "folder": folder}
        with contextlib.suppress(BrokenPipeError):  # `failure` will say why it ended.
            self._orders.write(json.dumps(order).encode() + b"\n")
            self._orders.flush()

    def failure(self) -> str | None:
        if not (reply := self.replies.readline()).endswith(b"\n"):
            return f"its process {describe_exit(self.process.wait())}"
        cause: str | None = json.loads(reply)
        return cause

    def close(self) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(_GRACE_S)
        self.process.kill()
        self.process.wait()
        self.replies.close()
        with contextlib.suppress(BrokenPipeError):
            self._orders.close()


def run_jobs(
    jobs: Iterable["Job"], at_once: int, directory: Path, runs: Path, on_end: OnEnd
) -> None:
    """Relative paths start from `directory`. However this ends, no worker is left."""
    waiting = deque(jobs)
    workers: list[_Worker] = []
    idle: list[_Worker] = []
    try:
        with selectors.DefaultSelector() as busy:
            while waiting or busy.get_map():
                while waiting and len(busy.get_map()) < at_once:
                    if not idle:
                        workers.append(_Worker(directory))
                    worker, job = idle.pop() if idle else workers[-1], waiting.popleft()
                    worker.begin(job, runs)
                    busy.register(worker.replies, selectors.EVENT_READ, (worker, job))
                for ready, _ in busy.select():
                    worker, job = busy.unregister(ready.fileobj).data
                    on_end(job, worker.failure())
                    if worker.process.poll() is None:
                        idle.append(worker)
                    else:
                        worker.close()
    finally:
        for worker in workers:
            worker.process.terminate()
        for worker in workers:
            worker.close()


def _serve() -> None:
    # Unwinding lets a cluster dismiss its hosts.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    # A researcher's rule may print or read, so the pipes move out of its way.
    incoming, replies = os.dup(_STDIN), os.dup(_STDOUT)
    os.dup2(os.open(os.devnull, os.O_RDONLY), _STDIN)
    os.dup2(_STDERR, _STDOUT)
    sys.stdout = sys.stderr
    orders: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, orders), daemon=True).start()
    while True:
        failure = _attempt(json.loads(orders.get()))
        with contextlib.suppress(BrokenPipeError), open(replies, "w", closefd=False) as pipe:
            print(json.dumps(failure), file=pipe)


def _listen(incoming: int, orders: queue.SimpleQueue[bytes]) -> None:
    """The pipe ends when the sweep does, even by SIGKILL. Our hosts follow us the same way."""
    with open(incoming, "rb") as pipe:
        for line in pipe:
            orders.put(line)
    os._exit(0)


def _attempt(order: dict[str, Any]) -> str | None:
    try:
        _run_cell(order["source"], order["options"], Path(order["folder"]))
    except SparserouteError as error:
        return str(error)
    except Exception as error:
        return f"{type(error).__name__}: {error}"
    return None


def _run_cell(source: str, options: dict[str, Any], folder: Path) -> None:
    # Imported only now, so that the pipe is watched during the second that this takes.
    from sparseroute.coordinator.planning.run_plan import RunPlan
    from sparseroute.coordinator.running.runs import run, split_options
    from sparseroute.coordinator.sweeps.cells import key_of
    from sparseroute.topologies import load

    source_options, settings = split_options(options)
    problem = load(source, **source_options)
    run_plan = RunPlan(problem, settings, Path.cwd())
    if key_of(run_plan) != folder.name:
        raise InputError("one of its files changed after the sweep began")
    # From round 0: resuming would draw other faults, and so let a stop show in the results.
    shutil.rmtree(folder, ignore_errors=True)
    run(problem, out=folder, report=False, **asdict(run_plan.settings))


if __name__ == "__main__":
    _serve()
