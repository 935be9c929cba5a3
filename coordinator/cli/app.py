"""The sub-commands of `sparseroute`."""

from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from sparseroute.agents.version import VERSION
from sparseroute.coordinator.cli import (
    host_commands,
    report_command,
    run_commands,
    solve_command,
    source_commands,
    sweep_command,
)
from sparseroute.coordinator.cli.flags import Command


class _BareCommand(TyperCommand):
    def get_params(self, ctx: Any) -> Any:
        return _with_bare_flags(super().get_params(ctx))


class _BareGroup(TyperGroup):
    def get_params(self, ctx: Any) -> Any:
        return _with_bare_flags(super().get_params(ctx))


def _with_bare_flags(parameters: list[Any]) -> list[Any]:
    """Typer's help would put <bool> beside each flag, as if it took a value."""
    for each in parameters:
        if getattr(each, "is_flag", False):
            each.metavar = ""
    return parameters


app = typer.Typer(
    cls=_BareGroup,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="rich",
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: dict[str, Command] = {
    "run": run_commands.run,
    "resume": run_commands.resume,
    "verify": run_commands.verify,
    "report": report_command.report,
    "sweep": sweep_command.sweep,
    "solve": solve_command.solve,
    "inspect": source_commands.inspect,
    "convert": source_commands.convert,
    "list": source_commands.list_sources,
    "host": host_commands.host,
    "keygen": host_commands.keygen,
}
for name, command in _COMMANDS.items():
    app.command(name, cls=_BareCommand)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"sparseroute {VERSION}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Choose at most W paths and their rates for each user of a network. For example:

    sparseroute run relay

    sparseroute run topohub:sndlib/geant --users 50 --method pdhg
    """
