"""Declare an option once, as a field of a dataclass.

The declaration holds the option's default, its check and its help. The command-line flag, the
Python keyword and the key in a sweep file all follow from it, and so does whether `resume` takes
it. `SourceOptions` and a run's `Settings` are both made this way.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Self

from sparseroute.topologies.errors import InputError, quoted, suggestion

Check = Callable[[str, Any], Any]
"""Takes the flag's name and a value. Returns the value in its plain form, or raises InputError."""


@dataclass(frozen=True)
class Option:
    """The declaration of one option."""

    default: Any
    check: Check
    metavar: str
    """What stands for the value in the help; empty for a flag that takes none."""
    help: str
    panel: str | None = None
    """The heading under which the help lists it."""
    short: str | None = None
    """A second flag, such as -W."""
    affects_result: bool = True
    """`resume` may change any option that does not."""
    resumable: bool = False
    """Whether `resume` may change it, although it affects the result."""


def option(default: Any, check: Check, metavar: str, help: str, **details: Any) -> Any:
    """A field of an `Options` class. `details` are the other fields of `Option`."""
    return field(
        default=default, metadata={Option: Option(default, check, metavar, help, **details)}
    )


def flag(name: str) -> str:
    """The command line's spelling of an option: "--max-paths" for "max_paths"."""
    return "--" + name.replace("_", "-")


@dataclass(frozen=True, kw_only=True)
class Options:
    """A set of options, each checked on construction."""

    @classmethod
    def declared(cls) -> dict[str, Option]:
        """Each option's declaration, by its name."""
        return {each.name: each.metadata[Option] for each in fields(cls)}

    @classmethod
    def from_mapping(cls, values: Mapping[str, Any]) -> Self:
        """Like the constructor, but an unknown name is an InputError with a suggestion."""
        for name in values:
            if name not in (names := cls.declared()):
                raise InputError(f"unknown option {quoted(name)}{suggestion(name, names)}")
        return cls(**values)

    def __post_init__(self) -> None:
        for name, declaration in self.declared().items():
            if (value := getattr(self, name)) is not declaration.default:
                label = f"{declaration.short} ({name})" if declaration.short else flag(name)
                object.__setattr__(self, name, declaration.check(label, value))
