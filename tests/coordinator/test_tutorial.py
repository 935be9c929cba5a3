"""The tutorial's commands and code run in order, and what it says of their results is true."""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

from sparseroute.coordinator import read_result
from sparseroute.coordinator.central import models
from support.commands import invoke

ROOT = Path(__file__).parents[2]


def follow(page, folder):
    """Returns the names that the page's Python leaves behind."""
    names, files = {}, [path.read_text() for path in folder.iterdir()]
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "python":
            exec(block, names)
        elif language == "sh":
            program, *arguments = shlex.split(block.replace("\\\n", ""))
            done = invoke(*arguments)
            assert (program, done.returncode) == ("sparseroute", 0), done.stderr
        else:
            assert any(each.startswith(block) for each in files), "the page quotes no such file"
    return names


def test_the_tutorial(tmp_path, monkeypatch):
    # The page says nothing of the exact model in each hour, and it would take most of the time.
    monkeypatch.setattr(models, "TIME_PER_BRIEF_SEARCH", "1ms")
    monkeypatch.chdir(folder := shutil.copytree(ROOT / "examples" / "tutorial", tmp_path / "copy"))
    names = follow((ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8"), folder)

    assert (names["one"].utility, names["one"].upper_bound) == pytest.approx((51e3, 55e3), rel=0.04)
    one, two, three, unlimited = names["by_w"]["projected"]
    igp = names["by_w"]["reference_igp"].max()
    assert igp < one < (one + unlimited) / 2 < two < 0.97 * unlimited < three
    assert (folder / "sweeps/paths/plots/projected.pdf").read_bytes().startswith(b"%PDF")

    [recovery] = read_result(folder / "runs/failure").recoveries
    assert (recovery["before"], recovery["after"]) == pytest.approx((65e3, 56e3), rel=0.04)
    assert recovery["worst"] < 0.9 * recovery["after"]
    assert 0.01 < recovery["time_s"] < 5
    assert recovery["lost"] > 1000

    day = names["day"]
    assert len(day) == 24
    assert day["demand_met"][3] > 0.99 > 0.95 > day["demand_met"][15]
    assert day["path_changes"].median() < 4

    abilene = pd.read_csv(folder / "runs/abilene/steps.csv")
    assert abilene["reference_igp"].max() > 1 > abilene["max_utilisation"].max()
    assert (abilene["max_utilisation"] / abilene["reference_multipath"]).between(0.999, 1.05).all()
