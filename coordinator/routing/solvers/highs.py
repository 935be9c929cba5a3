"""A thin layer over highspy."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.routing.solvers.programs import Deadline, SolverError

Model = Any

_PIVOTS = 2000
"""A program that needs more, as thousands of full links do, is far quicker by interior points."""
_NO_LIMIT = 2**31 - 1


def new_model(row_upper: Floats, row_lower: float = -np.inf) -> Model:
    """A silent maximisation with these rows and no columns yet."""
    model: Model = highspy.Highs()  # type: ignore[no-untyped-call]
    model.setOptionValue("output_flag", False)
    model.changeObjectiveSense(highspy.ObjSense.kMaximize)
    model.addRows(len(row_upper), np.full(len(row_upper), row_lower), row_upper, 0, [], [], [])
    return model


def add_columns(
    model: Model, matrix: sparse.csc_array, gains: Floats, upper: float, lower: float = 0.0
) -> None:
    count = len(gains)
    entries = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    model.addCols(count, gains, np.full(count, lower), np.full(count, upper), *entries)


def add_rows(model: Model, matrix: sparse.csr_array, upper: Floats) -> None:
    entries = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    model.addRows(len(upper), np.full(len(upper), -np.inf), upper, *entries)


def optimum(model: Model, deadline: Deadline) -> tuple[Floats, Floats]:
    """Solve a linear program, from its last basis if it has one; give its values and duals."""
    model.setOptionValue("time_limit", model.getRunTime() + deadline.remaining)
    _run(model, "simplex", _PIVOTS)
    if model.getModelStatus() == highspy.HighsModelStatus.kIterationLimit:
        _run(model, "ipm", _NO_LIMIT)  # Its crossover ends at a vertex too.
    status = model.getModelStatus()
    if status != highspy.HighsModelStatus.kOptimal:
        raise SolverError(f"HiGHS found no optimum: {model.modelStatusToString(status).lower()}")
    solution = model.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)


def last_effort(model: Model) -> int:
    """Pivots times rows, where an interior-point solve counts as several runs of the simplex."""
    info = model.getInfo()
    pivots = 3 * _PIVOTS if info.ipm_iteration_count > 0 else info.simplex_iteration_count
    return int(pivots * model.getNumRow())


def _run(model: Model, solver: str, pivots: int) -> None:
    model.setOptionValue("solver", solver)
    model.setOptionValue("simplex_iteration_limit", pivots)
    model.run()
