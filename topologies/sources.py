"""From any source to a checked problem."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from sparseroute.topologies.errors import InputError, located, suggestion
from sparseroute.topologies.generators.catalog import GENERATORS, generate
from sparseroute.topologies.options import SourceOptions
from sparseroute.topologies.problem import Problem
from sparseroute.topologies.problem_file import read_problem
from sparseroute.topologies.validation import checked


def load(source: Any, **options: Any) -> Problem:
    """Make a problem from a file, a generator's name or a Problem."""
    chosen = SourceOptions.from_mapping(options)
    if isinstance(source, Problem):
        problem = source
    elif isinstance(source, str) and source.partition(":")[0] in GENERATORS:
        with located(source):
            problem, chosen = generate(source, chosen)
    elif Path(source).exists():
        problem = read_problem(source)
    else:
        raise InputError(f"{source}: no such file{suggestion(str(source), GENERATORS)}")
    chosen.allow_only("max_paths", because="the source is a complete problem")
    return checked(replace(problem, max_paths=chosen.max_paths or problem.max_paths))
