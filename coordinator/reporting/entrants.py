"""What a comparison keeps of each run, which is little enough to hold for a whole sweep."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from sparseroute.coordinator.objectives.display import Display
from sparseroute.coordinator.records.result import WALL_TIMES
from sparseroute.coordinator.reporting.account import Account
from sparseroute.coordinator.reporting.conditions import Conditions, conditions_of
from sparseroute.coordinator.reporting.measures import Measures, measures_of
from sparseroute.coordinator.reporting.series import Series, Steps
from sparseroute.coordinator.reporting.setting_texts import setting_texts
from sparseroute.coordinator.reporting.spans import Span, spans_of
from sparseroute.coordinator.reporting.stages import is_finished_centrally
from sparseroute.coordinator.reporting.verdict import status_of


class Standing(NamedTuple):
    """The number by which a routing is ranked. For a series, that is the mean of its steps."""

    number: float
    steps: Steps | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Entrant:
    """A run in a comparison."""

    label: str
    title: str
    folder: Path
    status: str
    conditions: Conditions
    display: Display
    own: Standing
    final: Standing
    is_central: bool
    """Whether a solver had a hand in `final`."""
    users: int
    counts_cut_off: bool
    seconds: float
    measures: Measures
    settings: Mapping[str, str]
    spans: Sequence[Span]
    series: Series | None


def entrant_of(account: Account, label: str, known: dict[Conditions, Conditions]) -> Entrant:
    """Runs under the same conditions share the one object in `known`, since it names every link."""
    result, series, display = account.result, account.series, account.display
    conditions = conditions_of(account)
    assert result.folder

    if series:
        own, final = (Standing(each.mean, each) for each in (series.own, series.final))
    else:
        values = result.stages["projected"], result.value
        own, final = (Standing(display.as_rate.number(each)) for each in values)
    return Entrant(
        label=label,
        title=account.initial.name or label,
        folder=result.folder,
        status=status_of(result),
        conditions=known.setdefault(conditions, conditions),
        display=display,
        own=own,
        final=final,
        is_central=is_finished_centrally(result),
        users=result.user_count,
        counts_cut_off=result.counts_cut_off,
        seconds=math.fsum(result.timing[part] for part in WALL_TIMES),
        measures=measures_of(account),
        settings=setting_texts(account),
        spans=spans_of(result, account.phases),
        series=series,
    )
