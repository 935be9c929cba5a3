"""What a routing is judged by: its total utility, or its highest link utilisation."""

from collections.abc import Mapping
from typing import Any

from sparseroute.coordinator.objectives.objective import Objective
from sparseroute.coordinator.objectives.utilisation import LeastUtilisation
from sparseroute.coordinator.objectives.utility import TotalUtility
from sparseroute.topologies.problem import Problem

__all__ = ["Objective", "objective_for"]

_BY_NAME: dict[str, type[Objective]] = {"utility": TotalUtility, "utilisation": LeastUtilisation}


def objective_for(problem: Problem, settings: Mapping[str, Any]) -> Objective:
    """The objective that these settings name. Those stored before 0.3.0 name none."""
    return _BY_NAME[settings.get("objective", "utility")](problem, settings["utility"])
