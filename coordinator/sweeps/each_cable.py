"""A failure study: `fail = "each"` in the grid stands for a case for every cable.

The cables are known only once a problem is loaded, and may differ from one source or seed to the
next. So the file yields just the cells with no failure, and the others are made from those.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from sparseroute.coordinator.planning.cables import cables, whole_cable
from sparseroute.coordinator.reporting.sweep_index import FAIL
from sparseroute.coordinator.sweeps.cells import Cell
from sparseroute.coordinator.sweeps.sweep_file import Sweep
from sparseroute.topologies.naming import Names
from sparseroute.topologies.problem import Problem


def failure_cells(intact: Cell, problem: Problem, when: str) -> Iterator[Cell]:
    """`when` is empty, or such as "@200". A label names the cable as `--fail` takes it."""
    names, taken = Names(problem), {intact.labels[FAIL]}
    by_id = {link.id: link for link in problem.links}
    for link, *_ in cables(problem):
        if (label := names.link(link) + when) in taken:
            label = f"link:{link}{when}"
        taken.add(label)
        options = {**intact.options, FAIL: whole_cable(by_id[link]) + when}
        yield replace(intact, labels={**intact.labels, FAIL: label}, options=options)


def with_cells(study: Sweep, cells: Sequence[Cell]) -> Sweep:
    """The sweep with its failures as an ordinary axis, and these cells in the grid's order."""
    failures = {cell.labels[FAIL]: {FAIL: cell.options[FAIL]} for cell in cells}
    axes = {**study.axes, FAIL: failures}
    places = {name: {label: n for n, label in enumerate(axis)} for name, axis in axes.items()}
    seeds = {seed: n for n, seed in enumerate(study.seeds)}

    def place(cell: Cell) -> list[int]:
        return [*(places[name][label] for name, label in cell.labels.items()), seeds[cell.seed]]

    return replace(study, axes=axes, cells=sorted(cells, key=place))
