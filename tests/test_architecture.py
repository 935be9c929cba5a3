import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def imports_of(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("package", ["agents", "topologies"])
def test_lower_packages_use_nothing_else_of_the_project(package):
    ours = {name.split(".")[1] for name in imports_of(package) if name.startswith("sparseroute.")}
    assert ours == {package}


def test_agents_import_only_the_standard_library_pyzmq_and_msgpack():
    roots = {name.split(".")[0] for name in imports_of("agents")}
    assert roots - sys.stdlib_module_names == {"sparseroute", "zmq", "msgpack"}


def test_methods_and_the_protocol_know_no_sockets_or_clocks():
    for layer in ("agents/methods", "agents/protocol"):
        names = set(imports_of(layer))
        assert not {name.split(".")[0] for name in names} & {"zmq", "socket", "time", "os"}
        assert not any(
            name.startswith(("sparseroute.agents.process", "sparseroute.agents.host"))
            for name in names
        )


def test_the_command_line_starts_without_the_heavy_libraries():
    script = "import sys, sparseroute.coordinator.cli.app; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "typer" in loaded
    assert not {"numpy", "scipy", "networkx", "highspy", "matplotlib", "zmq"} & set(loaded)
