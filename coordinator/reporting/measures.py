"""A run's figures under the names of a sweep's columns, which also rank a failure study."""

from collections.abc import Mapping

from sparseroute.coordinator.central_models import BASELINES
from sparseroute.coordinator.records.result import COUNTS, STAGES, WALL_TIMES
from sparseroute.coordinator.reporting.account import Account
from sparseroute.coordinator.reporting.series import Series

Measures = Mapping[str, float | None]


def measures_of(account: Account) -> Measures:
    """All that rest on the run alone. Those of a series as a whole have names of their own."""
    result = account.result
    bounds = {name: getattr(result, name) for name in ("upper_bound", "upper_bound_all_paths")}
    met = result.metrics["demand_met"]
    return {
        "rounds_played": result.rounds_played,
        "time_s": round(result.timing.get("virtual_s", result.timing["rounds_s"]), 6),
        "relaxed_gap": result.relaxed_gap,
        "projected_gap": result.gap_of(result.stages["projected"]),
        "gap": result.gap,
        "restarts": result.restarts,
        "users_cut_off": len(result.cut_off),
        "demand_unmet": None if met is None else max(0.0, round(1 - met, 12)),
        **bounds,
        **result.objective.restated({n: each for n, each in bounds.items() if each is not None}),
        **{stage: result.stages[stage] for stage in STAGES},
        "polished": result.value,  # In a sweep it is the final value, also after --max-moves.
        "moved": result.document.get("start", {}).get("moved"),
        **result.metrics,
        **{name: result.messages[name] for name in COUNTS},
        **{name: round(result.timing[name], 6) for name in WALL_TIMES},
        **result.display.reference_columns(result.references),
        **(_of_series(account, account.series) if account.series else {}),
        **_of_worst_change(account),
    }


def baseline_measures(account: Account) -> dict[str, Measures]:
    """For each baseline of --compare, the measures that it has too.

    It has no stages, so its one routing stands against the run's at any of them.
    """
    result, series, found = account.result, account.series, {}
    for name in filter(result.references.__contains__, BASELINES):
        figures = result.references[name]
        found[name] = dict.fromkeys(STAGES[1:], figures["utility"]) | (figures.get("metrics") or {})
        found[name]["rerouted_users"] = figures.get("rerouted_users")
    for name, steps in series.whole_references.items() if series else ():
        if name in BASELINES:
            own = found.setdefault(name, {})  # A last step without traffic has no references.
            own |= {"mean_own": steps.mean, "mean_final": steps.mean}
            if metric := account.display.metric:
                own |= {f"mean_{metric}": steps.mean, f"peak_{metric}": steps.peak}
    return {**found}


def _of_worst_change(account: Account) -> Measures:
    if not account.recoveries:
        return {}
    worst = max(account.recoveries, key=lambda each: each.cost)
    return {"recovery_rounds": worst.rounds, "recovery_s": worst.seconds, "lost": worst.lost}


def _of_series(account: Account, series: Series) -> Measures:
    step_of = {
        "peak_max_utilisation": series.max_utilisation.peak_step,
        "least_demand_met": series.demand_met.least_step,
    }
    return {
        "mean_own": series.own.mean,
        "mean_final": series.final.mean,
        "mean_demand_met": series.demand_met.mean,
        "mean_max_utilisation": series.max_utilisation.mean,
        "mean_gap": series.of_numbers(series.table["gap"]).mean,
        "mean_path_changes": series.mean_path_changes,
        "peak_max_utilisation": series.max_utilisation.peak,
        "least_demand_met": series.demand_met.least,
        "worst_step": step_of[series.display.worst_step_measure],
        "most_users_cut_off": max(map(len, account.cut_off_by_step), default=0),
    }
