"""Runs as a user starts them: through the command, in the background if need be."""

import json
import subprocess
import threading

import psutil

from support.processes import SPARSEROUTE, Command, running, until

SMALL = "random:links=5,users=3,paths=3"
ENDLESS = ("--rounds", "100000000", "--tolerance", "0", "--no-report", "--delay", "10ms")


def sparseroute(*arguments, **options):
    command = [SPARSEROUTE, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert "Traceback" not in done.stderr
    return done


def answer(result):
    document = result.to_json()
    return {key: document[key] for key in ("status", "rounds", "users", "links", "upper_bound")}


def faults(*entries, changes=()):
    return {"version": 1, "fault": list(entries), "change": list(changes)}


def agents_of(folder):
    return json.loads((folder / "agents.json").read_text())


class Background(Command):
    """`sparseroute run`, once it has passed its first checkpoint."""

    def __init__(self, folder, *arguments, **options):
        super().__init__(SPARSEROUTE, "run", *arguments, "--out", folder, **options)
        until(lambda: (folder / "checkpoint.msgpack").exists() or self.poll() is not None)
        assert self.poll() is None, self.output
        self.family = [child.pid for child in psutil.Process(self.pid).children(recursive=True)]

    def leaves_no_process(self):
        return until(lambda: not running(self.family))


def stopping_at(round_):
    stop = threading.Event()
    return {"stop": stop, "on_checkpoint": lambda now: now.round >= round_ and stop.set()}
