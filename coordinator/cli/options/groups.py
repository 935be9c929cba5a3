"""Declare typer options, and share groups of them between commands."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import typer

Command = Callable[..., None]


def option(metavar: str, help: str, panel: str | None = None, default: object = None) -> Any:
    """`default` is only shown, so an unset option can stay None and leave the choice to others."""
    shown = False if default is None else str(default)
    return typer.Option(metavar=metavar, help=help, rich_help_panel=panel, show_default=shown)


def flag(name: str, help: str, panel: str | None = None) -> Any:
    """An option without a value, and without typer's --no-NAME twin."""
    return typer.Option(name, help=help, rich_help_panel=panel, show_default=False)


def with_options(**groups: Callable[..., Any]) -> Callable[[Command], Command]:
    """Replace each named parameter of a command by the typer options of a group.

    A group is a function or dataclass whose parameters are annotated for typer. The command
    receives what the group returns.
    """

    def decorate(command: Command) -> Command:
        members = {name: inspect.signature(group).parameters for name, group in groups.items()}

        @functools.wraps(command)
        def expanded(**values: Any) -> None:
            for name, group in groups.items():
                values[name] = group(**{each: values.pop(each) for each in members[name]})
            command(**values)

        parameters = [
            member.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for name, parameter in inspect.signature(command).parameters.items()
            for member in (members[name].values() if name in groups else [parameter])
        ]
        expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        expanded.__annotations__ = {each.name: each.annotation for each in parameters}
        return expanded

    return decorate
