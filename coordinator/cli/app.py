"""The `sparseroute` command: its sub-commands and its exit statuses."""

import sys
from typing import Annotated

import typer

from sparseroute.agents.version import VERSION
from sparseroute.coordinator.cli import host_commands, run_commands, source_commands, sweep_command
from sparseroute.coordinator.cli.report_command import report
from sparseroute.coordinator.cli.solve_command import solve
from sparseroute.coordinator.cli.terminal import complain
from sparseroute.topologies.errors import InputError, SparserouteError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="rich",
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(run_commands.run)
app.command()(run_commands.resume)
app.command()(run_commands.verify)
app.command()(sweep_command.sweep)
app.command()(report)
app.command()(solve)
app.command()(host_commands.host)
app.command()(host_commands.keygen)
app.command()(source_commands.inspect)
app.command()(source_commands.convert)
app.command("list")(source_commands.list_sources)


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
    """Choose at most W paths and their rates for each user of a network."""


def main() -> None:
    try:
        app(prog_name="sparseroute")
    except SparserouteError as error:
        complain(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
