"""Everything that is wrong with a launch option is said before anything starts."""

import stat
import subprocess
from pathlib import Path

import pytest

from sparseroute.agents.process.sockets import every_interface
from sparseroute.coordinator import run
from sparseroute.coordinator.launchers import addresses
from sparseroute.coordinator.launchers.hosts_file import HostEntry, read_hosts
from sparseroute.coordinator.launchers.keys import read_key, write_key
from sparseroute.coordinator.launchers.ssh import remote_command
from sparseroute.topologies import InputError
from support.commands import invoke

LISTEN = {"listen": "127.0.0.1:0", "expect_hosts": 1, "key": "run.key", "start_timeout": "1ms"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_key(Path("run.key"))
    write_hosts("[[host]]\naddress = 'a'\npin = ['u1']\n[[host]]\naddress = 'b'")
    # Should a check ever let bad input through, ssh must not be there to call anyone.
    (tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))


def write_hosts(text):
    Path("hosts.toml").write_text(f"version = 1\n{text}")
    return Path("hosts.toml")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({**LISTEN, "hosts": "hosts.toml"}, "--hosts and --listen are different ways"),
        ({"key": "run.key"}, "--key needs --hosts, --dask or --listen"),
        ({"pin": ["u1=a"]}, "--pin needs --hosts"),
        ({"listen": "127.0.0.1:0"}, "--listen needs --expect-hosts N and --key FILE"),
        ({**LISTEN, "listen": "7000"}, "--listen must be HOST:PORT"),
        ({**LISTEN, "listen": "127.0.0.1:70000"}, "--listen must be HOST:PORT"),
        ({**LISTEN, "ports": "9-1"}, "--ports must be FIRST-LAST"),
        ({**LISTEN, "advertise": "a b"}, "--advertise must be a host name"),
        ({**LISTEN, "key": "missing"}, "cannot read the key file"),
        ({**LISTEN, "key": "hosts.toml"}, "not a key file"),
        ({**LISTEN, "pin": ["u1"]}, "--pin must be AGENT=HOST"),
        ({**LISTEN, "pin": ["nobody=a"]}, "no agent is called 'nobody'"),
        ({"hosts": "hosts.toml", "expect_hosts": 2}, "does not go with --hosts"),
        ({"hosts": "hosts.toml", "pin": ["u2=c"]}, "host 'c', but the hosts are a, b"),
        ({"hosts": "hosts.toml", "pin": ["user:*=b"]}, "user:u1 is already pinned to a"),
        ({"hosts": "hosts.toml"}, "needs the OpenSSH client"),
        ({"hosts": "missing.toml"}, "missing.toml"),
    ],
)
def test_bad_options_leave_the_folder_empty(options, message):
    with pytest.raises(InputError, match=message):
        run("relay", out="run", **options)
    assert not list(Path("run").glob("*"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "names no host"),
        ("[host]\naddress = 'a'", r"add a \[\[host\]\] table"),
        ("host = [{}]", "host 1: address is missing"),
        ("host = [{address = 'a'}, {adress = 'b'}]", "host 2: .* did you mean 'address'"),
        ("host = [{address = 'a'}, {address = 'a'}]", "'a' is there twice"),
        ("host = [{address = '-oProxyCommand=id'}]", "address must be"),
        ("host = [{address = 'a;id'}]", "address must be"),
        ("host = [{address = '$(id)'}]", "address must be"),
        ("host = [{address = 'a:22'}]", "set ssh_port"),
        ("host = [{address = 'a', share = 0}]", "share must be a positive number"),
        ("host = [{address = 'a', python = 'p', command = 'c'}]", "not both"),
        ("host = [{address = 'a', ssh_config = 'none'}]", "there is no file"),
        ("host = [{address = 'a', ssh_options = '-v'}]", "ssh_options must be a list"),
        ("[defaults]\nname = 'a'", "defaults: unknown key 'name'"),
    ],
)
def test_a_fault_in_a_hosts_file_is_named_with_its_place(text, message):
    with pytest.raises(InputError, match=f"hosts.toml: .*{message}"):
        read_hosts(write_hosts(text))


def test_a_host_overrides_the_defaults():
    text = "host = [{address = 'a'}, {address = 'b', command = 'c', share = 3}]"
    assert read_hosts(write_hosts(f"{text}\n[defaults]\npython = 'p'\nshare = 2")) == [
        HostEntry(address="a", name="a", python="p", share=2),
        HostEntry(address="b", name="b", command="c", share=3),
    ]


def test_the_example_is_a_valid_hosts_file():
    assert len(read_hosts(Path(__file__).parents[3] / "examples" / "hosts.toml")) == 3


def test_the_path_of_a_python_stays_text_but_may_start_at_home(tmp_path):
    name = "my $(python); 'x'"
    Path(name).symlink_to("/bin/echo")
    command = remote_command(HostEntry(address="a", name="a", python=f"~/{name}"))
    printed = subprocess.check_output(["/bin/sh", "-c", command], env={"HOME": str(tmp_path)})
    assert printed == b"-P -m sparseroute.agents.host\n"


@pytest.mark.parametrize(
    ("text", "parts"),
    [("tcp://a.b:1", ("a.b", 1)), ("[::1]:70", ("::1", 70)), ("*:70", (every_interface(), 70))],
)
def test_endpoints_take_the_usual_forms(text, parts):
    assert addresses.endpoint("--listen", text) == parts


def test_keygen_writes_a_private_key_and_never_overwrites():
    assert invoke("keygen", "new.key").returncode == 0
    key = read_key(Path("new.key"))
    assert stat.S_IMODE(Path("new.key").stat().st_mode) == 0o600
    assert key != read_key(Path("run.key"))
    assert "never written over" in invoke("keygen", "new.key").stderr
    assert read_key(Path("new.key")) == key


@pytest.mark.parametrize("mode", [0o640, 0o604, 0o620])
def test_a_key_file_that_is_open_to_others_is_refused(mode):
    Path("run.key").chmod(mode)
    with pytest.raises(InputError, match=r"chmod 600 run\.key"):
        read_key(Path("run.key"))
