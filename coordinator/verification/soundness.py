"""Check that each log, checkpoint and other file beside a result is there and is whole.

No figure of the result follows from most of them, so comparing files would not notice their damage.
"""

from collections.abc import Callable, Iterator
from pathlib import Path

from sparseroute.coordinator.records import checkpoint_file
from sparseroute.coordinator.records.folder import (
    AGENTS,
    CARRIED,
    CHANGES,
    CHECKPOINT,
    EVENTS,
    HISTORY,
    PREVIOUS_CHECKPOINT,
    REPORT,
    STEP_ROUTINGS,
    STEPS,
    TRACE,
    WARM_START,
)
from sparseroute.coordinator.records.logs import damaged_entries, damaged_rows, read_entries
from sparseroute.coordinator.records.result import Result
from sparseroute.topologies.documents import parse_json
from sparseroute.topologies.errors import counted

_ENTRY_KEYS = {
    EVENTS: ("round", "time_s", "event", "message"),
    CHANGES: ("round", "routing", "cut_off"),
    HISTORY: ("round", "prices", "rates"),
    STEP_ROUTINGS: ("step", "start", "round", "routing", "found_paths"),
}


def check_logs(result: Result, folder: Path) -> Iterator[str]:
    """Each log that the run wrote must be there, with no line that a reader would pass over."""
    is_series = result.settings.get("traffic") is not None
    names = [TRACE, HISTORY, EVENTS, *((STEPS, STEP_ROUTINGS) if is_series else ())]
    names += [CARRIED] if result.settings.get("live") else []
    names += [CHANGES] if (folder / CHANGES).exists() else []  # Before version 4 there was none.
    for name in names:
        path = folder / name
        if not path.is_file():
            yield f"{name} is missing"
        elif lines := (
            damaged_entries(path, _ENTRY_KEYS[name]) if name in _ENTRY_KEYS else damaged_rows(path)
        ):
            yield f"{name} has {counted(len(lines), 'damaged line')}, from line {lines[0]} on"
    if not _had_full_disk(folder):
        for name in (EVENTS, HISTORY) if result.rounds_played else ():
            if (folder / name).is_file() and not (folder / name).stat().st_size:
                yield f"{name} is empty"


def check_spare_files(folder: Path) -> Iterator[str]:
    """A result stands without these files, but those that are there must be whole."""
    for name, is_whole in _SPARE_FILES.items():
        try:
            if not is_whole((folder / name).read_bytes()):
                yield f"{name} is damaged, though the result does not depend on it"
        except FileNotFoundError:
            continue
        except OSError as error:
            yield f"cannot read {name}: {error.strerror}"


def absent_spare_files(result: Result, folder: Path) -> list[str]:
    """Those that such a run may have written, and that are not there."""
    is_warm = result.settings.get("warm_start") is not None
    expected = (name for name in _SPARE_FILES if name != WARM_START or is_warm)
    return [name for name in expected if not (folder / name).exists()]


def _had_full_disk(folder: Path) -> bool:
    events = read_entries(folder / EVENTS) if (folder / EVENTS).is_file() else []
    return any(entry.get("event") == "disk" for entry in events)


def _lists_agents(content: bytes) -> bool:
    try:
        agents = parse_json(content.decode())
    except ValueError:
        return False
    return isinstance(agents, list) and all(
        isinstance(agent, dict) and agent.keys() >= {"kind", "id", "host", "pid"}
        for agent in agents
    )


def _is_whole_page(content: bytes) -> bool:
    page = content.strip().lower()
    return page.startswith(b"<!doctype html") and page.endswith(b"</html>")


_SPARE_FILES: dict[str, Callable[[bytes], bool]] = {
    **dict.fromkeys((CHECKPOINT, PREVIOUS_CHECKPOINT, WARM_START), checkpoint_file.is_whole),
    AGENTS: _lists_agents,
    REPORT: _is_whole_page,
}
