"""Failures of a run, as opposed to faults in its input."""

from sparseroute.topologies.errors import SparserouteError


class RunError(SparserouteError):
    """A run could not start or could not go on. The message names who failed, and why."""
