"""Gather a series of demand matrices into one array, with a row for each step.

Which pairs have traffic is known only after the last step, and reading is the slow part. So each
step is read once and spilled to a temporary file, from which the array is then written to another.
Memory holds one step at a time.
"""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import IO

import numpy as np
from numpy.typing import NDArray

from sparseroute.topologies.building.capacities import UnitConversion, warn_if_absurd
from sparseroute.topologies.building.links import UniqueIds
from sparseroute.topologies.demands.matrices import Matrix, pair_id
from sparseroute.topologies.demands.reading import Step, Traffic
from sparseroute.topologies.errors import InputError, counted, located, quoted
from sparseroute.topologies.naming import Names
from sparseroute.topologies.problem import Problem, first_path_load, with_demands
from sparseroute.topologies.source_options import SourceOptions
from sparseroute.topologies.topology import Demand, Topology
from sparseroute.topologies.units import MBIT, MEGABIT, Rate, unit_scale

Floats = NDArray[np.float64]
Pair = tuple[str, str, int]
"""A source, a target, and how many demands between them come before this one in a list."""

_OF_A_USER = ("weight", "utility", "max_paths", "max_hops", "max_delay")
"""What a demand says of its user, which cannot change from step to step."""


def problem_and_series(
    source: Problem | Topology,
    steps: Callable[[], Iterable[Step]],
    name: str,
    build: Callable[[Topology], Problem],
    options: SourceOptions,
    warnings: list[str],
) -> tuple[Problem, Floats]:
    """The problem whose users send in the steps of the series `name`, and their demands."""
    own_unit = unit_scale(source.unit or "") if isinstance(source, Problem) else MEGABIT
    unit = own_unit or MEGABIT
    with _temporary_file() as spill:
        series = _Series(spill, unit, bare=unit_scale(options.unit or "") or unit)
        with located(name):
            series.read(steps())
            if not own_unit and (series.has_units or options.unit):
                raise InputError("these demands have a unit, but the problem has none")
        if series.has_units and series.has_bare_rates and not options.unit:
            warnings.append("only some demands of the series have a unit (see --unit)")
        if isinstance(source, Problem):
            problem, columns = source, _columns_of_users(source, series.columns, warnings)
            if stated := series.stated_of_users():
                warnings.append(
                    f"not read from the series: {', '.join(stated)}; "
                    "a problem's users keep their own"
                )
        else:
            problem, columns = _built_for(series, source, build)
        load = first_path_load(problem, series.first_traffic(columns))
        if options.load:
            return _scaled(problem, series, columns, options.load / load)
        if problem is source and own_unit and not (series.has_units or options.unit):
            warn_if_absurd(load, UnitConversion(MBIT, unit, demands_lack_unit=True), warnings)
        return problem, series.array(columns, 1.0)


def _built_for(
    series: "_Series", topology: Topology, build: Callable[[Topology], Problem]
) -> tuple[Problem, list[int | None]]:
    """The problem whose users have the series' mean demands, and each user's column."""
    demands = series.mean_demands()
    problem = build(replace(topology, demands=demands, has_foreign_demands=True))
    column_of = {demand.id: column for column, demand in enumerate(demands)}
    return problem, [column_of[user.id] for user in problem.users]


def _scaled(
    problem: Problem, series: "_Series", columns: list[int | None], factor: float
) -> tuple[Problem, Floats]:
    demands = (user.demand and user.demand * factor for user in problem.users)
    return with_demands(problem, demands), series.array(columns, factor)


def _columns_of_users(
    problem: Problem, columns: dict[Pair, int], warnings: list[str]
) -> list[int | None]:
    """Match a problem's users with the series by their ends, and in order where they share ends."""
    names, unclaimed, found = Names(problem), dict(columns), []
    earlier: Counter[tuple[str, str]] = Counter()
    for user in problem.users:
        walk = names.walk(user, user.paths[0]) or [""]
        ends = (user.source or walk[0], user.target or walk[-1])
        found.append(unclaimed.pop((*ends, earlier[ends]), None))
        earlier[ends] += 1
    if len(unclaimed) == len(columns):
        raise InputError("no pair with traffic has the ends of any of the problem's users")
    if unclaimed:
        source, target, _ = next(iter(unclaimed))
        warnings.append(
            f"left out the traffic of {counted(len(unclaimed), 'pair')} with no user in the "
            f"problem, such as {quoted(source)} to {quoted(target)}"
        )
    if silent := found.count(None):
        warnings.append(f"no step has traffic for {counted(silent, 'user')}")
    return found


@contextmanager
def _temporary_file() -> Iterator[IO[bytes]]:
    try:
        with tempfile.TemporaryFile() as file:
            yield file
    except OSError as error:
        raise InputError(
            f"the series cannot be kept in a temporary file: {error.strerror} (see TMPDIR)"
        ) from None


class _Series:
    """Rates are stored in units of `unit` bit/s, and a bare number stands for `bare` bit/s."""

    def __init__(self, spill: IO[bytes], unit: float, bare: float) -> None:
        self._spill, self._unit, self._bare = spill, unit, bare
        self._sizes: list[int] = []
        """The number of pairs with traffic in each step."""
        self.columns: dict[Pair, int] = {}
        """The number of each pair that has had traffic."""
        self.has_units = self.has_bare_rates = False
        self._first_seen: list[Demand] = []
        self._names: tuple[object, object] | None = None
        self._grid: NDArray[np.int64] = np.empty((0, 0), np.int64)

    def read(self, steps: Iterable[Step]) -> None:
        """Read each step, and spill its rates."""
        for place, read in steps:
            with located(place):
                self._add(read())
        if not self.columns:
            raise InputError("no step of this series has any traffic")

    def first_traffic(self, columns: Sequence[int | None]) -> list[float]:
        """The rates in these columns, in the first step that has any."""
        return list(next(row for row in self.rows(columns) if row.any()).tolist())

    def stated_of_users(self) -> list[str]:
        """The names of what some demand says of its user, besides its rate."""
        bare = Demand("", "", "")
        return [
            name
            for name in _OF_A_USER
            if any(getattr(demand, name) != getattr(bare, name) for demand in self._first_seen)
        ]

    def mean_demands(self) -> list[Demand]:
        """For each column, its first demand with an id of its own and the mean of its rates."""
        totals = np.zeros(len(self.columns))
        for columns, rates in self._stored():
            totals[columns] += rates
        scale = self._unit if self.has_units else None
        means = totals / len(self._sizes) * (self._unit / (scale or self._bare))
        ids = UniqueIds()
        return [
            replace(each, rate=Rate(mean, scale), id=ids.claim(each.id or pair_id(*pair[:2])))
            for pair, each, mean in zip(self.columns, self._first_seen, means.tolist(), strict=True)
        ]

    def rows(self, columns: Sequence[int | None]) -> Iterator[Floats]:
        """Each step's rates in these columns; zero in one that is None."""
        row = np.zeros(len(self.columns) + 1)
        wanted = np.array([-1 if column is None else column for column in columns])
        for filled, rates in self._stored():
            row[:] = 0
            row[filled] = rates
            yield row[wanted]

    def array(self, columns: Sequence[int | None], factor: float) -> Floats:
        """`rows` times `factor`, mapped from a file that has no name and goes with the array."""
        with _temporary_file() as file:
            for row in self.rows(columns):
                file.write((row * factor).tobytes())
            file.flush()
            return np.memmap(file, np.float64, "r", shape=(len(self._sizes), len(columns)))

    def _add(self, traffic: Traffic) -> None:
        columns, rates = (
            self._from_matrix(traffic) if isinstance(traffic, Matrix) else self._from_list(traffic)
        )
        self._spill.write(columns.tobytes() + rates.tobytes())
        self._sizes.append(len(columns))

    def _from_matrix(self, matrix: Matrix) -> tuple[NDArray[np.int64], Floats]:
        sources, targets = matrix.sources, matrix.targets
        if self._names != (sources, targets):
            self._names, self._grid = (sources, targets), np.full(matrix.rates.shape, -1, np.int64)
        filled = matrix.rates > 0
        for row, column in np.argwhere(filled & (self._grid < 0)).tolist():
            demand = Demand(matrix.place, sources[row], targets[column])
            self._grid[row, column] = self._column_of(demand, 0)
        factor = self._factor(matrix.unit.scale) if filled.any() else 1
        return self._grid[filled], matrix.rates[filled] * factor

    def _from_list(self, demands: list[Demand]) -> tuple[NDArray[np.int64], Floats]:
        columns, rates = [], []
        earlier: Counter[tuple[str, str]] = Counter()
        for demand in demands:
            if demand.rate is None:
                raise InputError(f"{demand.place}: the demand has no value, which a series needs")
            if demand.rate.number:
                columns.append(self._column_of(demand, earlier[demand.source, demand.target]))
                rates.append(demand.rate.number * self._factor(demand.rate.scale))
            earlier[demand.source, demand.target] += 1
        return np.array(columns, np.int64), np.array(rates, np.float64)

    def _column_of(self, demand: Demand, earlier: int) -> int:
        column = self.columns.setdefault((demand.source, demand.target, earlier), len(self.columns))
        if column == len(self._first_seen):
            self._first_seen.append(demand)
        for name in _OF_A_USER:
            first, now = getattr(self._first_seen[column], name), getattr(demand, name)
            if now != first:
                raise InputError(
                    f"{demand.place}: the {name} of {demand.source} → {demand.target} is {now}, "
                    f"but was {first} in an earlier step; only demands may change in a series"
                )
        return column

    def _factor(self, scale: float | None) -> float:
        self.has_units |= scale is not None
        self.has_bare_rates |= scale is None
        return (scale or self._bare) / self._unit

    def _stored(self) -> Iterator[tuple[NDArray[np.int64], Floats]]:
        self._spill.seek(0)
        for size in self._sizes:
            columns = np.frombuffer(self._spill.read(8 * size), np.int64)
            yield columns, np.frombuffer(self._spill.read(8 * size))
