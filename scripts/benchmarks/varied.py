"""A varied set of problems from the generators and TopoHub, for figures that hold in general."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from statistics import median
from typing import Any

from sparseroute.coordinator import Result, run, solve
from sparseroute.topologies import Problem, load
from sparseroute.topologies.checks import alpha_of

BACKBONES = ("abilene", "geant", "nobel-eu", "janos-us", "cost266", "germany50")


@dataclass
class Case:
    name: str
    source: str | Problem
    options: dict[str, Any] = field(default_factory=dict)
    utility: str = "throughput"

    @cached_property
    def problem(self) -> Problem:
        return load(self.source, **self.options)

    @cached_property
    def relaxation(self) -> float:
        return solve(self.problem, "improved", utility=self.utility).objective

    def run(self, method: Any, **options: Any) -> Result:
        options = {"engine": "array", "finish": "project", **options}
        return run(self.problem, method=method, utility=self.utility, **options)

    def share(self, value: Any, of: float) -> Any:
        """The factor on all rates between two utilities, which for throughput is their ratio."""
        alpha = alpha_of("utility", self.utility)
        if alpha == 1:
            return math.e ** ((value - of) / sum(user.weight for user in self.problem.users))
        return (value / of) ** (1 / (1 - alpha))


def varied_cases(files: Sequence[str] = ()) -> list[Case]:
    """The files, if there are any."""
    return [Case(Path(file).stem, file) for file in files] or [*_built_in()]


def _built_in() -> Iterator[Case]:
    for seed, name in enumerate(BACKBONES):
        source, sized = f"topohub:sndlib/{name}", {"users": 100, "seed": seed}
        gravity = {**sized, "demands": "gravity", "load": 4}
        yield Case(f"{name}, greedy", source, sized)
        yield Case(f"{name}, load 4", source, gravity)
        yield Case(f"{name}, W = 2", source, {**sized, "max_paths": 2, "paths": 8})
        utility = "alpha:2" if seed % 2 else "log"
        yield Case(f"{name}, {utility}", source, gravity if seed % 3 else sized, utility)
    for utility in ("throughput", "log"):
        yield Case(f"waxman, {utility}", "waxman:nodes=100", {"users": 200}, utility)
        yield Case(f"fat-tree, {utility}", "fattree:k=6", {"users": 54}, utility)


def median_and_worst(
    label: str, values: Iterable[float], cases: Sequence[Case], form: str, worst: Callable[..., Any]
) -> tuple[str, str, str, str]:
    """A row of a table. `worst` is min or max."""
    named = dict(zip((case.name for case in cases), values, strict=True))
    name = worst(named, key=named.get)
    return label, format(median(named.values()), form), format(named[name], form), name
