"""The two consoles, and text that is safe to show on them.

Results go to standard output. Progress, warnings and errors go to standard error, where a failed
write is dropped (see agents/surroundings.py), so none of them can end a run.
"""

import json
import sys
from typing import Any

from rich.console import Console
from rich.text import Text

# Names come from users' files, so nothing printed is ever read as markup or emoji codes.
out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)


def printable(text: str) -> str:
    """Spell out control characters, so that a name cannot drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in text)


def say(line: str, style: str | None = None) -> None:
    out.print(printable(line), style=style, soft_wrap=True)


def note(line: str) -> None:
    err.print(printable(line), soft_wrap=True)


def warn(message: str) -> None:
    _announce("warning", "yellow", message)


def complain(message: str) -> None:
    _announce("error", "bold red", message)


def print_json(document: Any) -> None:
    sys.stdout.write(json.dumps(document, indent=1, allow_nan=False) + "\n")


def _announce(label: str, style: str, message: str) -> None:
    err.print(Text.assemble((f"{label}: ", style), printable(message)), soft_wrap=True)
