"""What a central model gives."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypedDict

from sparseroute.coordinator.records.result import finite_or_none
from sparseroute.coordinator.routing.network import Floats

FORMAT, VERSION = "sparseroute-solution", 1


class Details(TypedDict, total=False):
    """The figures that only some models have."""

    proven_optimal: bool
    """exact: whether the gap is within 0.01%."""
    upper_bound: float
    """exact: no routing beats it."""
    gap: float
    """exact: between the objective and the bound, as in a run's result."""
    projected: float
    """Relaxations: the utility of each user's W largest rates, before any refit."""
    split_users: int
    """Relaxations: how many users have a rate on more than W paths."""
    loss_bound: float
    """envelope and improved: the bound of Theorem 2 or 5 on `objective` − `projected`."""
    oscillates: bool
    """heuristic: whether it failed to settle on one routing."""
    period: int
    """heuristic: the length of the cycle that it ends in, if it was seen to repeat itself."""
    iterations: int
    """heuristic: how many it took."""


@dataclass(frozen=True, slots=True)
class Answer:
    """A model's own value and rates, and the feasible rates made from them."""

    objective: float
    model_rates: Floats
    rates: Floats
    details: Details


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """The outcome of `solve`."""

    model: str
    objective: float
    """The model's own value; for `heuristic`, its time-average utility."""
    utility: float
    """Of `rates`."""
    details: Details
    seconds: float
    settings: Mapping[str, Any] = field(repr=False)
    rates: Mapping[str, Floats] = field(repr=False)
    """A feasible routing, by user id: one rate a path, at most W of them positive."""
    model_rates: Mapping[str, Floats] = field(repr=False)
    """The model's own rates, which may use more than W paths."""

    def figures(self) -> dict[str, Any]:
        """The objective, the utility, the details and the time. An infinity becomes None."""
        figures = {"objective": self.objective, "utility": self.utility, **self.details}
        return {
            name: finite_or_none(value) if isinstance(value, float) else value
            for name, value in {**figures, "seconds": self.seconds}.items()
        }

    def to_json(self) -> dict[str, Any]:
        """What `sparseroute solve --json` prints."""
        return {
            "format": FORMAT,
            "version": VERSION,
            "model": self.model,
            **self.figures(),
            "settings": dict(self.settings),
            "users": {
                user: {"rates": rates.tolist(), "model_rates": self.model_rates[user].tolist()}
                for user, rates in self.rates.items()
            },
        }
