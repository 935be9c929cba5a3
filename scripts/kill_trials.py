"""Kill parts of real cluster runs at seeded random moments, and check that nothing is lost.

    python scripts/kill_trials.py                # seeds 0 to 199
    python scripts/kill_trials.py 1 --first 17   # one trial again

A trial draws a small run, on this machine alone or on hosts that join over loopback, and up to
three kills: of an agent, a switch, a host or the coordinator, during start-up, the rounds or the
finish. After `resume` where that is needed, the result must be that of `sim`, bit for bit, and no
process or file may be left. The seed fixes the moments, but not how far each process has got.
"""

import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from random import Random

import psutil
from fault_schedules import answer, seeds_from_arguments
from random_schedules import Table, draw_run, flags_for, traffic_lines

from sparseroute.agents.host.uplink import HOST_COMMAND, HOST_MODULE, HostConfig
from sparseroute.coordinator import read_result, run, verify
from sparseroute.coordinator.launchers.keys import read_key, write_key

SPARSEROUTE = Path(sys.executable).with_name("sparseroute")
HANG_AFTER_S = 120
ROUNDS = 150
PHASES = ("start-up", "rounds", "finish")


@dataclass(frozen=True)
class Kill:
    victim: str
    phase: str
    moment: float
    """From 0 to 1, within the phase."""
    signum: signal.Signals


@dataclass(frozen=True)
class Trial:
    seed: int
    source: str
    options: Table
    hosts: int
    """That join. With none, the run starts its own."""
    kills: list[Kill]


def draw_trial(seed: int) -> Trial:
    rng = Random(seed)
    source, options = draw_run(rng, seed)
    options |= {"rounds": ROUNDS, "tolerance": 0, "max_restarts": 10}
    options["transport"] = rng.choice(["direct", "switch"])
    if rng.random() < 0.2:
        options["loss"] = 0.01  # Tagged messages, in place of lockstep.
    victims = ["agent", "agent", "host", "coordinator"]
    victims += ["switch"] * 2 * (options["transport"] == "switch")
    kills = []
    for _ in range(rng.randint(1, 3)):
        victim, signum = rng.choice(victims), rng.choices([signal.SIGKILL, signal.SIGTERM], [4, 1])
        phase = rng.choices(PHASES, [2, 2, 3 if victim == "coordinator" else 1])
        kills.append(Kill(victim, *phase, rng.random(), *signum))
    kills.sort(key=lambda kill: (PHASES.index(kill.phase), kill.moment))
    return Trial(seed, source, options, rng.choice([0, 0, 1, 2, 3]), kills)


def wait_for(condition: Callable[[], object], what: str) -> None:
    give_up = time.monotonic() + HANG_AFTER_S
    while not condition():
        if time.monotonic() > give_up:
            raise TimeoutError(f"{what}: not within {HANG_AFTER_S} s")
        time.sleep(0.005)


class TrialRun:
    """A trial's folders and processes. Those are known by their $TMPDIR, which is its own."""

    def __init__(self, trial: Trial, folder: Path) -> None:
        self.trial, self.out, self.temp = trial, folder / "run", folder / "tmp"
        self.log, self._key, self._traffic = folder / "log", folder / "key", folder / "traffic.txt"
        self.temp.mkdir()
        write_key(self._key)
        self._traffic.write_text("\n".join(traffic_lines(trial.options)))
        self._random = Random(trial.seed)
        self._joined: list[psutil.Popen] = []
        self._address = ""
        self.coordinator = self.start()

    def start(self) -> psutil.Popen:
        """Run, or resume if there is a run."""
        trial, said = self.trial, len(self._text(self.log))
        command = ["run", trial.source, *flags_for(trial.options, str(self._traffic))]
        command = ["resume"] if (self.out / "run.json").exists() else [*command, "--out"]
        command += [self.out, "--no-report"]
        if trial.hosts:
            command += [
                "--listen",
                "127.0.0.1:0",
                "--expect-hosts",
                trial.hosts,
                "--key",
                self._key,
            ]
        self.coordinator = self._spawn(SPARSEROUTE, *command)
        if trial.hosts:
            self._wait_while_running(lambda: "--key" in self._text(self.log)[said:])
            if printed := re.search(r"--join (\S+)", self._text(self.log)[said:]):
                self._address = printed[1]
                for _ in range(trial.hosts):
                    self._join()
        return self.coordinator

    def await_moment(self, kill: Kill) -> None:
        rounds = round(ROUNDS * (kill.moment if kill.phase == "rounds" else 1) / 10)
        if kill.phase == "start-up":
            self._wait_while_running(lambda: self._candidates(kill.victim) and self._hosts())
            time.sleep(kill.moment * (0.02 if kill.victim in ("agent", "switch") else 0.3))
        elif kill.phase == "rounds":
            self._wait_while_running(
                lambda: self._text(self.out / "trace.csv").count("\n") > rounds
            )
        elif kill.victim == "coordinator":
            self._wait_while_running(lambda: '"finishing"' in self._text(self.out / "events.jsonl"))
            time.sleep(kill.moment**2 * 0.2)
        else:  # They are dismissed once the last checkpoint is in, so aim just before it.
            self._wait_while_running(
                lambda: self._text(self.out / "trace.csv").count("\n") >= rounds
            )
            time.sleep(kill.moment * 0.01)

    def strike(self, kill: Kill) -> bool:
        """Returns whether there was such a process."""
        if not (candidates := self._candidates(kill.victim)):
            return False
        victim = self._random.choice(candidates)
        with contextlib.suppress(psutil.NoSuchProcess):
            victim.send_signal(kill.signum)
        if victim in self._joined and '"ready"' not in self._text(self.out / "events.jsonl"):
            self._join()  # The coordinator may not have heard of it, and would wait.
        return True

    def has_finished(self) -> bool:
        """Waits for the coordinator's end."""
        wait_for(lambda: self.coordinator.poll() is not None, "the coordinator's end")
        return self.coordinator.poll() == 0 and read_result(self.out).status != "degraded"

    def processes(self) -> list[psutil.Process]:
        for host in self._joined:
            host.poll()
        everyone = psutil.process_iter(["environ"])
        return [p for p in everyone if (p.info["environ"] or {}).get("TMPDIR") == str(self.temp)]

    def _candidates(self, victim: str) -> list[psutil.Process]:
        if victim == "coordinator":
            return [self.coordinator] if self.coordinator.poll() is None else []
        if victim == "host":
            return self._hosts()
        with contextlib.suppress(psutil.Error, ProcessLookupError, ValueError):
            # The watchdog leads its group. Until agents.json says, any other may be the switch.
            forks = [fork for host in self._hosts() for fork in host.children()]
            forks = [fork for fork in forks if os.getpgid(fork.pid) != fork.pid]
            agents = {
                each["pid"] for each in json.loads(self._text(self.out / "agents.json") or "[]")
            }
            if not agents:
                return forks[-1:] if victim == "switch" else forks
            return [fork for fork in forks if (fork.pid in agents) == (victim == "agent")]
        return []

    def _hosts(self) -> list[psutil.Process]:
        if self.trial.hosts:
            return [host for host in self._joined if host.poll() is None]
        with contextlib.suppress(psutil.Error):
            return [each for each in self.coordinator.children() if HOST_MODULE in each.cmdline()]
        return []

    def _join(self) -> None:
        config = HostConfig(
            f"tcp://{self._address}",
            f"host{len(self._joined)}",
            key=read_key(self._key),
            connect_timeout=5,
            watches_stdin=False,
        )
        self._joined.append(self._spawn(*HOST_COMMAND, line=config.to_line()))

    def _spawn(self, *command: object, line: bytes = b"") -> psutil.Popen:
        with self.log.open("a") as log:
            environment = os.environ | {"TMPDIR": str(self.temp)}
            process = psutil.Popen(
                [*map(str, command)], stdin=subprocess.PIPE, stdout=log, stderr=log, env=environment
            )
        with process.stdin:
            process.stdin.write(line)
        return process

    def _wait_while_running(self, condition: Callable[[], object]) -> None:
        wait_for(lambda: self.coordinator.poll() is not None or condition(), "the next moment")

    @staticmethod
    def _text(path: Path) -> str:
        try:
            return path.read_text(encoding="utf-8", errors="replace")
        except FileNotFoundError:
            return ""


def play(attempt: TrialRun, seen: Counter[str]) -> None:
    """Until the run has finished. It may end early only with the coordinator or its last host."""
    trial, hosts_left = attempt.trial, attempt.trial.hosts
    for kill in trial.kills:
        attempt.await_moment(kill)
        if not attempt.strike(kill):
            continue
        seen[f"{kill.victim} in {kill.phase}"] += 1
        hosts_left -= kill.victim == "host"
        fatal = kill.victim == "coordinator" or (trial.hosts and hosts_left <= 0)
        if fatal and not attempt.has_finished():
            seen["resumed"] += 1
            hosts_left = trial.hosts
            attempt.start()
    if not attempt.has_finished():
        raise AssertionError("the run did not finish by itself")


def check(trial: Trial, seen: Counter[str]) -> list[str]:
    """What went wrong. Adds to `seen` what the run really went through."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:  # Short enough for sockets.
        attempt = TrialRun(trial, Path(folder))
        try:
            play(attempt, seen)
            wait_for(lambda: not attempt.processes(), "the end of every process")
            findings = verify(attempt.out) + [f"{path} was left" for path in attempt.temp.iterdir()]
            clean = run(trial.source, **trial.options | {"engine": "sim", "transport": "direct"})
            if answer(read_result(attempt.out)) != answer(clean):
                findings.append("the result differs from the clean run's")
        except Exception:
            findings = [traceback.format_exc()]
        finally:
            for process in attempt.processes():
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.kill()
        seen.update(
            [trial.options["method"], *trial.options.keys() & {"traffic", "find_paths", "live"}]
        )
        log = attempt.log.read_text(encoding="utf-8", errors="replace")
        if "Traceback" in log:
            findings.append("a process printed a traceback")
        return [*findings, log] if findings else []


def main() -> None:
    seeds, seen, failures = seeds_from_arguments(__doc__, 200), Counter(), 0
    for trial in map(draw_trial, seeds):
        if findings := check(trial, seen):
            failures += 1
            print(f"seed {trial.seed} FAILED", trial, *findings, sep="\n", flush=True)
    print("seen:", ", ".join(f"{name} {count}" for name, count in sorted(seen.items())))
    print(f"{len(seeds)} trials, {failures} failed")
    sys.exit(1 if failures else 0)


if __name__ == "__main__":
    main()
