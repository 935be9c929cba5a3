"""What the benchmarks share: timed commands, memory readings and Markdown tables."""

import contextlib
import os
import platform
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import psutil

from sparseroute.coordinator import Result, read_result, verify
from sparseroute.coordinator.planning.roster import Roster
from sparseroute.topologies import Problem

SPARSEROUTE = Path(sys.executable).with_name("sparseroute")


def print_machine() -> None:
    memory = psutil.virtual_memory().total / 2**30
    print(f"{os.cpu_count()} cores, {memory:.0f} GiB, {platform.platform(terse=True)}, ", end="")
    print(f"Python {platform.python_version()}")


def print_table(columns: Iterable[str], rows: Iterable[Iterable[object]], title: str = "") -> None:
    columns = list(columns)
    print(f"\n{title}\n" if title else "")
    for row in (columns, ["---"] * len(columns)):
        print(f"| {' | '.join(row)} |")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def ratio(figures: list[float], others: list[float]) -> str:
    """The median of the ratios within each turn, and their range."""
    if figures is others:
        return ""
    ratios = [own / other for own, other in zip(figures, others, strict=True)]
    return f"{median(ratios):.2f}× ({min(ratios):.2f} to {max(ratios):.2f})"


def size_of(problem: Problem) -> tuple[int, int]:
    """Agents, and messages in a round."""
    peers = Roster(problem).peers
    return len(peers), sum(map(len, peers))


@dataclass
class Timed:
    """One `sparseroute run`, from the command to its end."""

    process: psutil.Popen
    folder: Path
    launched: float
    result: Result | None = None
    startup_s: float = 0.0
    total_s: float = 0.0
    peak_bytes: int = 0
    """The coordinator's largest resident size."""
    report_bytes: int = 0

    @property
    def rounds_per_s(self) -> float:
        """From the start of round 1, so a forked process's first page faults count."""
        if self.result.settings["engine"] != "cluster":
            return self.result.rounds_played / self.result.timing["rounds_s"]
        return self.result.trace["round"][-1] / self.result.trace["time_s"][-1]

    def watch_memory(self) -> None:
        """Linux only. `getrusage` would count what this process held when it forked the command."""
        status = Path(f"/proc/{self.process.pid}/status")
        with contextlib.suppress(OSError):
            while peak := re.search(r"VmHWM:\s*(\d+)", status.read_text(encoding="utf-8")):
                self.peak_bytes = 1024 * int(peak[1])
                time.sleep(0.05)

    def wait_for(self, condition: Callable[[], object]) -> None:
        while not condition():
            if self.process.poll() is not None:
                sys.exit("the run ended before it could be measured")
            time.sleep(0.05)

    def log(self, name: str) -> str:
        path = self.folder / name
        return path.read_text(encoding="utf-8") if path.exists() else ""


@contextlib.contextmanager
def running(source: str, *flags: object, program: Path = SPARSEROUTE) -> Iterator[Timed]:
    """On leaving, waits for the run's end and verifies its result."""
    with tempfile.TemporaryDirectory() as folder:
        command = [program, "run", source, "--out", folder]
        launched = time.time()
        with tempfile.TemporaryFile("w+") as output:
            process = psutil.Popen([*command, *map(str, flags)], stdout=output, stderr=output)
            timed = Timed(process, Path(folder), launched)
            threading.Thread(target=timed.watch_memory, daemon=True).start()
            try:
                yield timed
                _, status = os.waitpid(process.pid, 0)
            except BaseException:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.terminate()
                raise
            timed.total_s = time.time() - launched
            output.seek(0)
            if os.waitstatus_to_exitcode(status) not in (0, 130) or verify(folder):
                raise subprocess.SubprocessError(output.read() or verify(folder))
        timed.startup_s = (timed.folder / "agents.json").stat().st_mtime - launched
        timed.report_bytes = sum(each.stat().st_size for each in timed.folder.glob("*.html"))
        timed.result = read_result(folder)


def timed_run(source: str, *flags: object, program: Path = SPARSEROUTE) -> Timed:
    with running(source, *flags, program=program) as timed:
        return timed


def joined_run(source: str, *flags: object) -> Timed:
    """With every agent on one host that joins over loopback, as it would from another machine."""
    with tempfile.TemporaryDirectory() as folder, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address, key = f"127.0.0.1:{probe.getsockname()[1]}", Path(folder, "key")
        probe.close()
        subprocess.run([SPARSEROUTE, "keygen", key], check=True, capture_output=True)
        host = [SPARSEROUTE, "host", "--join", address, "--key", key]
        with subprocess.Popen(host, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL):
            return timed_run(source, *flags, "--listen", address, "--expect-hosts", 1, "--key", key)


def proportional_bytes(processes: Iterable[psutil.Process]) -> int:
    """PSS: shared pages are split among those who share them. Linux only."""
    return sum(process.memory_full_info().pss for process in processes)
