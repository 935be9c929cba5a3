"""The root of the project's exceptions."""


class SparserouteError(Exception):
    """Base of every error that sparseroute raises on purpose."""


class InputError(SparserouteError, ValueError):
    """A file, name or option cannot be used. The message gives the cause and the place."""
