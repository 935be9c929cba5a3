"""The root of the project's exceptions, and the wording they share."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches


class SparserouteError(Exception):
    """Base of every error that sparseroute raises on purpose."""


class InputError(SparserouteError, ValueError):
    """A file, name or option cannot be used. The message gives the cause and the place."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` before the message of any InputError raised inside, unless it is None."""
    try:
        yield
    except InputError as error:
        if place is not None:
            error.args = (f"{place}: {error}",)  # in place, so that it keeps its class
        raise


def unasked(warnings: Iterable[str]) -> list[str]:
    """The warnings to print. One that ends in "(from --flag)" only records what the user asked for.

    >>> unasked(["kept the 5 largest demands (from --users)", "drew 20 pairs (see --users)"])
    ['drew 20 pairs (see --users)']
    """
    return [warning for warning in warnings if not re.search(r"\(from --[^()]*\)$", warning)]


def quoted(value: object) -> str:
    """Show a value from the input, cut to fit in a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def suggestion(word: str, known: Iterable[str], likeness: float = 0.6) -> str:
    """Give "; did you mean ...?" if something known is close to `word`, else nothing."""
    spellings = {each.lower(): each for each in known}
    close = get_close_matches(word[:100].lower(), spellings, n=1, cutoff=likeness)
    return f"; did you mean {spellings[close[0]]!r}?" if close else ""


def counted(count: int, noun: str) -> str:
    """Such as "1 link" or "1,200 links"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_few(names: Sequence[str], most: int = 8) -> str:
    """A list that fits in a message.

    >>> first_few(["a", "b", "c", "d"], most=2)
    'a, b and 2 more'
    """
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
