"""Failures of a run, as opposed to faults in its input."""

from sparseroute.topologies.errors import SparserouteError


class RunError(SparserouteError):
    """A run could not start or could not go on. The message names who failed, and why."""


def describe_os_error(error: OSError) -> str:
    """Such as "No space left on device (runs/geant/result.json)"."""
    return f"{error.strerror or error}{f' ({error.filename})' if error.filename else ''}"
