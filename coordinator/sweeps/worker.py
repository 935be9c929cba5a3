"""A process that runs cells: one line of JSON in for each, and one out with its failure or null."""

import contextlib
import json
import os
import queue
import shutil
import signal
import sys
import threading
from dataclasses import asdict
from pathlib import Path
from typing import Any

from sparseroute.topologies.errors import InputError, SparserouteError

_STDIN, _STDOUT, _STDERR = 0, 1, 2


def main() -> None:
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
    from sparseroute.coordinator.sweeps.checking import key_of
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
    main()
