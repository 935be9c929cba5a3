#!/usr/bin/env python3
"""Four machines on this one: network namespaces on a bridge, with no route outward.

    sudo scripts/testbed.py .venv/bin/sparseroute run relay --hosts {hosts}

Runs a command, or else a shell, on the machine `coordinator`. The machines `host1` to `host3` each
run an sshd; `{hosts}` in the command, and $HOSTS, stand for a hosts file that names them. Needs
Linux, root, iproute2, nftables and OpenSSH. Everything is removed when the command ends.
"""

import contextlib
import os
import secrets
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

HOSTS = ("host1", "host2", "host3")
MACHINES = ("coordinator", *HOSTS)
IPV6_ADDRESSES = {machine: f"fd77::{n}" for n, machine in enumerate(MACHINES, 10)}
"""On each machine, the name MACHINE.v6 stands for this address and no other."""
ADDRESSES = {machine: f"10.77.0.{n}" for n, machine in enumerate(MACHINES, 10)}

_PATH = f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"
_TOOLS = {
    name: shutil.which(name, path=_PATH) or ""
    for name in ("ip", "nft", "ssh", "ssh-keygen", "sshd", "unshare")
}


def missing_requirement() -> str | None:
    """Why there can be no test bed here."""
    if sys.platform != "linux" or os.geteuid() != 0:
        return "the test bed needs Linux and root"
    if missing := [name for name, path in _TOOLS.items() if not path]:
        return f"the test bed needs {', '.join(missing)} (iproute2, nftables, openssh-server)"
    if subprocess.run([_TOOLS["unshare"], "--net", "--mount", "--uts", "true"]).returncode:
        return "the test bed needs leave to make namespaces (CAP_SYS_ADMIN)"
    return None


class Bed:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.hosts_file = folder / "hosts.toml"
        self.private = folder / "private"
        """A folder that only the coordinator sees."""
        self._prefix = f"sparseroute-{secrets.token_hex(4)}"

    def namespace(self, machine: str) -> str:
        return f"{self._prefix}-{machine}"

    def temp(self, machine: str) -> Path:
        """The machine's $TMPDIR."""
        return self.folder / machine

    def on(self, machine: str, *command: object) -> list[str]:
        """A command line that runs `command` there, under the machine's name."""
        steps = [
            f"echo {machine} >/proc/sys/kernel/hostname",
            f"mount --bind {shlex.quote(str(self.folder / 'names'))} /etc/hosts",
            f"export TMPDIR={shlex.quote(str(self.temp(machine)))}",
        ]
        if machine in HOSTS:  # `ip netns exec` keeps these mounts from everyone else.
            steps += [f"mount -t tmpfs none {shlex.quote(str(self.private))}"]
            steps += ["mount -t tmpfs none /run", "mkdir -m 755 /run/sshd"]
        enter = [_TOOLS["ip"], "netns", "exec", self.namespace(machine), _TOOLS["unshare"], "--uts"]
        script = " && ".join([*steps, 'exec "$@"'])
        return [*enter, "sh", "-c", script, "sh", *map(str, command)]

    def pids(self, machine: str) -> list[int]:
        return [int(pid) for pid in _run("ip", "netns", "pids", self.namespace(machine)).split()]

    def partition(self, machine: str) -> contextlib.AbstractContextManager[None]:
        """Cut a machine off."""
        return self._filter(machine, input="iifname eth0 drop", output="oifname eth0 drop")

    def partition_from_hosts(self, host: str) -> contextlib.AbstractContextManager[None]:
        """Cut a host off from the other hosts, but not from the coordinator."""
        others = f"{{ {', '.join(ADDRESSES[other] for other in HOSTS if other != host)} }}"
        return self._filter(host, input=f"ip saddr {others} drop", output=f"ip daddr {others} drop")

    def break_connections(self, host: str) -> contextlib.AbstractContextManager[None]:
        """Drop all that is sent on a host's present connections to other hosts. New ones work."""
        listing = _run("ip", "netns", "exec", self.namespace(host), "ss", "-Htn4")
        ends = (line.replace(":", " ").split()[3:7] for line in listing.splitlines())
        others = {ADDRESSES[other] for other in HOSTS}
        ports = ", ".join(f"{own} . {theirs}" for _, own, ip, theirs in ends if ip in others)
        return self._filter(
            host,
            input=f"tcp dport . tcp sport {{ {ports} }} drop",
            output=f"tcp sport . tcp dport {{ {ports} }} drop",
        )

    def firewall(self, machine: str, ports: str) -> contextlib.AbstractContextManager[None]:
        """Let new connections in only to sshd and to a range of ports."""
        closed = f"tcp dport != {{ 22, {ports} }}"
        return self._filter(machine, input=f"tcp flags & (syn|ack) == syn {closed} drop")

    @contextlib.contextmanager
    def _filter(self, machine: str, **rules: str) -> Iterator[None]:
        nft = ("ip", "netns", "exec", self.namespace(machine), _TOOLS["nft"])
        chains = " ".join(
            f"chain {hook} {{ type filter hook {hook} priority 0; {rule}; }};"
            for hook, rule in rules.items()
        )
        _run(*nft, f"table inet bed {{ {chains} }}")
        try:
            yield
        finally:
            _run(*nft, "delete table inet bed")


@contextlib.contextmanager
def open_bed() -> Iterator[Bed]:
    with contextlib.ExitStack() as stack:
        bed = Bed(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="bed-"))))
        bed.private.mkdir()
        for machine in ("bridge", *MACHINES):
            _run("ip", "netns", "add", bed.namespace(machine))
            stack.callback(_remove, bed, machine)
        _lay_cables(bed)
        _write_ssh_files(bed)
        for host in HOSTS:
            _start_sshd(bed, host, stack)
        yield bed


def _run(tool: str, *arguments: object) -> str:
    command = [_TOOLS[tool], *map(str, arguments)]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def _remove(bed: Bed, machine: str) -> None:
    for pid in bed.pids(machine):
        with contextlib.suppress(ProcessLookupError):
            os.kill(pid, signal.SIGKILL)
    _run("ip", "netns", "delete", bed.namespace(machine))


def _lay_cables(bed: Bed) -> None:
    names = "".join(f"{address} {machine}.v6\n" for machine, address in IPV6_ADDRESSES.items())
    (bed.folder / "names").write_text(f"127.0.0.1 localhost\n{names}")
    bridge = bed.namespace("bridge")
    _run("ip", "-n", bridge, "link", "add", "name", "br0", "up", "type", "bridge")
    for machine, address in ADDRESSES.items():
        bed.temp(machine).mkdir()
        inside = bed.namespace(machine)
        for namespace, step in (
            (bridge, f"link add name {machine} type veth peer name eth0 netns {inside}"),
            (bridge, f"link set dev {machine} master br0 up"),
            (inside, f"address add {address}/24 dev eth0"),
            (inside, f"address add {IPV6_ADDRESSES[machine]}/64 dev eth0 nodad"),
            (inside, "link set dev eth0 up"),
            (inside, "link set dev lo up"),
        ):
            _run("ip", "-n", namespace, *step.split())


def _write_ssh_files(bed: Bed) -> None:
    folder = bed.folder
    for key in ("host_key", "user_key"):
        _run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / key)
    (folder / "known_hosts").write_text(f"10.77.0.* {(folder / 'host_key.pub').read_text()}")
    aliases = "".join(f"Host {host}\n  HostName {ADDRESSES[host]}\n" for host in HOSTS)
    (folder / "ssh_config").write_text(
        f'{aliases}Host *\n  IdentityFile "{folder}/user_key"\n  IdentityAgent none\n'
        f'  UserKnownHostsFile "{folder}/known_hosts"\n'
    )
    entries = "".join(f'[[host]]\naddress = "{host}"\n' for host in HOSTS)
    bed.hosts_file.write_text(f'version = 1\n[defaults]\nssh_config = "ssh_config"\n{entries}')


def _start_sshd(bed: Bed, host: str, stack: contextlib.ExitStack) -> None:
    pid_file = bed.folder / f"{host}.pid"
    options = (
        f"ListenAddress={ADDRESSES[host]}",
        f'HostKey="{bed.folder}/host_key"',
        f'AuthorizedKeysFile="{bed.folder}/user_key.pub"',
        f'PidFile="{pid_file}"',
        f'SetEnv="TMPDIR={bed.temp(host)}"',
        "StrictModes=no",  # The keys are under /tmp.
        "LogLevel=FATAL",
    )
    command = bed.on(host, _TOOLS["sshd"], "-De", "-f", os.devnull, *(f"-o{o}" for o in options))
    sshd = stack.enter_context(subprocess.Popen(command, start_new_session=True))
    stack.callback(sshd.kill)
    while not pid_file.exists():  # It is written once sshd listens.
        if sshd.poll() is not None:
            raise RuntimeError(f"the sshd of {host} did not start")
        time.sleep(0.01)


def main() -> None:
    if sys.argv[1:2] in (["-h"], ["--help"]):
        print(__doc__)
        return
    if reason := missing_requirement():
        sys.exit(reason)
    for signum in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(signum, lambda *_: sys.exit(1))
    with open_bed() as bed:
        hosts = str(bed.hosts_file)
        command = [word.replace("{hosts}", hosts) for word in sys.argv[1:]] or ["bash"]
        signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is for the command.
        status = subprocess.call(bed.on("coordinator", *command), env=os.environ | {"HOSTS": hosts})
    sys.exit(status)


if __name__ == "__main__":
    main()
