"""Whichever file of a run folder is damaged, and however, `verify` names that file."""

import random
import re
import shutil

import pytest

from sparseroute.coordinator import run, verify
from sparseroute.topologies import InputError, Link, Problem, User
from support.commands import invoke

pytestmark = pytest.mark.filterwarnings("error")

TRIANGLE = Problem(
    (Link("st", 4, "s", "t"), Link("sm", 8, "s", "m"), Link("mt", 8, "m", "t")),
    (User("far", (("st",),), 6, source="s", target="t"), User("near", (("sm",),), 1)),
)
TRAFFIC = [{("s", "t"): 3, ("s", "m"): 8}, {}, {("s", "t"): 7}]
RUNS = {
    "plain": {"method": "pdhg", "engine": "sim", "report": True},
    "series": {"objective": "utilisation", "traffic": TRAFFIC, "rounds_per_step": 10},
    "paths": {"method": "pdhg", "find_paths": True, "fail": "mt"},
    "live": {"method": "pdhg", "engine": "sim", "live": True, "fail": "mt@40"},
    "moves": {"objective": "utilisation", "max_moves": 1},
}
SPARE = ("checkpoint.msgpack", "checkpoint.previous.msgpack", "agents.json", "report.html")
NONSENSE = [b"inf", b"NaN", b"-1", b"1e999", b"9" * 400, b"null", b'"x"', b"[]", b"{}", b"", b"7"]


def one_of(pattern, replacements):
    def damage(content, rng):
        if not (found := list(re.finditer(pattern, content[:20_000], re.S))):
            return content
        start, end = rng.choice(found).span()
        return content[:start] + rng.choice(replacements) + content[end:]

    return damage


RUINS = [
    lambda content, rng: b"",
    lambda content, rng: rng.randbytes(200),
    lambda content, rng: content[: len(content) // 2].rstrip(b"\r\n")[:-1].rpartition(b",")[0],
    lambda content, rng: b"[" * 100_000 + b"\n",
]
"""After these, no file is of any use."""
SCRATCHES = [
    one_of(rb"-?\d[\d.e+-]*", NONSENSE),
    one_of(rb'"\w+"', NONSENSE),
    one_of(rb"\[[^\[\]]*\]|\{[^{}]*\}", NONSENSE),
    one_of(rb"[^\n]*\n", [b"", b"\n", b"x\n"]),
    one_of(rb".", [b"", b"\0", b"\xff", b",", b'"', b"5", b"a"]),
]
"""These may hit what nothing depends on, such as a time."""


@pytest.fixture(scope="module", params=RUNS)
def original(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp(request.param)
    options = {"engine": "array", "rounds": 90, "report": False} | RUNS[request.param]
    run(TRIANGLE, out=folder, **options)
    assert verify(folder) == []
    return folder


def complaints(folder):
    try:
        return " ".join(verify(folder))
    except InputError as error:
        return str(error)


def is_named(path, text):
    return re.search(rf"(?<![\w.-]){re.escape(path.name)}\b", text)


def test_each_ruined_or_missing_file_is_named(original, tmp_path):
    folder, rng = shutil.copytree(original, tmp_path / "run"), random.Random(0)
    for path in sorted(folder.iterdir()):
        content = path.read_bytes()
        for ruin in RUINS:
            path.write_bytes(ruin(content, rng))
            assert is_named(path, complaints(folder))
        path.unlink()
        if path.name in SPARE:
            said = invoke("verify", folder)
            assert (said.returncode, path.name in said.stdout) == (0, True)
        else:
            assert is_named(path, complaints(folder))
        path.mkdir()
        assert is_named(path, complaints(folder))
        path.rmdir()
        path.write_bytes(content)


def test_a_scratch_that_is_noticed_is_laid_to_its_file(original, tmp_path):
    folder, rng = shutil.copytree(original, tmp_path / "run"), random.Random(0)
    noticed = 0
    for path in sorted(folder.iterdir()):
        content = path.read_bytes()
        for scratch in SCRATCHES:
            path.write_bytes(scratch(content, rng))
            if said := complaints(folder):
                assert is_named(path, said), path.name
                noticed += 1
        path.write_bytes(content)
    assert noticed >= 20
