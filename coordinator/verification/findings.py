"""A finding says what is wrong, and in which files to look.

When two files disagree, nothing tells which of them is damaged, so a finding names them all.
"""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from sparseroute.coordinator.records.result import naming_misfits
from sparseroute.topologies.errors import InputError


def found_in(folder: Path, files: Sequence[str], check: Iterable[str]) -> list[str]:
    """Run a check that reads these files. Where they hold nonsense, it raises InputError."""
    with naming_misfits(folder, files), np.errstate(all="ignore"):
        try:
            return [_naming(files, finding) for finding in check]
        except InputError as error:
            raise InputError(_naming(files, str(error))) from None


def _naming(files: Sequence[str], finding: str) -> str:
    words = {word.strip(",:;").rpartition("/")[2] for word in finding.split()}
    unnamed = [name for name in files if name not in words]
    return f"{finding} (see {', '.join(unnamed)})" if unnamed else finding
