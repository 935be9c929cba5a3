"""Hosts and coordinators as real processes, and the result that they must all arrive at."""

import functools
import subprocess

from sparseroute.agents.host.uplink import HOST_COMMAND, HostConfig
from sparseroute.coordinator import run
from sparseroute.coordinator.launchers.keys import read_key, write_key
from support.processes import Command
from support.runs import answer

SOURCE = "relay:users=3,relays=2"
OPTIONS = {"rounds": 50, "tolerance": 0, "polish": False}
FLAGS = ("--rounds", "50", "--tolerance", "0", "--no-polish", "--no-report")


@functools.cache
def answer_of_sim():
    return answer(run(SOURCE, engine="sim", **OPTIONS))


class Loopback:
    """Runs a coordinator in this process, and starts the hosts that it waits for."""

    def __init__(self, folder, stack):
        self.key_file, self.out = folder / "run.key", folder / "run"
        write_key(self.key_file)
        self.key = read_key(self.key_file)
        self.hosts, self.events, self.address = {}, [], None
        self._stack = stack

    def start(self, *command, **options):
        return self._stack.enter_context(Command(*command, **options))

    def join(self, name, **details):
        host = self.hosts[name] = self.start(*HOST_COMMAND, stdin=subprocess.PIPE)
        details = {"key": self.key, "watches_stdin": False, **details}
        host.stdin.write(HostConfig(f"tcp://{self.address}", name, **details).to_line())
        host.stdin.close()
        return host

    def options(self, names, on=None):
        """For `run` or `resume`. `on` maps a kind of event to what then happens, once."""
        actions = {"listening": lambda: [self.join(name) for name in names], **(on or {})}

        def on_event(event):
            self.events.append(event)
            if event["event"] == "listening":
                self.address = event["message"].split("--join ")[1].split()[0]
            actions.pop(event["event"], lambda: None)()

        return {
            "listen": "127.0.0.1:0",
            "expect_hosts": len(names),
            "key": self.key_file,
            "on_event": on_event,
            "report": False,
        }

    def run(self, names="ab", on=None, at_round_20=lambda: None, **options):
        def on_checkpoint(progress):
            if progress.round == 20:
                at_round_20()

        options = {**OPTIONS, **self.options(names, on), **options}
        return run(SOURCE, out=self.out, on_checkpoint=on_checkpoint, **options)

    def said(self, kind):
        return [event["message"] for event in self.events if event["event"] == kind]
