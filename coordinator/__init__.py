"""Who runs it: engines, bounds, run records, reports and the command line."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sparseroute.coordinator.central.models import solve
    from sparseroute.coordinator.central.solution import Solution
    from sparseroute.coordinator.errors import RunError
    from sparseroute.coordinator.records.result import Result, read_result
    from sparseroute.coordinator.reporting.report import write_report
    from sparseroute.coordinator.running.run_state import Progress
    from sparseroute.coordinator.running.runs import resume, run
    from sparseroute.coordinator.sweeps.sweeping import sweep
    from sparseroute.coordinator.verification.audit import verify

__all__ = [
    "Progress",
    "Result",
    "RunError",
    "Solution",
    "read_result",
    "resume",
    "run",
    "solve",
    "sweep",
    "verify",
    "write_report",
]

# Imported on first use, so that `sparseroute --help` does not wait for numpy and scipy.
_HOMES = {
    "Progress": "running.run_state",
    "Result": "records.result",
    "RunError": "errors",
    "Solution": "central.solution",
    "read_result": "records.result",
    "resume": "running.runs",
    "run": "running.runs",
    "solve": "central.models",
    "sweep": "sweeps.sweeping",
    "verify": "verification.audit",
    "write_report": "reporting.report",
}

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__():
        return __all__
