"""The small print: what a run was asked to do, and what it took."""

from collections.abc import Mapping
from typing import Any

from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.reporting.content.numbers import seconds_cell
from sparseroute.topologies.errors import counted

_TIMES = {
    "startup_s": "start-up",
    "rounds_s": "rounds",
    "finish_s": "finish",
    "virtual_s": "virtual time",
}


def settings(result: Result) -> dict[str, object]:
    """Those that have a value, spelt as on the command line."""
    given = result.settings.items()
    return {name.replace("_", "-"): value for name, value in given if value is not None}


def facts(result: Result, document: Mapping[str, Any]) -> list[tuple[str, str]]:
    hosts = document["placement"]["agents"] if document["placement"] else {}
    counts = {
        "agents": sum(hosts.values()),
        "hosts": len(hosts),
        "restarts": document["restarts"],
        **{f"messages {fate}": count for fate, count in result.messages.items()},
    }
    times = {name: result.timing[key] for key, name in _TIMES.items() if key in result.timing}
    return [
        *((name, seconds_cell(seconds).text) for name, seconds in times.items()),
        *((name, f"{count:,}") for name, count in counts.items() if count),
    ]


def setting_text(value: object) -> str:
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, Mapping):  # The content of a fault file.
        return ", ".join(counted(len(value.get(kind, ())), kind) for kind in ("fault", "change"))
    return " ".join(value) if isinstance(value, list) else str(value)
