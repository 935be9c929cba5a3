"""Make a command's flags from declared options, and load the SOURCE that commands share."""

import functools
import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from types import NoneType
from typing import TYPE_CHECKING, Annotated, Any, get_args, get_origin, get_type_hints

import typer

from sparseroute.coordinator.cli.terminal import warn
from sparseroute.topologies.errors import unasked
from sparseroute.topologies.options import Option, Options, flag
from sparseroute.topologies.problem import Problem
from sparseroute.topologies.source_options import SourceOptions

if TYPE_CHECKING:
    from sparseroute.topologies.sources import Loaded

Command = Callable[..., None]
Given = dict[str, Any]
"""The options that were on the command line, by their Python names."""

SourceArgument = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        show_default=False,
        help="A problem or topology file, a generator such as relay:users=4,relays=3, "
        "or topohub:GROUP/NAME. See 'sparseroute list'.",
    ),
]


def valued(metavar: str, help: str, default: object = None) -> Any:
    """A flag of one command alone. `default` is only shown."""
    return typer.Option(
        metavar=metavar, help=help, show_default=default is not None and str(default)
    )


def bare(name: str, help: str) -> Any:
    """A flag of one command that takes no value, and has no --no-NAME twin."""
    return typer.Option(name, help=help, show_default=False)


def with_flags(
    parameter: str, kind: type[Options], only: Collection[str] | None = None
) -> Callable[[Command], Command]:
    """Replace a command's parameter by a flag for each option. The command gets those given."""
    hints = get_type_hints(kind)
    declared = {name: each for name, each in kind.declared().items() if not only or name in only}

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def expanded(**values: Any) -> None:
            given = {name: _typed(values.pop(name), hints[name]) for name in declared}
            command(**values, **{parameter: {k: v for k, v in given.items() if v is not None}})

        parameters = []
        for name, each in inspect.signature(command).parameters.items():
            if name == parameter:
                parameters += [_parameter(n, hints[n], option) for n, option in declared.items()]
            else:
                parameters.append(each.replace(kind=inspect.Parameter.KEYWORD_ONLY))
        expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        expanded.__annotations__ = {each.name: each.annotation for each in parameters}
        return expanded

    return decorate


def _parameter(name: str, hint: Any, option: Option) -> inspect.Parameter:
    """A flag that is left out stays None, so that the option keeps its own default."""
    names = [flag(name) + (f"/{flag('no_' + name)}" if option.default is True else "")]
    declaration = typer.Option(
        *names,
        *filter(None, [option.short]),
        metavar=option.metavar or None,
        help=option.help,
        rich_help_panel=option.panel,
        show_default=option.default not in (None, False)
        and bool(option.metavar)
        and str(option.default),
    )
    kinds = [get_origin(each) or each for each in get_args(hint) or [hint] if each is not NoneType]
    shell_type: Any = kinds[0] if kinds in ([int], [float], [bool]) else str
    if kinds in ([Sequence], [Mapping]):
        shell_type = list[str]
    annotation = Annotated[shell_type | None, declaration]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _typed(value: object, hint: Any) -> object:
    """An option that takes a number or a word, such as --users, comes from the shell as text."""
    is_count = isinstance(value, str) and value.isdecimal() and int in get_args(hint)
    return int(str(value)) if is_count else value


def load_source(source: str, options: Given) -> Problem:
    """Load a source, showing progress, and each assumption as a warning."""
    return load_source_with_records(source, options).problem


def load_source_with_records(source: str, options: Given) -> "Loaded":
    from sparseroute.coordinator.cli.live import working
    from sparseroute.topologies.sources import load_with_records

    with working("loading"):
        loaded = load_with_records(source, SourceOptions(**options))
    for warning in unasked(loaded.problem.warnings):
        warn(warning)
    return loaded
