"""The coordinator's own exceptions."""

from sparseroute.topologies.errors import InputError, SparserouteError


class RunError(SparserouteError):
    """A run could not start or could not go on. The message names who failed, and why."""


class UnservedError(InputError):
    """Each option is sound, but this method or engine cannot serve them together."""


def describe_os_error(error: OSError) -> str:
    """Such as "No space left on device (runs/geant/result.json)"."""
    return f"{error.strerror or error}{f' ({error.filename})' if error.filename else ''}"
