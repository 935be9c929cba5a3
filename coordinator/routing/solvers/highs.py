"""Linear programs, through HiGHS.

`LinearProgram` finds the greatest weighted throughput on a set of paths. The functions below it
are a thin layer over highspy, which the integer program, the detour search and the envelope model
use too.
"""

from typing import Any

import highspy
import numpy as np
from scipy import sparse

from sparseroute.coordinator.routing.network import Floats, Indices, Mask, Network
from sparseroute.coordinator.routing.solvers.programs import (
    Allocation,
    Deadline,
    SolverError,
    constraints,
)

Model = Any

_OPTIONS = {"output_flag": False, "threads": 1, "mip_lp_solver": "simplex", "mip_ipm_solver": "ipx"}
"""Left to itself, HiGHS picks among equal optima by the number of cores and by how it was built."""
_QUICK_SEARCH = {
    "mip_max_nodes": 30,
    "mip_pscost_minreliable": 0,  # This turns strong branching off.
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
}
_PIVOTS = 2000
"""After this many simplex pivots the interior-point solver takes over. It is far quicker on
programs that need more, such as those with thousands of full links."""
_STATUS = highspy.HighsModelStatus
_BOUNDED = (_STATUS.kOptimal, _STATUS.kTimeLimit, _STATUS.kInterrupt)
_NO_LIMIT = 2**31 - 1  # The largest value of an integer option.
_LARGEST_GAIN = 100.0
"""The objective is scaled to this largest coefficient, since HiGHS's tolerances are absolute."""
_LEAST_VISIBLE_SHARE = 1e-11
"""A smaller share of a path's bottleneck is rounding error, and counts as no rate."""
_OPEN = 2.0
"""The upper bound on an open path's share. The constraints already keep that to 1, and a bound
that could bind would take dual value away from the links' prices."""


class LinearProgram:
    """A linear program in xₖ/ĉₖ that keeps its basis, so that a change of few paths is cheap."""

    def __init__(self, network: Network, improved: bool, deadline: Deadline) -> None:
        self._network, self._deadline = network, deadline
        scale = sparse.diags_array(network.bottleneck)
        self._matrix = (constraints(network, improved=improved) @ scale).tocsc()
        self._model = new_model(np.ones(self._matrix.shape[0]))
        self._gains = network.weight[network.owner] * network.bottleneck
        self._gain_unit = 0.0
        self._columns = np.empty(0, dtype=np.intp)
        self._open = np.zeros(len(network.owner), dtype=bool)

    def solve(self, paths: Mask) -> Allocation:
        """A vertex that is optimal among the rates that are zero off `paths`."""
        network = self._network
        self._open_only(paths)
        shares, duals = optimum(self._model, self._deadline)
        rates = np.zeros(len(paths))
        rates[self._columns] = np.where(shares > _LEAST_VISIBLE_SHARE, shares, 0)
        prices = np.maximum(duals[: len(network.capacity)], 0) * self._gain_unit / network.capacity
        return Allocation(network.fit(rates * paths * network.bottleneck), prices)

    def last_work(self, paths: int) -> float:
        """What the last solve took of the polish budget. On a large network, the pivots decide."""
        return max(1 + paths / 200, last_effort(self._model) / 1e5)

    def _open_only(self, paths: Mask) -> None:
        changed = np.flatnonzero((paths != self._open)[self._columns])
        upper = _OPEN * paths[self._columns[changed]]
        self._model.changeColsBounds(len(changed), changed, np.zeros(len(changed)), upper)
        self._open = paths.copy()

        unseen = paths.copy()
        unseen[self._columns] = False
        if len(new := np.flatnonzero(unseen)):
            self._gain_unit = self._gain_unit or self._gains[new].max() / _LARGEST_GAIN
            gains = self._gains[new] / self._gain_unit
            add_columns(self._model, self._matrix[:, new], gains, _OPEN)
            self._columns = np.concatenate([self._columns, new])


def new_model(row_upper: Floats, row_lower: Floats | float = -np.inf) -> Model:
    """A silent maximisation with these rows and no columns yet."""
    model: Model = highspy.Highs()  # type: ignore[no-untyped-call]
    _set(model, _OPTIONS)
    model.changeObjectiveSense(highspy.ObjSense.kMaximize)
    model.addRows(len(row_upper), np.full(len(row_upper), row_lower), row_upper, 0, [], [], [])
    return model


def add_columns(
    model: Model, matrix: sparse.csc_array, gains: Floats, upper: float, lower: float = 0.0
) -> None:
    """Add variables with these columns of the constraints, objective coefficients and bounds."""
    count = len(gains)
    entries = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    model.addCols(count, gains, np.full(count, lower), np.full(count, upper), *entries)


def add_rows(model: Model, matrix: sparse.csr_array, upper: Floats) -> None:
    """Add the constraints matrix @ x ≤ upper."""
    entries = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    model.addRows(len(upper), np.full(len(upper), -np.inf), upper, *entries)


def make_integer(model: Model, columns: Indices) -> None:
    """Allow these variables only whole values."""
    model.changeColsIntegrality(len(columns), columns, np.ones(len(columns), dtype=np.uint8))


def close_columns(model: Model, columns: Indices) -> None:
    """Hold these variables at zero."""
    zeros = np.zeros(len(columns))
    model.changeColsBounds(len(columns), columns, zeros, zeros)


def search_briefly(model: Model) -> None:
    """Give an integer program only a few nodes, so that its work is small and always the same."""
    _set(model, _QUICK_SEARCH)


def optimum(model: Model, deadline: Deadline) -> tuple[Floats, Floats]:
    """Solve a linear program, from its last basis if it has one; give its values and duals."""
    _use(model, "simplex", _PIVOTS, deadline)
    deadline.run(model.run)
    if model.getModelStatus() == _STATUS.kIterationLimit:
        _use(model, "ipx", _NO_LIMIT, deadline)  # Its crossover ends at a vertex too.
        run_until(deadline, model, model.cbIpmInterrupt, model.cbSimplexInterrupt)
    status = model.getModelStatus()
    if status != _STATUS.kOptimal:
        raise SolverError(f"HiGHS found no optimum: {model.modelStatusToString(status).lower()}")
    solution = model.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)


def best_integer(
    model: Model, columns: Indices, start: Mask, deadline: Deadline
) -> tuple[Floats | None, float]:
    """Solve an integer program from these values of its binary columns.

    Returns the best values found, if any, and the bound that was proven on the objective.
    """
    model.setOptionValue("time_limit", deadline.remaining)
    model.setSolution(len(columns), columns, start.astype(float))
    run_until(deadline, model, model.cbMipInterrupt)
    solution, bound = model.getSolution(), np.inf
    if model.getModelStatus() in _BOUNDED and len(columns):
        bound = model.getInfo().mip_dual_bound
    return np.array(solution.col_value) if solution.value_valid else None, bound


def run_until(deadline: Deadline, model: Model, *interrupts: Any) -> None:
    """Solve the model, and let each of these HiGHS callbacks interrupt it at the deadline."""

    def run() -> None:
        for callback in interrupts:
            callback.subscribe(lambda event: event.interrupt(deadline.passed()))
        model.run()
        for callback in interrupts:
            callback.clear()

    deadline.run(run)


def last_effort(model: Model) -> int:
    """The last solve's work, as pivots times rows. An interior-point solve has a flat rate."""
    info = model.getInfo()
    pivots = 3 * _PIVOTS if info.ipm_iteration_count > 0 else info.simplex_iteration_count
    return int(pivots * model.getNumRow())


def _use(model: Model, solver: str, pivots: int, deadline: Deadline) -> None:
    model.setOptionValue("solver", solver)
    model.setOptionValue("simplex_iteration_limit", pivots)
    model.setOptionValue("time_limit", model.getRunTime() + deadline.remaining)


def _set(model: Model, options: dict[str, Any]) -> None:
    for name, value in options.items():
        model.setOptionValue(name, value)
