"""The test bed of scripts/testbed.py, and runs on it that wait in round 25 for a test to act."""

import ctypes
import runpy
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from sparseroute.coordinator import read_result, run
from support.hosts import FLAGS, OPTIONS, SOURCE
from support.processes import SPARSEROUTE, Command, running, until
from support.runs import agents_of, answer

_SCRIPT = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "testbed.py"))
ADDRESSES, HOSTS, MACHINES = _SCRIPT["ADDRESSES"], _SCRIPT["HOSTS"], _SCRIPT["MACHINES"]
missing_requirement, open_bed = _SCRIPT["missing_requirement"], _SCRIPT["open_bed"]

_GATED_METHOD = """
import pathlib, time
from sparseroute.agents import Method
from sparseroute.agents.methods import paper

class Source(paper.PaperUser):
    def update(self, prices):
        self.rounds = getattr(self, "rounds", 0) + 1
        while self.rounds == 25 and not pathlib.Path({opened!r}).exists():
            pathlib.Path({reached!r}).touch()
            time.sleep(0.02)
        return super().update(prices)

METHOD = Method(user=Source, link=paper.PaperLink)
"""


class Trial:
    """One test's use of a shared bed."""

    def __init__(self, bed, folder, stack):
        self.bed, self.folder, self.out, self._stack = bed, folder, folder / "run", stack
        self._reached, self._opened = folder / "reached", folder / "opened"
        self._before = {machine: set(bed.pids(machine)) for machine in MACHINES}

    def start(self, machine, *command):
        return self._stack.enter_context(Command(*self.bed.on(machine, *command)))

    def run(self, *flags):
        command = (SPARSEROUTE, "run", SOURCE, *FLAGS, "--out", self.out, *flags)
        return self.start("coordinator", *command)

    def run_in_a_thread(self, **options):
        """Quicker than the command. The thread, and all that it starts, is in the namespace."""

        def enter():
            with Path("/run/netns", self.bed.namespace("coordinator")).open() as namespace:
                assert ctypes.CDLL(None).setns(namespace.fileno(), 0) == 0

        with ThreadPoolExecutor(1, initializer=enter) as thread:
            return thread.submit(run, SOURCE, **OPTIONS, **options).result()

    def run_to_the_gate(self, *flags):
        """Algorithm 1, from a file that no host has."""
        method = self.bed.private / "gated.py"
        method.write_text(
            _GATED_METHOD.format(opened=str(self._opened), reached=str(self._reached))
        )
        coordinator = self.run("--method", f"{method}:METHOD", *flags)
        until(lambda: self._reached.exists() or coordinator.poll() is not None)
        assert coordinator.poll() is None, coordinator.output
        return coordinator

    def open_gate(self):
        self._opened.touch()

    def hosts_file(self, entries):
        path = self.folder / "hosts.toml"
        config = self.bed.folder / "ssh_config"
        path.write_text(f"version = 1\nhost = [{entries}]\n[defaults]\nssh_config = '{config}'\n")
        return path

    def agents(self):
        return agents_of(self.out)

    def host_process(self, name):
        agent = next(agent for agent in self.agents() if agent["host"] == name)
        return psutil.Process(agent["pid"]).parent()

    def answer(self):
        return answer(read_result(self.out))

    def leftovers(self, machine):
        """Ours, that is: an sshd keeps the session of a client that it cannot reach."""
        new = running(set(self.bed.pids(machine)) - self._before[machine])
        ours = [p for p in psutil.process_iter(["name"]) if p.pid in new]
        files = list(self.bed.temp(machine).glob("sparseroute-*"))
        return [each for each in ours if not each.info["name"].startswith("sshd")] + files

    def await_tidiness(self, machines=MACHINES):
        until(lambda: not any(map(self.leftovers, machines)))
