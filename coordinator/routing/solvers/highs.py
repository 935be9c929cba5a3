"""A thin, typed layer over highspy."""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from sparseroute.coordinator.routing.network import Floats
from sparseroute.coordinator.routing.solvers.constraints import SolverError

Model = Any


def new_model(row_upper: Floats, row_lower: Floats | None = None) -> Model:
    """A silent maximisation with these rows and no columns yet."""
    model: Model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.changeObjectiveSense(highspy.ObjSense.kMaximize)
    lower = np.full(len(row_upper), -np.inf) if row_lower is None else row_lower
    model.addRows(len(row_upper), lower, row_upper, 0, [], [], [])
    return model


def add_columns(model: Model, matrix: sparse.csc_array, gains: Floats, upper: Floats) -> None:
    """Add variables that run from 0 to `upper`."""
    count = len(gains)
    entries = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    model.addCols(count, gains, np.zeros(count), upper, *entries)


def optimum(model: Model) -> tuple[Floats, Floats]:
    """Solve a linear program, from its last basis if it has one; give its values and duals."""
    model.run()
    status = model.getModelStatus()
    if status != highspy.HighsModelStatus.kOptimal:
        raise SolverError(f"HiGHS found no optimum: {model.modelStatusToString(status)}")
    solution = model.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)
