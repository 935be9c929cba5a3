"""How the run folders of earlier versions differ from today's.

A `Result` carries the conventions that it was written under. So no other code needs to know the
number of a version, or what changed with it.
"""

from dataclasses import dataclass, replace

from sparseroute.coordinator.records.folder import LINKS, ROUTING, USERS


@dataclass(frozen=True)
class Conventions:
    """The defaults are today's."""

    tables: tuple[str, ...] = (ROUTING, USERS, LINKS)
    absent_columns: tuple[str, ...] = ()
    """Those of today's columns that its tables do not have."""
    counts_cut_off: bool = True
    """Whether users that are cut off count in the metrics, and have a whole row in users.csv."""
    cuts_before_scaling: bool = True
    """Whether the stage `projected` cut the rates to W paths first, and then scaled them to fit."""
    logs_changes: bool = True
    """Whether the folder has changes.jsonl, if the network changes."""


_VERSION_3 = Conventions(absent_columns=("nodes", "delay_ms"), logs_changes=False)
_VERSION_2 = replace(
    _VERSION_3,
    absent_columns=(*_VERSION_3.absent_columns, "links", "certificate_price"),
    counts_cut_off=False,
)
_VERSION_1 = replace(
    _VERSION_2,
    tables=(ROUTING,),
    absent_columns=(*_VERSION_2.absent_columns, "source", "target", "hops", "split_ratio"),
    cuts_before_scaling=False,
)


def conventions_of(version: int) -> Conventions:
    """Those of this version of result.json."""
    return {1: _VERSION_1, 2: _VERSION_2, 3: _VERSION_3}.get(version, Conventions())
