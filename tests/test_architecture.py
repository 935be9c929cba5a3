"""What import-linter cannot say. The layers themselves are in pyproject.toml."""

import ast
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def imports_of(package):
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, f"{path} has a relative import"
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_agents_import_only_the_standard_library_pyzmq_and_msgpack():
    roots = {name.split(".")[0] for name in imports_of("agents")}
    assert roots - sys.stdlib_module_names == {"sparseroute", "zmq", "msgpack"}


def test_the_command_line_starts_without_the_heavy_libraries():
    script = "import sys, sparseroute.coordinator.cli.app; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "typer" in loaded
    assert not {"numpy", "scipy", "networkx", "highspy", "matplotlib", "zmq"} & set(loaded)
