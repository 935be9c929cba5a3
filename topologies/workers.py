"""Map a function over many items on all cores, from any Python program.

Threads serve for work in numpy and SciPy, which let go of the interpreter's lock. Work in Python
needs processes, and a pool of `multiprocessing` would not do. It cannot start in a daemonic
process, forking is unsafe beside threads, and spawning runs the caller's script again. So each
worker is a fresh interpreter that runs this module. It is sent the function once, and then one
item after another.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection, Pipe, wait
from typing import TypeVar, cast

from sparseroute.topologies.problem import collector_paused

Item = TypeVar("Item")
Result = TypeVar("Result")


def usable_cores() -> int:
    """How many cores this process may run on: a batch system may grant only some."""
    if hasattr(os, "sched_getaffinity"):  # macOS lacks this.
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def threaded_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """What `map` gives. No thread outlives the call, so the caller may still fork."""
    if len(items) < 2 or (cores := usable_cores()) < 2:
        return list(map(function, items))
    with ThreadPoolExecutor(cores) as pool:
        return list(pool.map(function, items))


def parallel_map(
    function: Callable[[Item], Result], items: Sequence[Item], most_workers: int
) -> Generator[Result, None, None]:
    """What `map` gives. Each item costs two messages. Closing the generator ends the workers.

    If a worker fails or cannot start, this process does the rest, and meets any error itself.
    """
    done = 0
    if (count := min(most_workers, usable_cores())) > 1:
        with suppress(OSError, EOFError), ExitStack() as stack:
            workers = [stack.enter_context(_worker()) for _ in range(count)]
            for result in _mapped(function, items, workers):
                yield result
                done += 1
    yield from map(function, items[done:])


def _mapped(
    function: Callable[[Item], Result], items: Sequence[Item], workers: list[Connection]
) -> Iterator[Result]:
    """The results, in order. Whichever worker is free takes the next item."""
    unsent = iter(range(len(items)))
    busy: dict[Connection, int] = {}
    finished: dict[int, Result] = {}

    def assign(worker: Connection) -> None:
        if (number := next(unsent, None)) is not None:
            worker.send(items[number])
            busy[worker] = number

    for worker in workers:
        worker.send(function)
        assign(worker)
    for number in range(len(items)):
        while number not in finished:
            for worker in cast(list[Connection], wait(busy)):
                finished[busy.pop(worker)] = worker.recv()
                assign(worker)
        yield finished.pop(number)


@contextmanager
def _worker() -> Iterator[Connection]:
    ours, theirs = Pipe()
    with ours:
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                # It must import the same code as we do, and needs no threads for linear algebra.
                env=os.environ
                | {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "OPENBLAS_NUM_THREADS": "1"},
            )
        try:
            yield ours
        finally:
            process.kill()
            process.wait()


def _serve(parent: Connection) -> None:
    """Work until killed. If the parent dies first, the broken connection ends the worker."""
    function = parent.recv()
    while True:
        with collector_paused():
            parent.send(function(parent.recv()))


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))
