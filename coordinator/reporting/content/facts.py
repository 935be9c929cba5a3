"""The small print: what a run was asked to do, and what it took."""

import json
from collections.abc import Mapping
from typing import Any

from sparseroute.coordinator.records.result import Result
from sparseroute.coordinator.reporting.content.numbers import seconds_cell

_TIMES = {
    "startup_s": "start-up",
    "rounds_s": "rounds",
    "finish_s": "finish",
    "virtual_s": "virtual time",
}


def settings(result: Result) -> dict[str, str]:
    """Those that have a value, spelt as on the command line."""
    return {
        name.replace("_", "-"): _shown(value)
        for name, value in result.settings.items()
        if value is not None
    }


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


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
