"""The `sparseroute` command: its sub-commands and its exit statuses."""

import io
import signal
import sys
from typing import Annotated

import typer

from sparseroute.agents.version import VERSION
from sparseroute.coordinator.cli.commands import hosts, report, runs, solve, sources, sweep
from sparseroute.coordinator.cli.display.terminal import complain
from sparseroute.topologies.errors import InputError, SparserouteError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="rich",
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(runs.run)
app.command()(runs.resume)
app.command()(runs.verify)
app.command()(report.report)
app.command()(sweep.sweep)
app.command()(solve.solve)
app.command()(sources.inspect)
app.command()(sources.convert)
app.command("list")(sources.list_sources)
app.command()(hosts.host)
app.command()(hosts.keygen)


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


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Names need not fit the locale.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        app(prog_name="sparseroute")
    except SparserouteError as error:
        complain(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
