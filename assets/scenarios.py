"""The stages that make a day's features, probability matrices and scenario tree."""

from datetime import date

import dagster as dg

from assets.metadata import records, row_counts, table
from assets.stage import Result, shown, warning_check
from bidtree.paper.diagnostics import store_diagnostics
from bidtree.scenarios.stages import make_stages
from bidtree.store.home import Home

TREE_CHECKS = {
    "faithful": "The tree matches the fitted chain in days without a call, energy, PV spread and small calls"
}


def features(context: dg.AssetExecutionContext, home: Home, name: str, days: list[date]) -> Result:
    """The cleaned history, its correlations and the day's forecasts, as known at gate closure."""
    context.log.info(f"{name} {_span(days)}: reading what was known at gate closure")
    frames = make_stages(home.lake, home.plant(name), days, "features", context.log.warning)
    for warning in store_diagnostics(home.lake, home.plant(name), days):
        context.log.warning(warning)
    return dg.MaterializeResult(
        metadata=shown(days, lambda: {"inputs": table(frames["day_inputs"]), **row_counts(frames)})
    )


def matrices(context: dg.AssetExecutionContext, home: Home, name: str, days: list[date]) -> Result:
    """The probability of each class of call, given the session before."""
    frames = make_stages(home.lake, home.plant(name), days, "matrices", context.log.warning)
    return dg.MaterializeResult(metadata=shown(days, lambda: row_counts(frames)))


def tree(context: dg.AssetExecutionContext, home: Home, name: str, days: list[date]) -> Result:
    """The day's scenarios of ASM calls and PV."""
    context.log.info(f"{name} {_span(days)}: growing the scenario tree")
    frames = make_stages(home.lake, home.plant(name), days, "tree", context.log.warning)
    failed = home.lake.read_days("tree_quality", name, days).query("not passed")
    faults = [f"{row['day']}: {row['fault']}" if days[1:] else row["fault"] for row in failed.to_dict("records")]
    (quality,) = records(frames["tree_quality"].drop(columns="passed"))
    details = shown(days, lambda: {**quality, "thresholds": table(frames["tree_thresholds"])})
    return dg.MaterializeResult(
        metadata=shown(days, lambda: row_counts(frames)), check_results=[warning_check("faithful", faults, details)]
    )


def _span(days: list[date]) -> str:
    return f"{days[0]} to {days[-1]}" if days[1:] else str(days[0])
