"""The commands that look at a source without solving it: `inspect`, `convert` and `list`."""

import json
import sys
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from sparseroute.coordinator.cli.flags import (
    Given,
    SourceArgument,
    bare,
    load_source,
    load_source_with_records,
    with_flags,
)
from sparseroute.coordinator.cli.terminal import out, print_json, say
from sparseroute.coordinator.settings import Settings
from sparseroute.topologies.documents import check_extension
from sparseroute.topologies.errors import InputError, counted, quoted, suggestion
from sparseroute.topologies.source_options import SourceOptions


@with_flags("options", SourceOptions)
def inspect(
    source: SourceArgument,
    options: Given,
    utility: Annotated[
        str, typer.Option(metavar="U", help="For the guarantees: throughput, log or alpha:A.")
    ] = Settings.utility,
    perturbation: Annotated[
        float, typer.Option(metavar="B", help="For the guarantees: the largest static price.")
    ] = Settings.perturbation,
    as_json: Annotated[bool, bare("--json", "Print JSON, and nothing else.")] = False,
) -> None:
    """Show what a source holds, the problem made from it, and the paper's guarantees.

    sparseroute inspect topohub:sndlib/geant --users 50

    sparseroute inspect links.csv --demands demands.csv --json
    """
    from sparseroute.coordinator.cli.inspection import describe, print_description

    settings = Settings(utility=utility, perturbation=perturbation)
    description = describe(load_source_with_records(source, options), settings)
    if as_json:
        print_json(description)
    else:
        print_description(description)


@with_flags("options", SourceOptions)
def convert(
    source: SourceArgument,
    options: Given,
    output: Annotated[
        Path | None,
        typer.Option(
            "--out",
            "--output",
            "-o",
            metavar="FILE",
            help="Where to write.",
            show_default="standard output",
        ),
    ] = None,
) -> None:
    """Write a source as a problem file in JSON, with its users and paths fixed.

    sparseroute convert Abilene.graphml --users all -o problem.json
    """
    from sparseroute.topologies.problem_file import problem_to_json

    if output:
        _refuse_to_replace(output, source, options.get("demands"), options.get("demand_nodes"))
        check_extension(output, "JSON")
    problem = load_source(source, options)
    text = _one_record_a_line(problem_to_json(problem))
    if output is None or str(output) == "-":
        sys.stdout.write(text)
        return
    _write(output, text)
    sizes = f"{counted(len(problem.links), 'link')}, {counted(len(problem.users), 'user')}"
    say(f"Wrote {output}: {sizes}.")


def list_sources(
    word: Annotated[
        str,
        typer.Argument(
            metavar="[WORD]", help="Show only the names that contain this.", show_default=False
        ),
    ] = "",
) -> None:
    """List the generators and the TopoHub networks.

    sparseroute list

    sparseroute list sndlib
    """
    from sparseroute.topologies.catalog import GENERATORS, suggest_topohub, topohub_files, usage_of

    if word:
        names = [name for name in [*GENERATORS, *topohub_files()] if word.lower() in name.lower()]
        if not names:
            hint = suggestion(word, GENERATORS) or suggest_topohub(word)
            raise InputError(f"no name contains {quoted(word)}{hint}")
        say("\n".join(names))
        return
    out.print("Generators, with their defaults", style="bold")
    for name, generator in GENERATORS.items():
        out.print(
            f"  {usage_of(name)}\n      {str(generator.__doc__).splitlines()[0]}", soft_wrap=True
        )
    out.print("\nTopoHub networks ('sparseroute list GROUP' names them)", style="bold")
    for group, size in Counter(name.partition("/")[0] for name in topohub_files()).items():
        out.print(f"  {group + '/...':<24}{size:>4}")


def _one_record_a_line(document: dict[str, Any]) -> str:
    """JSON that is easy to edit and to compare."""

    def shown(value: object) -> str:
        if isinstance(value, list):
            return "[\n  " + ",\n  ".join(map(json.dumps, value)) + "\n ]"
        return json.dumps(value)

    members = (f" {json.dumps(key)}: {shown(value)}" for key, value in document.items())
    return "{\n" + ",\n".join(members) + "\n}\n"


def _refuse_to_replace(output: Path, *inputs: str | Path | None) -> None:
    for name in filter(None, inputs):
        with suppress(OSError):
            if output.samefile(name):
                raise InputError(f"{output} is also an input; write to another file")


def _write(output: Path, text: str) -> None:
    from sparseroute.coordinator.records.folder import replace_file

    try:
        if output.exists() and not output.is_file():  # such as a pipe, which cannot be replaced
            output.write_text(text)
        else:
            output.parent.mkdir(parents=True, exist_ok=True)
            replace_file(output.resolve(), text.encode())
    except OSError as error:
        raise InputError(f"{output} cannot be written: {error.strerror}") from None
